package change_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	past   = `{"at":"2026-01-01T00:00:00Z","percentage":100}`
	future = `{"at":"2028-01-01T00:00:00Z","percentage":60,"name":"ga"}`
)

func commit(t *testing.T, world *changetest.World, text string) *change.Proposal {
	t.Helper()
	p := world.MustPropose(t, changetest.Parse(text))
	p.Describe()
	world.Commit(p)
	return p
}

func TestWhatAPatchMeans(t *testing.T) {
	scheduled := `{"rollout":{"percentage":0,"schedule":[` + past + `,` + future + `]}}`
	const split = `"variants":[{"name":"a","weight":1},{"name":"b","weight":1}]`
	for _, c := range []struct{ flag, patch, want, says string }{
		{scheduled, `{"percentage":0}`, `{"rollout":{"percentage":0,"schedule":[` + future + `]}}`, "off for everyone; next, 60% at 2028-01-01T00:00:00Z (ga)"},
		{scheduled, `{"rollout":{"percentage":5}}`, `{"rollout":{"percentage":5,"schedule":[` + future + `]}}`, "on for 5% of users"},
		{scheduled, `{"rollout_pct":5}`, `{"rollout":{"percentage":5,"schedule":[` + future + `]}}`, ""},
		{scheduled, scheduled, scheduled, "is at 100%, not 0%"},
		{scheduled, `{"status":"disabled"}`, `{}`, "off for everyone"},
		{scheduled, `{"status":"enabled","seed":"s"}`, `{"default":true,"rollout":{"percentage":100,"seed":"s"}}`, ""},
		{scheduled, `{"default_value":40}`, `{"rollout":{"percentage":40,"schedule":[` + future + `]}}`, ""},
		{scheduled, `{"defaultEnabled":true}`, `{"default":true,"overrideOrder":"tenant-first"}`, ""},
		{`{` + split + `}`, `{"rollout":{"by":"tenantId"}}`, `{` + split + `,"rollout":{"percentage":100,"by":"tenantId"}}`, `a 1:1 split of \"a\" and \"b\" for everyone`},
		{`{"default":true}`, `{"exclude_tenants":["t"]}`, `{"default":true,"rollout":{"percentage":100,"excludeTenants":["t"]}}`, "except as decided by 1 excluded tenant"},
		{`{"default":true}`, `{"status":"percentage","rollout_percentage":5}`, `{"rollout":{"percentage":5}}`, `{"field":"default","before":true,"after":null}`},
		{`{"default":true,"rollout":{"percentage":100}}`, `{"default":false}`, `{"rollout":{"percentage":100}}`, "the default does not apply"},
		{`{"rollout":{"percentage":5,"sticky":false}}`, `{"sticky":true}`, `{"rollout":{"percentage":5}}`, `"field":"rollout.sticky"`},
		{`{"rollout":{"percentage":5}}`, `{"Rollout":null,"User_Opt_In":true}`, `{"userOptIn":true}`, ""},
		{`{"userOptIn":true}`, `{"user_opt_in":false}`, `{}`, ""},
		{`{"variants":[{"name":"a","value":7}]}`, `{"killSwitch":true}`, `{"variants":[{"name":"a","value":7}],"killSwitch":true}`, `everyone gets \"a\" (7), since it is killed`},
	} {
		world := changetest.NewWorld(t, `{"flags":{"f":`+c.flag+`}}`)
		p := commit(t, world, "update f "+c.patch)
		rig.Equal(t, c.flag+" with "+c.patch, string(wire.Encode(world.Document.Flags["f"])), c.want)
		rig.Contains(t, string(wire.Encode(p.Effect)), c.says)
	}
}

// A library of merge patches would have to pass this. Those that drop the nulls of objects inside lists do not.
func TestAPatchLeavesJSONValuesAsTheyWereWritten(t *testing.T) {
	const value = `{"z":null,"a":[null,{"k":null}],"n":12345678901234567890.10,"html":"<b>&"}`
	const variants = `"variants":[{"name":"v","value":` + value + `}]`
	world := changetest.NewWorld(t, "flags: {f: {metadata: {old: 1}}}")
	for _, patch := range []string{`{` + variants + `,"metadata":{"old":null,"list":[` + value + `]}}`, `{"owner":"x"}`, `{` + variants + `}`} {
		commit(t, world, "update f "+patch)
		f := world.Document.Flags["f"]
		rig.Equal(t, patch, []string{string(f.Variants[0].Value), string(f.Metadata)}, []string{value, `{"list":[` + value + `]}`})
	}
}

func TestAVersionMayHaveFourParts(t *testing.T) {
	const conditions = `"conditions":[{"attribute":"v","operator":"version_less_than","value":"1.2.3.4"}]`
	for _, text := range []string{
		`create f {"minVersion":"v1.2.3.4"}`, `create f {"rules":[{` + conditions + `}]}`, `put-segment s {` + conditions + `}`,
		`import flags: {f: {minVersion: 1.2.3.4}}`,
	} {
		p := commit(t, changetest.NewWorld(t, "flags: {}"), text)
		rig.Contains(t, string(wire.Encode(p.After)), "1.2.3.4")
	}
}

// wander makes valid changes at random, and gives some flags a schedule that has begun.
func wander(t *testing.T, seed int) (*changetest.World, changetest.Random) {
	world, random := changetest.NewWorld(t, changetest.Seed), changetest.NewRandom(seed)
	for range 12 {
		c := random.Change()
		switch random.IntN(8) {
		case 0:
			c = changetest.Parse("update " + random.Key() + ` {"rollout":{"schedule":[` + past + `,` + future + `]}}`)
		case 1:
			c = changetest.Parse("update " + random.Key() + ` {"default":null,"variants":[{"name":"x","weight":1},{"name":"y","weight":3}]}`)
		}
		if p, err := world.Propose(c); err == nil {
			world.Commit(p)
		}
	}
	return world, random
}

func TestAfterSettingAPercentageThatShareHasIt(t *testing.T) {
	const users = 2000
	spellings := []string{`{"percentage":%d}`, `{"rollout":{"percentage":%d}}`, `{"rollout_pct":%d}`, `{"status":"percentage","rollout_percentage":%d}`}
	for seed := range 150 {
		world, random := wander(t, seed)
		key, wanted := random.Key(), []int{0, 100, random.IntN(100)}[seed%3]
		if world.Document.Flags[key] == nil {
			continue
		}
		// What decides before the rollout is cleared, and the rollout is left as it was.
		commit(t, world, "update "+key+` {"killSwitch":false,"active":true,"entitlement":false,"requires":null,"rules":null,"overrides":null}`)
		commit(t, world, "update "+key+" "+fmt.Sprintf(spellings[seed%4], wanted))
		compiled, err := table.Compile(world.Document, nil)
		rig.Must(t, err)
		number, _ := compiled.Find(key, false)
		var evaluator table.Evaluator
		on := 0.0
		for n := range users {
			var context table.Context
			for _, attribute := range []string{"userId", "tenantId", "plan"} {
				context.AddText(attribute, fmt.Sprint("id", n))
			}
			evaluator.Bind(compiled, &context, changetest.Now)
			if compiled.Results()[evaluator.Evaluate(number)].Enabled {
				on++
			}
		}
		chance := 4 * math.Sqrt(float64(wanted*(100-wanted))/users)
		if got := 100 * on / users; math.Abs(got-float64(wanted)) > chance {
			t.Fatalf("seed %d: %v%% have %s, not %d%%", seed, got, wire.Encode(world.Document.Flags[key]), wanted)
		}
	}
}

func TestAnEditOfOtherFieldsChangesNobodysAnswer(t *testing.T) {
	for seed := range 200 {
		world, random := wander(t, seed)
		key := random.Key()
		f := world.Document.Flags[key]
		if f == nil {
			continue
		}
		patches := []string{
			`{"owner":"web"}`, `{"metadata":{"a":1}}`, `{"clientVisible":true}`, `{"sticky":true}`,
			`{"rollout":{"excludeTenants":["nobody"]}}`, `{"rollout":{"hash":"xxh64"}}`, `{"exclude_tenants":["no one"]}`, string(wire.Encode(f)),
		}
		if f.Rollout == nil {
			patches = append(patches, `{"rollout":{"schedule":[`+future+`]}}`)
		}
		before := changetest.Answers(t, world.Document)
		for _, patch := range patches {
			p := world.MustPropose(t, changetest.Parse("update "+key+" "+patch))
			rig.Equal(t, fmt.Sprintf("seed %d: %s with %s", seed, wire.Encode(f), patch), changetest.Answers(t, p.After), before)
		}
	}
}

func TestNothingButALiftOrARevertEndsAKill(t *testing.T) {
	for seed := range 100 {
		world, random := wander(t, seed)
		key := random.Key()
		if world.Document.Flags[key] == nil {
			continue
		}
		exports := []string{changetest.Seed, string(wire.Encode(world.Document))}
		commit(t, world, []string{"kill ", "auto-rollback "}[seed%2]+key)
		for range 30 {
			c := random.Change()
			if random.IntN(4) == 0 {
				c = changetest.Parse("import " + exports[random.IntN(len(exports))])
			}
			isMeant := c.Name == key && slices.Contains([]change.Action{change.LiftKill, change.Revert}, c.Action)
			p, err := world.Propose(c)
			if err != nil || isMeant || p.After.Flags[key] == nil {
				continue
			}
			world.Commit(p)
			exports = append(exports, strings.ReplaceAll(string(wire.Encode(world.Document)), `"killSwitch":true`, `"killSwitch":false`))
			rig.Equal(t, fmt.Sprintf("seed %d: killed after %s %s", seed, c.Action, c.Body), world.Document.Flags[key].KillSwitch, true)
		}
	}
}

func TestWhichKillsAnImportLifts(t *testing.T) {
	const alive, switchedOff = "import flags: {f: {}}", "import flags: {f: {killSwitch: true}}"
	for _, c := range []struct {
		steps  []string
		killed bool
	}{
		{[]string{switchedOff, `update f {"owner":"x"}`}, false},
		{[]string{"kill f", "lift-kill f", switchedOff}, false},
		{[]string{"kill f", switchedOff}, true},
		{[]string{switchedOff, "kill f"}, true},
		{[]string{`update f {"killSwitch":true}`}, true},
	} {
		world := changetest.NewWorld(t, "flags: {f: {}}")
		for _, step := range c.steps {
			commit(t, world, step)
		}
		p := commit(t, world, alive)
		rig.Equal(t, fmt.Sprint("killed after ", c.steps), p.After.Flags["f"].KillSwitch, c.killed)
		rig.Equal(t, "it says so", strings.Contains(fmt.Sprint(p.Warnings), "f stays killed"), c.killed)
		lifting := changetest.Parse(alive)
		lifting.LiftKills = true
		rig.Equal(t, "killed with liftKills", world.MustPropose(t, lifting).After.Flags["f"].KillSwitch, false)
	}
	world := changetest.NewWorld(t, "flags: {f: {}}")
	commit(t, world, "kill f")
	_, err := world.Propose(changetest.Parse(`update f {"version":1,"killSwitch":false,"owner":"x"}`))
	rig.Contains(t, fmt.Sprint(err), "sending the copy back would lift that")
}
