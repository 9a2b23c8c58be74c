package adminapi_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
)

var trials = flag.Int("trials", 3, "how many tests each simulation of verdicts runs")

// A world runs many tests side by side, each on a flag of its own, through a real edge and a real registry.
type world struct {
	*fixture
	random *rand.Rand
	keys   []string
	// named has, for each flag, the winners that it has had at any look.
	named map[string][]string
}

func newWorld(t *testing.T, spec string) *world {
	w := &world{random: rand.New(rand.NewPCG(25, 1)), named: map[string][]string{}}
	for n := range *trials {
		w.keys = append(w.keys, fmt.Sprint("f", n))
	}
	w.fixture = start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, "")
	w.set(spec)
	return w
}

func (w *world) set(spec string) {
	w.must("POST /import?liftKills=true", "flags: {"+strings.Join(w.keys, ": {"+spec+"}, ")+": {"+spec+"}}")
	w.pass(time.Hour)
}

// A visitor says who the nth one is, and how likely they are to convert with the result that they get.
type visitor func(key string, n int) (who edge.Context, converts func(result string) float64)

// wave has some visitors meet each flag and perhaps convert, each reported so many times, and then looks.
func (w *world) wave(from, to, times int, nth visitor) {
	w.visit(func(v visit) {
		for _, key := range w.keys {
			for n := from; n < to; n++ {
				who, converts := nth(key, n)
				result, err := v.Evaluate(key, who)
				rig.Must(w.t, err)
				converted := w.random.Float64() < converts(table.VariantName(result.Variant, result.Enabled))
				for range times {
					v.report(key, who, 0, 0)
					if converted {
						v.report(key, who, 1, 0)
					}
				}
			}
		}
	})
	for _, key := range w.keys {
		w.named[key] = append(w.named[key], w.usage(key).Experiment.Winner)
	}
}

func (w *world) waves(from, to, times int, nth visitor) {
	const looks = 5
	size := (to - from) / looks
	for look := range looks {
		w.wave(from+look*size, from+(look+1)*size, times, nth)
	}
}

// everNamed counts the tests that named one of these winners at any look.
func (w *world) everNamed(winners ...string) (tests int) {
	for _, named := range w.named {
		if slices.ContainsFunc(named, func(name string) bool { return slices.Contains(winners, name) }) {
			tests++
		}
	}
	return tests
}

func user(n int) edge.Context { return edge.Context{"userId": fmt.Sprint("u", n)} }

// usersAt gives visitors who convert at one rate with b or on, and at another with anything else.
func usersAt(others, b float64) visitor {
	return func(_ string, n int) (edge.Context, func(string) float64) {
		return user(n), func(result string) float64 {
			if result == "b" || result == "on" {
				return b
			}
			return others
		}
	}
}

// withStaff makes every tenth visitor one of the staff, who convert at 90%.
func withStaff(_ string, n int) (edge.Context, func(string) float64) {
	who, rate := user(n), 0.1
	if n%10 == 0 {
		who["staff"], rate = true, 0.9
	}
	return who, func(string) float64 { return rate }
}

func inTenants(tenants int) visitor {
	return func(_ string, n int) (edge.Context, func(string) float64) {
		tenant := n % tenants
		who := user(n)
		who["tenantId"] = fmt.Sprint("t", tenant)
		return who, func(string) float64 { return 0.2 * float64(tenant) / float64(tenants) }
	}
}

func TestFalseWinnersAreRare(t *testing.T) {
	t.Parallel()
	const (
		staff      = "conditions: [{attribute: staff, operator: exists}]"
		onlyB      = "variants: [{name: a}, {name: b, weight: 1}], "
		byTenant   = aAgainstB + ", rollout: {percentage: 100, by: tenantId}"
		anotherB   = "variants: [{name: a, weight: 1}, {name: b, weight: 1, value: fixed}]"
		goodOldB   = 0.5
		usersInAll = 3000
	)
	lateConversions := func(w *world) {
		w.named = map[string][]string{}
		w.visit(func(v visit) {
			for _, key := range w.keys {
				for n := range 1000 {
					if result, _ := v.Evaluate(key, user(n)); result.Variant == "b" && w.random.Float64() < goodOldB {
						v.report(key, user(n), 1, 0)
					}
				}
			}
		})
		w.waves(1000, usersInAll, 1, usersAt(0.1, 0.1))
	}
	for name, c := range map[string]struct {
		spec string
		play func(*world)
		// real is the winner that there truly is, if any.
		real string
	}{
		"staff sent to b": {
			spec: aAgainstB + ", rules: [{" + staff + ", value: b}]",
			play: func(w *world) { w.waves(0, usersInAll, 1, withStaff) },
		},
		"half of the staff let in by a rule": {
			spec: "rollout: {percentage: 50}, rules: [{" + staff + ", percentage: 50}]",
			play: func(w *world) { w.waves(0, usersInAll, 1, withStaff) },
		},
		"b is worse in two unlike weeks": {
			spec: onlyB + "rollout: {percentage: 10}",
			real: "a",
			play: func(w *world) {
				w.waves(0, usersInAll, 1, usersAt(0.05, 0.04))
				w.set(onlyB + "rollout: {percentage: 90}")
				w.waves(usersInAll, 2*usersInAll, 1, usersAt(0.15, 0.14))
			},
		},
		"no difference in two unlike weeks": {
			spec: "variants: [{name: a, weight: 9}, {name: b, weight: 1}]",
			play: func(w *world) {
				w.waves(0, usersInAll, 1, usersAt(0.05, 0.05))
				w.set("variants: [{name: a, weight: 1}, {name: b, weight: 9}]")
				w.waves(usersInAll, 2*usersInAll, 1, usersAt(0.15, 0.15))
			},
		},
		"40 tenants":     {spec: byTenant, play: func(w *world) { w.waves(0, usersInAll, 1, inTenants(40)) }},
		"500 tenants":    {spec: byTenant, play: func(w *world) { w.waves(0, usersInAll, 1, inTenants(500)) }},
		"told ten times": {spec: aAgainstB, play: func(w *world) { w.waves(0, usersInAll, 10, usersAt(0.1, 0.1)) }},
		"b's value was changed": {spec: aAgainstB, play: func(w *world) {
			w.wave(0, 1000, 1, usersAt(0.1, goodOldB))
			w.set(anotherB)
			lateConversions(w)
		}},
		"killed, fixed and lifted": {spec: aAgainstB, play: func(w *world) {
			w.wave(0, 1000, 1, usersAt(0.1, goodOldB))
			for _, key := range w.keys {
				w.must("POST /features/"+key+"/kill", "")
			}
			w.set(aAgainstB)
			lateConversions(w)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, c.spec)
			c.play(w)
			wrong := w.everNamed(slices.DeleteFunc([]string{"a", "b", "on", "off"}, func(arm string) bool { return arm == c.real })...)
			x := w.usage(w.keys[0]).Experiment
			t.Logf("%d of %d tests ever named a false winner; the first compared %d %s", wrong, *trials, x.Users(), x.Units())
			if wrong > *trials/20 || x.Users() == 0 || len(x.Warnings) > 0 {
				t.Errorf("the first test's warnings are %q", x.Warnings)
			}
		})
	}
}

// At every look, the verdict is set against the one that a caller would get by counting each user once itself.
func TestTenAgainstTwelvePercentIsFoundAsSoonAsByTotals(t *testing.T) {
	t.Parallel()
	for better, spec := range map[string]string{"b": aAgainstB, "on": "rollout: {percentage: 50}"} {
		w := newWorld(t, spec)
		setup := experiment.SetupOf(w.state().Document.Flags["f0"])
		var needed []int
		const perLook = 1000
		for look := 1; len(w.keys) > 0 && look <= 50; look++ {
			w.wave((look-1)*perLook, look*perLook, 1, usersAt(0.10, 0.12))
			w.keys = slices.DeleteFunc(w.keys, func(key string) bool {
				x := w.usage(key).Experiment
				var totals []experiment.Totals
				for _, arm := range x.Variants {
					tally := experiment.Tally{Total: arm.Total, Conversions: arm.Conversions}
					totals = append(totals, experiment.Totals{Tally: tally, Variant: arm.Variant, Enabled: arm.Variant != "off", Setup: setup})
				}
				rig.Equal(t, "users and the winner", []any{x.Users(), x.Winner}, []any{int64(look * perLook), experiment.OfTotals(setup, totals).Winner})
				if x.Winner == better {
					needed = append(needed, look*perLook/2)
				}
				return x.Winner == better
			})
		}
		rig.Equal(t, "tests that did not find it", w.keys, []string{})
		t.Logf("%s: users in each arm: %d for half of %d tests, %d for 80%%", better, needed[len(needed)/2], len(needed), needed[len(needed)*8/10])
	}
}
