package change

import (
	"slices"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// rollBack shuts every general way in. It keeps the rollout's id, seed and hash, since changing a
// bucket could carry someone out of a rule that turns the flag off.
func rollBack(f *flagset.Flag, now time.Time) {
	if opensOnExpiry(f, now) {
		f.Default.On = false
	}
	rollout := *serving.RolloutOf(f)
	rollout.Percentage = 0
	rollout.Schedule = nil
	rollout.IncludeTenants = nil
	f.Rollout = &rollout
	f.Rules = slices.Clone(f.Rules)
	for i := range f.Rules {
		if f.Rules[i].Value.Enables() {
			f.Rules[i].Percentage = new(flagset.Percentage)
		}
	}
}

// RemovedByRollback says what a rollback takes out of a flag besides its percentages, or is empty.
func RemovedByRollback(before *flagset.Flag, now time.Time) string {
	var removed []string
	if steps := serving.RolloutOf(before).Schedule; len(steps) > 0 {
		removed = append(removed, "its schedule ("+serving.DescribeSteps(steps)+")")
	}
	if tenants := serving.RolloutOf(before).IncludeTenants; len(tenants) > 0 {
		removed = append(removed, "its included tenants ("+describeIDs(tenants, 0)+")")
	}
	if opensOnExpiry(before, now) {
		removed = append(removed, "the default that would have turned it on when it expires")
	}
	return english.WordSeries(removed, "and")
}

func (e *editor) rollBack(f *flagset.Flag) {
	if removed := RemovedByRollback(f, e.Now); removed != "" {
		e.warn("the rollback of %s removes %s", e.Name, removed)
		e.warn("to undo all of it, revert to version %d: flagedge flags revert %s %[1]d%[3]s",
			e.VersionOf(e.Name), e.Name, EnvironmentOption(e.Environment))
	}
	rollBack(f, e.Now)
}

// EnvironmentOption is what a command needs to reach an environment.
func EnvironmentOption(name string) string {
	if name == "" || name == "default" {
		return ""
	}
	return " --environment " + name
}
