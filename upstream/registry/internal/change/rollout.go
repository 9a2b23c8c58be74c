package change

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// A rolloutPatch is what a patch says of the rollout.
type rolloutPatch struct {
	Percentage, Schedule json.RawMessage
	// isShorthand is set if the percentage stood at the top of the patch.
	isShorthand bool
}

// settleRollout makes a merged rollout do what its patch meant. The rollout is f's own, and is changed.
func (e *editor) settleRollout(before, f *flagset.Flag, patch rolloutPatch) {
	switch {
	case f.Rollout == nil:
		return
	case patch.Percentage == nil && before.Rollout == nil:
		e.keepShare(f)
	case patch.Percentage != nil && before.Rollout != nil:
		isSentBack := !patch.isShorthand && patch.Schedule != nil && f.Rollout.Percentage == before.Rollout.Percentage
		if !isSentBack {
			e.dropPastSteps(f.Rollout, before.Rollout)
		}
	}
	inForce := f.Rollout.InForce(e.Now)
	if patch.Percentage != nil && inForce.Percentage != f.Rollout.Percentage {
		e.warn("%s is at %s%%, not %s%%, because of its schedule's step of %s",
			e.Name, inForce.Percentage, f.Rollout.Percentage, inForce.At.UTC().Format(time.RFC3339))
	}
}

// keepShare gives a new rollout the share that the flag has without it.
func (e *editor) keepShare(f *flagset.Flag) {
	// A new flag is as it would be in a file: nobody has it before its schedule starts.
	if e.Action == Create && len(f.Rollout.Schedule) > 0 {
		return
	}
	without := *f
	without.Rollout = nil
	f.Rollout.Percentage = serving.Percentage(&without, e.Now)
}

// dropPastSteps puts the rollout's own percentage in force. A past step that is new was meant, and stays.
func (e *editor) dropPastSteps(rollout, before *flagset.Rollout) {
	rollout.Schedule = slices.DeleteFunc(rollout.Schedule, func(step flagset.ScheduleStep) bool {
		return !step.At.After(e.Now) && hasStep(before, step)
	})
}

func hasStep(rollout *flagset.Rollout, step flagset.ScheduleStep) bool {
	return slices.ContainsFunc(rollout.Schedule, func(other flagset.ScheduleStep) bool {
		return other.At.Equal(step.At) && other.Percentage == step.Percentage
	})
}
