package impact

import (
	"fmt"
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
