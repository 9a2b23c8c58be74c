package usage

import (
	"cmp"
	"math"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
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

func (u *Usage) estimateUsers(sketches []store.Sketch) {
	byVariant := map[string]sketchesByRate{}
	byStep := map[StepUsers]sketchesByRate{}
	for _, s := range sketches {
		mergeInto(byVariant, s.Variant, s)
		if s.Step != "" {
			mergeInto(byStep, StepUsers{Step: s.Step, Variant: s.Variant}, s)
		}
	}
	u.UsersByVariant = map[string]int64{}
	for variant, merged := range byVariant {
		u.UsersByVariant[variant] = merged.users()
	}
	u.UsersByStep = []StepUsers{}
	for group, merged := range byStep {
		group.Users = merged.users()
		u.UsersByStep = append(u.UsersByStep, group)
	}
	slices.SortFunc(u.UsersByStep, func(a, b StepUsers) int {
		return cmp.Or(cmp.Compare(a.Step, b.Step), cmp.Compare(a.Variant, b.Variant))
	})
}
