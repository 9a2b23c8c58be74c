package serving

import (
	"cmp"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// RolloutOf is an empty rollout for a flag that has none.
func RolloutOf(f *flagset.Flag) *flagset.Rollout { return cmp.Or(f.Rollout, &flagset.Rollout{}) }

// HasExpired takes the zero time for never.
func HasExpired(at, now time.Time) bool { return !at.IsZero() && !now.Before(at) }

// Percentage is what the rollout stands at, or would if the flag had one. It leaves stops and expiry aside.
func Percentage(f *flagset.Flag, now time.Time) flagset.Percentage {
	switch {
	case f.Rollout != nil:
		return f.Rollout.InForce(now).Percentage
	case f.Default.On || len(f.Variants) > 0:
		return flagset.Everyone
	}
	return 0
}

// RuleDecides is how many of those whom a rule matches get its value.
func RuleDecides(r flagset.Rule) flagset.Percentage {
	switch {
	case bool(r.Disabled):
		return 0
	case r.Percentage == nil:
		return flagset.Everyone
	}
	return *r.Percentage
}

// OverrideApplies reports whether an override decides now.
func OverrideApplies(o *flagset.Override, now time.Time) bool {
	return !bool(o.Inactive) && !HasExpired(o.ExpiresAt, now)
}

// Steps lists in order the instants after a time at which a flag's schedule moves on, or the flag expires.
func Steps(f *flagset.Flag, after time.Time) []time.Time {
	steps := []time.Time{f.ExpiresAt}
	for _, step := range RolloutOf(f).Schedule {
		steps = append(steps, step.At)
	}
	slices.SortFunc(steps, time.Time.Compare)
	return slices.DeleteFunc(steps, func(at time.Time) bool { return !at.After(after) })
}

// DefaultIndex is the place of the variant that those get for whom a flag is off.
func DefaultIndex(f *flagset.Flag) int { return max(f.VariantIndex(f.Default.Variant), 0) }
