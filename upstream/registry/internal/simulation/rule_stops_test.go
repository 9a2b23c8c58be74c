package simulation

import (
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

// Rule 1: after a stop, nobody gains the flag except by a write that names it, or that is told to lift stops.

type stopOfFlag struct{ key, kind string }

const killed, rolledBack = "killed", "rolled back"

// A stop says when it was made: the time, and the number of the step.
type stop struct {
	at     time.Time
	number int
}

func isKill(c change.Change) bool {
	byPatch := c.Action == change.Update && string(c.Body) == `{"killSwitch":true}`
	return c.Action == change.Kill || c.Action == change.AutoRollback || byPatch
}

func isStop(c change.Change) bool { return isKill(c) || c.Action == change.Rollback }

// holds reports whether a flag is as the stop left it.
func (s stopOfFlag) holds(f *flagset.Flag, now time.Time) bool {
	if s.kind == killed {
		return f.KillSwitch
	}
	opens := func(r flagset.Rule) bool { return r.Value.Enables() && (r.Percentage == nil || *r.Percentage > 0) }
	if slices.ContainsFunc(f.Rules, opens) || f.Default.On && f.ExpiresAt.After(now) {
		return false
	}
	if f.Rollout == nil {
		return !f.Default.On && len(f.Variants) == 0
	}
	rises := func(step flagset.ScheduleStep) bool { return step.Percentage > 0 }
	return f.Rollout.Percentage == 0 && len(f.Rollout.IncludeTenants) == 0 && !slices.ContainsFunc(f.Rollout.Schedule, rises)
}

func (w *acceptedWrite) mayLift(key string) bool { return w.names(api.KindFlag, key) || w.LiftKills }

func (w *acceptedWrite) ends(s stopOfFlag) bool {
	return w.mayLift(s.key) && w.flag(s.key) != nil && !s.holds(w.flag(s.key), w.now)
}

func (m *model) updateStops(w *acceptedWrite) {
	for s := range m.stops {
		if w.ends(s) {
			delete(m.stops, s)
		}
	}
	s := stopOfFlag{key: w.Name, kind: rolledBack}
	if isKill(w.Change) {
		s.kind = killed
	}
	if _, already := m.stops[s]; isStop(w.Change) && !already {
		m.stops[s] = stop{at: w.now, number: w.number}
	}
}

func (m *model) checkStops(w *acceptedWrite) {
	if len(m.stops) == 0 {
		return
	}
	before, after := answersOf(m.served, w.now), answersOf(w.served, w.now)
	for s, made := range m.stops {
		if !w.mayLift(s.key) {
			m.checkNobodyGains(s, w.flag(s.key), before, after, string(w.Action))
		}
		if len(gainers(s.key, before, after)) > 0 && !isStop(w.Change) {
			require(w.answer == nil || saysWhoGains(w.answer, s.key), "rule 1: the answer does not say who gains", "%v", s)
			require(w.preview == nil || saysWhoGains(w.preview, s.key), "rule 1: the preview does not say who gains", "%v", s)
		}
		if w.ends(s) {
			require(made.number < w.sent, "rule 4: a write that was overtaken lifts a flag that was "+s.kind, "%v", s)
			w.checkNoStepIsCaughtUp(s, made)
		}
	}
}

func (m *model) checkTimePassing(earlier, now time.Time) {
	for s := range m.stops {
		m.checkNobodyGains(s, m.flag(s.key), answersOf(m.served, earlier), answersOf(m.served, now), "time passing")
	}
}

func gainers(key string, before, after answers) (gained []int) {
	for person := range people {
		if !before.has(key, person) && after.has(key, person) {
			gained = append(gained, person)
		}
	}
	return gained
}

func (m *model) checkNobodyGains(s stopOfFlag, f *flagset.Flag, before, after answers, cause string) {
	for _, person := range gainers(s.key, before, after) {
		result := after[s.key][person]
		require(s.kind == rolledBack && isLeftByRollback(result.Source, m.last[s.key], f),
			"rule 1: someone gains a flag that was "+s.kind+", by "+cause+" and "+string(result.Source),
			"%s gains %s", people[person], s.key)
	}
}

// isLeftByRollback is true of what a rollback is known to leave, and says that it leaves.
func isLeftByRollback(source table.Source, was, is *flagset.Flag) bool {
	switch level, isOverride := strings.CutSuffix(string(source), "_override"); {
	case isOverride:
		return !is.Overrides.ContainsFunc(func(o flagset.Override) bool {
			return string(o.Level) == level && o.Value.Enables() && !slices.Contains(was.Overrides.Slice(), o)
		})
	case source == "user_preference":
		return was.UserOptIn
	}
	return source == "expired" && was.Default.On && was.ExpiresAt.Equal(is.ExpiresAt)
}

func saysWhoGains(answer any, key string) bool {
	type gain struct {
		Flag  string
		Users int
	}
	gains := as[struct{ Gains []gain }](answer).Gains
	return slices.ContainsFunc(gains, func(g gain) bool { return g.Flag == key && g.Users > 0 })
}

// checkNoStepIsCaughtUp leaves aside the writes that give the flag a schedule of their own.
func (w *acceptedWrite) checkNoStepIsCaughtUp(s stopOfFlag, made stop) {
	isOwn := w.Action == change.Update && strings.Contains(string(w.Body), `"schedule"`)
	if isOwn || w.Action == change.Create || w.Action == change.Promote {
		return
	}
	then, now := shareOf(w.flag(s.key), made.at), shareOf(w.flag(s.key), w.now)
	require(now <= then, "rule 1: a step that fell due while a flag was "+s.kind+" is served",
		"%s goes from %s%% to %s%%", s.key, then, now)
}
