package impact

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
)

// samples has 20 users twice each, with 0 to 19 seats, in the tenants 0 and 1 by tens.
func samples() (all []string) {
	for n := range 40 {
		all = append(all, fmt.Sprintf(`{"userId":"u%d","seats":%[1]d,"tenantId":%d}`, n%20, n%20/10))
	}
	return all
}

func TestWhoLosesAFlag(t *testing.T) {
	world := changetest.NewWorld(t, `flags: {f: {rules: [{conditions: [{attribute: seats, operator: less_than, value: 5}]}],
  rollout: {percentage: 0, includeTenants: [listed]}, overrides: [{level: tenant, id: pilot, value: true}, {level: tenant, id: out, value: false}]}}`)
	for stop, tenants := range map[string][]string{"kill f": {"0", "listed", "pilot"}, "rollback f": {"0", "listed"}} {
		p := world.MustPropose(t, changetest.Parse(stop))
		for population, users := range map[int64]int64{0: 5, 2000: 500} {
			traffic := Traffic{Samples: samples(), Users: map[string]int64{"f": population}}
			lost, err := Moving([]string{"f"}, p.Before, p.After, traffic, changetest.Now)
			rig.Must(t, err)
			rig.Equal(t, stop, lost["f"], api.Audience{Users: users, Tenants: tenants})
		}
	}
}

func TestEachFutureStepIsReplayed(t *testing.T) {
	const document = "flags: {f: {}, ramp: {rollout: {percentage: 0, schedule: [{at: 2027-03-01, percentage: 100}]}}}"
	for text, want := range map[string]string{
		`update f {"rollout":{"schedule":[{"at":"2027-02-01","percentage":100},{"at":"2027-04-01","percentage":0}]}}`: "0 February:100 April:0",
		`update f {"default":true,"requires":["ramp"]}`:                                                               "0 March:100",
		`update ramp {"rollout":{"schedule":null}}`:                                                                   "0 March:100",
		`update ramp {"owner":"x"}`:                                                                                   "0",
	} {
		p := changetest.NewWorld(t, document).MustPropose(t, changetest.Parse(text))
		replay, err := Of(p, p.Before, samples(), changetest.Now)
		rig.Must(t, err)
		got := fmt.Sprint(replay.Diff.Changed)
		for _, step := range replay.Steps {
			got += fmt.Sprintf(" %s:%v", step.At.Month(), step.Percent)
		}
		rig.Equal(t, text, got, want)
	}
}

func TestWhoGainsAmongManyOverrides(t *testing.T) {
	overrides := changetest.ListOf(30_001, `{"level":"user","id":"in%d","value":true}`) + "," +
		changetest.ListOf(5000, `{"level":"user","id":"out%d","value":false}`)
	world := changetest.NewWorld(t, `{"flags":{"half":{"rollout":{"percentage":50}},"f":{"overrides":[`+overrides+`]}}}`)
	gainers := func(text string) int64 {
		p := world.MustPropose(t, changetest.Parse(text))
		world.Commit(p)
		gained, err := Moving([]string{"f"}, p.After, p.Before, Traffic{}, changetest.Now)
		rig.Must(t, err)
		return gained["f"].Users
	}
	rig.Equal(t, "by a kill", gainers("kill f"), 0)
	rig.Equal(t, "by its lift", gainers("lift-kill f"), 30_001)
	rig.Equal(t, "by a percentage", gainers(`update f {"percentage":100}`), 0)
	rig.Equal(t, "by a removed override", gainers(`remove-override f {"level":"user","id":"out7"}`), 1)
	rig.Equal(t, "by the first override of its value", gainers(`set-override f {"level":"user","id":"in0","value":false}`), 0)
	rig.Equal(t, "by setting it back", gainers(`set-override f {"level":"user","id":"in0","value":true}`), 1)
	gainers(`update f {"killSwitch":true,"requires":["half"]}`)
	if got := gainers("lift-kill f"); got < 12_000 || got > 18_000 {
		t.Errorf("%d gain a flag that half of 30,001 can have", got)
	}
}

func TestLongListsGiveTheSampledTheirAnswers(t *testing.T) {
	list := func(attribute, values string) string {
		return `{"attribute":"` + attribute + `","operator":"in","ignoreCase":true,"value":[` + changetest.ListOf(2000, `"x%d"`) + "," + values + `]}`
	}
	conditions := []string{list("email", `"Ann@x"`), list("org.seats", `42,"7"`), list("tags", "true"), list("plan", `"pro"`)}
	world := changetest.NewWorld(t, `{"plans":{"pro":{"tenants":["paying"]},"max":{}},
		"segments":{"s":{"match":"any","conditions":[`+strings.Join(conditions, ",")+`]}},
		"flags":{"f":{"rules":[{"conditions":[{"operator":"in_segment","value":"s"}]}],"overrides":[`+
		changetest.ListOf(2000, `{"level":"user","id":"%d","value":false}`)+`,{"level":"plan","id":"max","value":true}]}}}`)
	p := world.MustPropose(t, changetest.Parse("kill f"))
	for attributes, has := range map[string]bool{
		`"email":"\u0041NN@X"`:            true,
		`"email":"bob@x"`:                 false,
		`"org":{"seats":"4.2e1"}`:         true,
		`"org":{"seats":7.0}`:             true,
		`"tags":["a",true]`:               true,
		`"plan":"max"`:                    true,
		`"plan":"max","userId":1234`:      false,
		`"tenantId":"paying"`:             true,
		`"email":"ann@x","userId":"1999"`: false,
	} {
		traffic := Traffic{Samples: []string{"{" + attributes + "}"}}
		lost, err := Moving([]string{"f"}, p.Before, p.After, traffic, changetest.Now)
		rig.Must(t, err)
		rig.Equal(t, attributes, lost["f"].Users == 1, has)
	}
}

func TestAPreviewOfLongListsNamesTheAttributesThatNoSampleHas(t *testing.T) {
	world := changetest.NewWorld(t, `{"segments":{"s":{"conditions":[{"attribute":"email","operator":"in","value":[`+changetest.ListOf(1000, `"e%d"`)+`]}]}},
		"flags":{"f":{"rules":[{"conditions":[{"operator":"in_segment","value":"s"}]}],"overrides":[`+
		changetest.ListOf(1000, `{"level":"tenant","id":"t%d","value":true}`)+","+changetest.ListOf(1000, `{"level":"user","id":"u%d","value":true}`)+`]}}}`)
	p := world.MustPropose(t, changetest.Parse(`remove-override f {"level":"user","id":"u500"}`))
	replay, err := Of(p, p.Before, []string{`{"userId":"u500"}`, `{"userId":"u501"}`}, changetest.Now)
	rig.Must(t, err)
	rig.Equal(t, "the preview", []any{replay.Diff.Changed, replay.Diff.MissingAttributes}, []any{1, []string{"email", "tenantId"}})
}
