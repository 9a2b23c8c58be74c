package usage

import (
	"cmp"
	"math"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// sketchesByRate is one group's users, apart for each sample rate that saw them.
type sketchesByRate map[float64]sketch

func mergeInto[K comparable](groups map[K]sketchesByRate, group K, s store.Sketch) {
	if groups[group] == nil {
		groups[group] = sketchesByRate{}
	}
	groups[group][s.Rate] = groups[group][s.Rate].with(s.Hashes)
}

// users takes the largest estimate. Edges with different rates see some of the same users, so theirs do not add up.
func (s sketchesByRate) users() (users int64) {
	for rate, sampled := range s {
		users = max(users, int64(math.Round(sampled.estimate()/rate)))
	}
	return users
}

func estimateUsers(u *api.Usage, sketches []store.Sketch) {
	byVariant := map[string]sketchesByRate{}
	byStep := map[api.StepUsers]sketchesByRate{}
	for _, s := range sketches {
		mergeInto(byVariant, s.Variant, s)
		if s.Step != "" {
			mergeInto(byStep, api.StepUsers{Step: s.Step, Variant: s.Variant}, s)
		}
	}
	u.UsersByVariant = map[string]int64{}
	for variant, merged := range byVariant {
		u.UsersByVariant[variant] = merged.users()
	}
	u.UsersByStep = []api.StepUsers{}
	for group, merged := range byStep {
		group.Users = merged.users()
		u.UsersByStep = append(u.UsersByStep, group)
	}
	slices.SortFunc(u.UsersByStep, func(a, b api.StepUsers) int {
		return cmp.Or(cmp.Compare(a.Step, b.Step), cmp.Compare(a.Variant, b.Variant))
	})
}

// UsersSince estimates each flag's users, whatever they got, from the day of a time on. unstored are the flags'
// sketches that are still in memory.
func UsersSince(tx store.UsageTx, keys []string, unstored []store.Sketch, since wire.Time) map[string]int64 {
	firstDay := since.Floor(wire.Day)
	byFlag := map[string]sketchesByRate{}
	for _, s := range append(tx.Sketches(keys, firstDay), unstored...) {
		if s.Day >= firstDay {
			mergeInto(byFlag, s.Flag, s)
		}
	}
	users := map[string]int64{}
	for key, merged := range byFlag {
		users[key] = merged.users()
	}
	return users
}
