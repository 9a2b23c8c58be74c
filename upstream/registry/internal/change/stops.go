package change

import (
	"cmp"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// A stop is a kill or a rollback that is still in force. Stops are read from the audit log, so they outlast the
// deletion of their flag.
type stop struct {
	// since is when the flag was stopped, and latest the entry that last stopped it.
	since  time.Time
	latest Past
	// byFile is set for a kill switch that only an import has set, which an import may therefore lift.
	byFile bool
}

// stops are those of one flag. Either may be nil.
type stops struct {
	kill, rollback *stop
	// flag is the present one, or the last before it was deleted.
	flag *flagset.Flag
}

func (s stops) any() bool { return s.kill != nil || s.rollback != nil }

// word is what has been done to the flag.
func (s stops) word() string {
	if s.kill != nil {
		return "killed"
	}
	return "rolled back"
}

func (in Setting) stopsOf(key string) (s stops) {
	s.flag = in.Document.Flags[key]
	if s.flag == nil {
		s.flag = in.deletedFlag(key)
	}
	if s.flag == nil {
		return s
	}
	if s.flag.KillSwitch {
		s.kill = in.killOf(key)
	}
	if isClosed(s.flag, in.Now) && in.History.WasRolledBackOrDeleted(key) {
		s.rollback = in.rollbackOf(key)
	}
	return s
}

func (in Setting) deletedFlag(key string) *flagset.Flag {
	if !in.History.WasRolledBackOrDeleted(key) {
		return nil
	}
	if last := in.lastEntry(key); last.After == "" && !last.OfDeletedEnvironment {
		return last.state()
	}
	return nil
}

// lastEntry has no Sequence for a flag with no history.
func (in Setting) lastEntry(key string) (last Past) {
	for last = range in.History.Of(key) {
		break
	}
	return last
}

// killOf reads back through the entries in which the flag has been killed without a break.
func (in Setting) killOf(key string) *stop {
	kill := &stop{since: in.Now, byFile: true}
	for past := range in.History.EditsOf(key) {
		if past.OfDeletedEnvironment || !past.state().KillSwitch {
			break
		}
		kill.since = past.At
		if kill.byFile {
			kill.latest = past
			kill.byFile = !isKillByHand(past)
		}
		// The entry before this one need not be read, and may be the import of a million overrides.
		if past.Before != "" && !past.earlierState().KillSwitch {
			break
		}
	}
	return kill
}

// isKillByHand takes an entry that leaves its flag killed.
func isKillByHand(past Past) bool {
	switch past.Action {
	case Kill, AutoRollback:
		return true
	case Import, Restore, Delete, Rollback:
		return false
	}
	wasKilled := past.Before != "" && past.earlierState().KillSwitch
	return !wasKilled || past.Before == past.After
}

// rollbackOf is nil if a write has opened the flag since its last rollback.
func (in Setting) rollbackOf(key string) *stop {
	for past := range in.History.EditsOf(key) {
		switch {
		case past.OfDeletedEnvironment:
			return nil
		case past.Action == Rollback:
			return &stop{since: past.At, latest: past}
		case !isClosed(past.state(), past.At), past.Before != "" && !isClosed(past.earlierState(), past.At):
			return nil
		}
	}
	return nil
}

// isClosed reports whether a rollback still stands. It does if the flag is off without a rollout, and if it has expired
// with its default on, as the rollbacks of earlier releases left it.
func isClosed(f *flagset.Flag, now time.Time) bool {
	closed := *f
	closed.Rollout = cmp.Or(f.Rollout, &flagset.Rollout{Percentage: serving.Percentage(f, now)})
	if serving.HasExpired(f.ExpiresAt, now) {
		closed.ExpiresAt = time.Time{}
	}
	return closed.IsRolledBack()
}

// isNewStop is true of a kill or a rollback that finds its flag off already, though not stopped. The log must show
// it, or the next import would turn the flag on.
func (e *editor) isNewStop() bool {
	if e.Action == Rollback {
		return e.stopsOf(e.Name).rollback == nil
	}
	if e.Action != Kill && !setsOnlyKillSwitch(e.Change) {
		return false
	}
	kill := e.stopsOf(e.Name).kill
	return kill != nil && kill.byFile
}

// stoppedAmong leaves each gain's audience to be worked out. Overrides still apply beside a rollback that stays.
func (in Setting) stoppedAmong(keys []string, after *flagset.Document) (stopped []api.Gain) {
	for _, key := range keys {
		f := after.Flags[key]
		if f == nil || f.KillSwitch {
			continue
		}
		if s := in.stopsOf(key); s.any() {
			stopped = append(stopped, api.Gain{Flag: key, Was: s.word(), Lifted: s.kill != nil || !isClosed(f, in.Now)})
		}
	}
	return stopped
}
