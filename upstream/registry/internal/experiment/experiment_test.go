package experiment

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// A world is the truth behind a simulated test.
type world struct {
	weights    []int64
	converting []float64
	failing    float64
	// perLook is how many users come between two looks.
	perLook int
}

// compareArms takes them as units of one period, with the first as the default.
func compareArms(arms []api.Arm) *api.Comparison {
	s := Setup{Percentage: everyone, Unit: byUser}
	for _, arm := range arms {
		s.Arms = append(s.Arms, arm.Variant)
		s.Weights = append(s.Weights, arm.Weight)
	}
	var all strata
	for i, arm := range arms {
		all.of(s, period{percentage: everyone, weights: s.Weights}).tallies[i] = Tally{Total: arm.Total, Conversions: arm.Conversions, Errors: arm.Errors}
	}
	return compare(s, all, misfitOf(s, all))
}

// run looks so many times, or until look has seen enough.
func (w world) run(seed, looks int, look func(*api.Comparison) (enough bool)) {
	source := rand.NewPCG(uint64(seed), 17)
	draw := func(n int64, p float64) int64 {
		if n == 0 || p >= 1 {
			return n
		}
		return int64(distuv.Binomial{N: float64(n), P: p, Src: source}.Rand())
	}
	arms := make([]api.Arm, len(w.weights))
	for i, weight := range w.weights {
		arms[i] = api.Arm{Variant: fmt.Sprint("v", i), Weight: weight}
	}
	for range looks {
		left, weightLeft := int64(w.perLook), int64(0)
		for _, weight := range w.weights {
			weightLeft += weight
		}
		for i, weight := range w.weights {
			users := draw(left, float64(weight)/float64(weightLeft))
			left -= users
			weightLeft -= weight
			arms[i].Total += users
			arms[i].Conversions += draw(users, w.converting[min(i, len(w.converting)-1)])
			arms[i].Errors += draw(users, w.failing)
		}
		if look(compareArms(arms)) {
			return
		}
	}
}

func TestEqualVariantsSeldomHaveAWinnerHoweverOftenOneLooks(t *testing.T) {
	const tests = 2000
	for name, w := range map[string]world{
		"two at 10%":       {weights: []int64{1, 1}, converting: []float64{0.1}, failing: 0.02, perLook: 400},
		"many users":       {weights: []int64{1, 1}, converting: []float64{0.5}, failing: 0.3, perLook: 20_000},
		"five":             {weights: []int64{1, 1, 1, 1, 1}, converting: []float64{0.1}, failing: 0.02, perLook: 1000},
		"rare and unequal": {weights: []int64{99, 1}, converting: []float64{0.005}, failing: 0.001, perLook: 5000},
		"a small default":  {weights: []int64{1, 19}, converting: []float64{0.02}, failing: 0.001, perLook: 500},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var winners, findings, mismatches int
			for seed := range tests {
				var won, found, mismatch int
				w.run(seed, 100, func(c *api.Comparison) bool {
					if c.Winner != "" {
						won = 1
					}
					if c.Verdict != tooEarly && c.Verdict != noDifference {
						found = 1
					}
					mismatch = max(mismatch, len(c.Warnings))
					return false
				})
				winners, findings, mismatches = winners+won, findings+found, mismatches+mismatch
			}
			t.Logf("of %d: %d ever named a winner, %d any difference, %d a mismatch", tests, winners, findings, mismatches)
			if findings > tests/20 || winners > tests/20 || mismatches > tests/200 {
				t.Error("too many")
			}
		})
	}
}

func TestHowManyUsersFindTenAgainstTwelvePercent(t *testing.T) {
	w := world{weights: []int64{1, 1}, converting: []float64{0.10, 0.12}, failing: 0.01, perLook: 200}
	var needed []int64
	for seed := range 2000 {
		w.run(seed, 500, func(c *api.Comparison) bool {
			if c.Winner == "v1" {
				needed = append(needed, c.Users()/2)
			}
			return c.Winner != ""
		})
	}
	slices.Sort(needed)
	if len(needed) < 1995 {
		t.Fatalf("only %d found it", len(needed))
	}
	t.Logf("users in each variant: %d for half of the tests, %d for 80%%, %d for 95%%", needed[1000], needed[1600], needed[1900])
	if needed[1600] > 9000 {
		t.Error("the manual says fewer")
	}
}

func TestVerdicts(t *testing.T) {
	arm := func(name string, weight, total, conversions, errors int64) api.Arm {
		return api.Arm{Variant: name, Weight: weight, Total: total, Conversions: conversions, Errors: errors}
	}
	const misfit = "the totals (10000 for a, 9000 for b) do not fit the weights (50%, 50%)"
	a := arm("a", 1, 10_000, 1000, 100)
	for _, c := range []struct {
		arms                     []api.Arm
		winner, verdict, warning string
	}{
		{arms: []api.Arm{arm("a", 1, 0, 0, 0), arm("b", 1, 0, 0, 0)}, verdict: tooEarly},
		{arms: []api.Arm{arm("a", 1, 99, 0, 0), arm("b", 1, 99, 99, 0)}, verdict: tooEarly},
		{arms: []api.Arm{a, arm("b", 1, 10_000, 1100, 100)}, verdict: tooEarly},
		{arms: []api.Arm{a, arm("b", 1, 10_000, 1300, 100)}, winner: "b", verdict: "b is winning: against a, b converts better"},
		{arms: []api.Arm{a, arm("b", 1, 10_000, 700, 100)}, winner: "a", verdict: "a is winning: against a, b converts worse"},
		{arms: []api.Arm{a, arm("b", 1, 10_000, 1300, 400)}, verdict: "no winner so far: against a, b converts better, and fails more often"},
		{
			arms:   []api.Arm{a, arm("b", 1, 10_000, 1300, 100), arm("c", 1, 10_000, 1400, 100)},
			winner: "c", verdict: "c is winning: against a, b converts better; c converts better",
		},
		{arms: []api.Arm{arm("a", 1, 1e6, 1e5, 0), arm("b", 1, 1e6, 1e5, 0)}, verdict: noDifference},
		{arms: []api.Arm{a, arm("b", 1, 9000, 900, 90)}, verdict: "no winner can be named, since " + misfit, warning: misfit},
		{arms: []api.Arm{a, arm("b", 0, 10_000, 5000, 100)}, verdict: tooEarly},
		{arms: []api.Arm{arm("none", 0, 0, 0, 0), a, arm("b", 1, 10_000, 1300, 100)}, winner: "b", verdict: "b is winning: against a, b converts better"},
	} {
		got := compareArms(c.arms)
		rig.Equal(t, fmt.Sprint(c.arms), []string{got.Winner, got.Verdict}, []string{c.winner, c.verdict})
		rig.Equal(t, "whether it warns", len(got.Warnings) > 0, c.warning != "")
		rig.Contains(t, strings.Join(got.Warnings, ""), c.warning)
	}
}

func TestShippingEndsTheTestAndGivesEveryoneTheWinner(t *testing.T) {
	const ramp = `"rollout":{"percentage":10,"schedule":[{"at":"2030-01-01T00:00:00Z","percentage":50}]}`
	for _, c := range [][3]string{
		{`{` + ramp + `}`, "on", `{"rollout":{"percentage":100,"schedule":null}}`},
		{`{` + ramp + `}`, "off", `{"rollout":{"percentage":0,"schedule":null}}`},
		{`{` + ramp + `}`, "b", ``},
		{`{"variants":[{"name":"a","weight":1},{"name":"b","weight":1,"value":"x"}]}`, "b", `{"variants":[{"name":"a"},{"name":"b","weight":100,"value":"x"}]}`},
		{`{"variants":[{"name":"a"},{"name":"off","weight":1}],` + ramp + `}`, "off", `{"variants":[{"name":"a"},{"name":"off","weight":100}],"rollout":{"percentage":100,"schedule":null}}`},
	} {
		f, err := flagset.ParseFlag([]byte(c[0]), nil)
		rig.Must(t, err)
		rig.Equal(t, c[0], []any{IsRunning(f, time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)), string(Shipping(f, c[1]))}, []any{true, c[2]})
	}
}
