package serving

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestGroupsAgreeWithReadingEveryOverride(t *testing.T) {
	times := []time.Time{{}, time.Unix(100, 0), time.Unix(200, 0), time.Unix(300, 0)}
	values := []flagset.Choice{off, on, {Variant: "a"}}
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		next := func() flagset.Override {
			return flagset.Override{
				Level:     flagset.Levels()[random.IntN(3)],
				ID:        fmt.Sprint(random.Int()),
				Value:     values[random.IntN(3)*random.IntN(2)],
				ExpiresAt: times[random.IntN(len(times))],
				Inactive:  random.IntN(5) == 0,
			}
		}
		f := &flagset.Flag{}
		for range 5 {
			splice := flagset.Splice[flagset.Override]{At: random.IntN(f.Overrides.Len() + 1)}
			for range []int{1, 5, 600}[random.IntN(3)] {
				splice.Added = append(splice.Added, next())
			}
			f.Overrides = f.Overrides.Spliced(splice)
			checkGroups(t, f, times[random.IntN(len(times))])
		}
	}
}

func checkGroups(t *testing.T, f *flagset.Flag, now time.Time) {
	t.Helper()
	applying := map[flagset.Override]bool{}
	var enabling []int
	var lastOff time.Time
	for i, o := range f.Overrides.All() {
		if OverrideApplies(&o, now) {
			applying[o] = true
		}
		if OverrideApplies(&o, now) && o.Value.Enables() {
			enabling = append(enabling, i)
		}
		if !bool(o.Inactive) && o.Value == off && o.ExpiresAt.After(lastOff) {
			lastOff = o.ExpiresAt
		}
	}
	grouped := map[flagset.Override]bool{}
	for g := range Groups(f, now) {
		for i := range g.Len() {
			grouped[*g.At(i)] = g.At(i).Level == g.Level && g.At(i).Value == g.Value
		}
	}
	rig.Equal(t, "the overrides that apply", grouped, applying)
	rig.Equal(t, "their number", Of(f, now).Exceptions.Overrides, len(applying))
	rig.Equal(t, "the last expiry", lastExpiry(f, func(value flagset.Choice) bool { return value == off }), lastOff)
	first, count := Enabling(f, now, 100)
	rig.Equal(t, "those that turn it on", []any{first, count}, []any{enabling[:min(len(enabling), 100)], len(enabling)})
}
