package change

import (
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// RemovedByRollback says what a rollback takes out of a flag besides its percentages, or is empty.
func RemovedByRollback(before *flagset.Flag, now time.Time) string {
	var removed []string
	if steps := serving.RolloutOf(before).Schedule; len(steps) > 0 {
		removed = append(removed, "its schedule ("+serving.DescribeSteps(steps)+")")
	}
	if tenants := serving.RolloutOf(before).IncludeTenants; len(tenants) > 0 {
		removed = append(removed, "its included tenants ("+describeIDs(tenants, 0)+")")
	}
	switch {
	case !before.Default.On || before.ExpiresAt.IsZero():
	case serving.HasExpired(before.ExpiresAt, now):
		removed = append(removed, "the default that has turned it on since it expired")
	default:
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
	f.RollBack()
}

// EnvironmentOption is what a command needs to reach an environment.
func EnvironmentOption(name string) string {
	if name == "" || name == "default" {
		return ""
	}
	return " --environment " + name
}
