package change

import (
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// keepStops holds every change to the first rule of a write. An import goes on around the stops, unless it is told to
// lift them. Any other change names its flag and may lift them, if its author can have known of them.
func (e *editor) keepStops(after *flagset.Document, touched []string) error {
	for _, key := range touched {
		s := e.stopsOf(key)
		switch {
		case !s.any():
		case after.Flags[key] == nil:
			e.warn("%s was %s and is deleted, so callers now get the default in their code", key, s.word())
		default:
			f := new(*after.Flags[key])
			after.Flags[key] = f
			if err := e.keepStopsOf(key, f, s); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e *editor) keepStopsOf(key string, f *flagset.Flag, s stops) error {
	liftsKill := s.kill != nil && !f.KillSwitch
	liftsRollback := s.rollback != nil && !isClosed(f, e.Now)
	switch {
	case e.Action == Import:
		// What a file has switched off, a file switches on again just as it says.
		liftsKill = liftsKill && e.importLiftsKill(key, f, s.kill) && !s.kill.byFile
		liftsRollback = s.rollback != nil && e.importLiftsRollback(key, f, s) && liftsRollback
	case liftsKill && e.isUnseen(s.kill):
		return e.overtaken("killed")
	case liftsRollback && e.isUnseen(s.rollback):
		return e.overtaken("rolled back")
	}
	if liftsKill {
		e.dropDueSteps(key, f, s.kill, "killed")
	}
	if liftsRollback {
		e.dropDueSteps(key, f, s.rollback, "rolled back")
	}
	return nil
}

// isUnseen reports whether the change's author cannot have known of a stop.
func (e *editor) isUnseen(s *stop) bool {
	return e.isOldCopy || e.Overtook != nil && e.Overtook(s.latest)
}

func (e *editor) overtaken(word string) error {
	if e.isOldCopy {
		return refusal.Conflict("%s has changed since this copy of it was read, and is %s; "+
			"sending the copy back would lift that", e.Name, word)
	}
	return refusal.Conflict("%s was %s while this change waited its turn, and it would lift that", e.Name, word)
}

// importLiftsKill sets the kill switch again if it does not.
func (e *editor) importLiftsKill(key string, f *flagset.Flag, kill *stop) bool {
	if (e.LiftKills || kill.byFile) && !e.isUnseen(kill) {
		return true
	}
	f.KillSwitch = true
	e.proposal.KillsKept = append(e.proposal.KillsKept, key)
	e.warn("%s stays killed; to lift that, lift the kill or import with liftKills", key)
	return false
}

// importLiftsRollback takes out of the flag, if it does not, whatever would give it to somebody new.
func (e *editor) importLiftsRollback(key string, f *flagset.Flag, s stops) bool {
	if e.LiftKills && !e.isUnseen(s.rollback) {
		return true
	}
	wanted := wire.JSONOf(f)
	if !isClosed(f, e.Now) {
		f.RollBack()
	}
	was := s.flag
	if !f.ExpiresAt.IsZero() && (!was.Default.On || !was.ExpiresAt.Equal(f.ExpiresAt)) {
		f.Default.On = false
	}
	f.UserOptIn = f.UserOptIn && was.UserOptIn
	f.Inactive = f.Inactive || was.Inactive
	f.Overrides = narrowerOverrides(f, was.Overrides)
	if wire.JSONOf(f) != wanted {
		e.proposal.RollbacksKept = append(e.proposal.RollbacksKept, key)
		e.warn("%s stays rolled back; to lift that, set its percentage or import with liftKills", key)
	}
	return false
}

// narrowerOverrides takes from a file only the changes that turn the flag off for somebody.
func narrowerOverrides(file *flagset.Flag, present overrideList) overrideList {
	enables := func(o flagset.Override) bool { return o.Value.Enables() }
	kept := slices.DeleteFunc(present.Slice(), func(o flagset.Override) bool {
		i, inFile := file.Overrides.Search(o, flagset.CompareOverrides)
		lostItsVariant := o.Value.Variant != "" && file.VariantIndex(o.Value.Variant) < 0
		return enables(o) && (!inFile || !enables(file.Overrides.At(i)) || lostItsVariant)
	})
	kept = append(kept, slices.DeleteFunc(without(file.Overrides, kept).Slice(), enables)...)
	slices.SortFunc(kept, flagset.CompareOverrides)
	return flagset.ListOf(kept...)
}

// dropDueSteps keeps a rollout from catching up on the steps that it missed while it was stopped. A step that
// lowers it stays, and so does one that the change itself has written.
func (e *editor) dropDueSteps(key string, f *flagset.Flag, s *stop, word string) {
	if f.Rollout == nil || e.Action == Create || e.Action == Promote {
		return
	}
	lowest := f.Rollout.InForce(s.since).Percentage
	var dropped []flagset.ScheduleStep
	rollout := *f.Rollout
	rollout.Schedule = nil
	byTime := func(a, b flagset.ScheduleStep) int { return a.At.Compare(b.At) }
	for _, step := range slices.SortedFunc(slices.Values(f.Rollout.Schedule), byTime) {
		fellDue := step.At.After(s.since) && !step.At.After(e.Now)
		isWritten := e.Action == Update && !hasStep(serving.RolloutOf(e.Document.Flags[key]), step)
		if fellDue && !isWritten && step.Percentage > lowest {
			dropped = append(dropped, step)
			continue
		}
		if fellDue {
			lowest = min(lowest, step.Percentage)
		}
		rollout.Schedule = append(rollout.Schedule, step)
	}
	if len(dropped) > 0 {
		f.Rollout = &rollout
		e.warn("%s is at %s%%, since the steps that fell due while it was %s are dropped: %s",
			key, rollout.InForce(e.Now).Percentage, word, serving.DescribeSteps(dropped))
	}
}
