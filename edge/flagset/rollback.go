package flagset

import (
	"cmp"
	"slices"
)

// RollBack shuts every general way into a flag that is not shared yet. It keeps the rollout's id, seed and hash, since
// changing a bucket could carry someone out of a rule that turns the flag off.
func (f *Flag) RollBack() {
	if f.opensOnExpiry() {
		f.Default.On = false
	}
	rollout := *cmp.Or(f.Rollout, &Rollout{})
	rollout.Percentage = 0
	rollout.Schedule = nil
	rollout.IncludeTenants = nil
	f.Rollout = &rollout
	f.Rules = slices.Clone(f.Rules)
	for i := range f.Rules {
		if f.Rules[i].Value.Enables() {
			f.Rules[i].Percentage = new(Percentage)
		}
	}
}

// IsRolledBack reports whether the flag is as RollBack leaves it: at any time, only an override or a preference turns
// it on.
func (f *Flag) IsRolledBack() bool {
	if f.Rollout == nil || f.Rollout.Percentage > 0 || len(f.Rollout.IncludeTenants) > 0 || f.opensOnExpiry() {
		return false
	}
	rises := func(step ScheduleStep) bool { return step.Percentage > 0 }
	enables := func(r Rule) bool {
		return r.Value.Enables() && !bool(r.Disabled) && (r.Percentage == nil || *r.Percentage > 0)
	}
	return !slices.ContainsFunc(f.Rollout.Schedule, rises) && !slices.ContainsFunc(f.Rules, enables)
}

// opensOnExpiry is true of a flag that serves its default to everyone once it expires, whatever its rollout.
func (f *Flag) opensOnExpiry() bool { return f.Default.On && !f.ExpiresAt.IsZero() }
