package environment

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Release asks for the end of the stops that edges hold on a flag.
type Release struct {
	Flag, Reason string
	// Shown, if it is set, is that of the [api.HeldFlag] that the author saw. No later stop is then ended, nor
	// one of another kind.
	Shown string
}

// Release tells every edge to serve a flag as the registry has it. It needs no report, since not every edge sends any.
func (e *Environment) Release(ctx context.Context, actor access.Actor, r Release) (*api.Release, error) {
	actor = actor.In(e.name)
	if err := access.CheckWriter(actor, access.Write, r.Reason); err != nil {
		return nil, err
	}
	released := &api.Release{Flag: r.Flag}
	var after *State
	err := e.transact(ctx, store.Changes, actor, func(t *txn) (err error) {
		released.Stops, err = t.release(r)
		after = t.state
		return err
	})
	if err != nil {
		return nil, err
	}
	released.Gains = e.GainsByRelease(ctx, after, r.Flag, released.Stops)
	return released, nil
}

// release gives the reported stops that it ends.
func (t *txn) release(r Release) ([]api.HeldStop, error) {
	reports := t.state.unsettled(t.Usage(), t.now.Time())[r.Flag]
	if err := t.state.checkReleasable(r, reports, t.now.Time()); err != nil {
		return nil, err
	}
	at, err := t.timeOfRelease(r, reports)
	if err != nil {
		return nil, err
	}
	lifts := stops.Release(r.Flag, t.state.Document.Flags[r.Flag], at)
	if r.Shown != "" {
		lifts = slices.DeleteFunc(lifts, func(lift stops.Record) bool {
			return !slices.ContainsFunc(reports, func(report usage.HeldStop) bool { return report.Kind == lift.Kind })
		})
	}
	outlasts := func(report usage.HeldStop) bool { return !isEndedBy(report.Record, lifts) }
	ended := summarize(slices.DeleteFunc(slices.Clone(reports), outlasts))
	if len(reports) > 0 && len(ended) == 0 {
		const text = "the stop of %s is dated more than a day from now; correct that edge's clock, and release it there"
		return nil, refusal.Conflict(text, r.Flag)
	}
	t.LeaveRoom(store.ForKills)
	before := wire.Encode(map[string]any{"stops": ended})
	t.logLifts(lifts, api.Entry{Name: r.Flag, Before: wire.JSON(before), Reason: r.Reason})
	t.notify(notify.Notice{
		Event:  api.ReleaseStops,
		Flag:   r.Flag,
		Text:   fmt.Sprintf("%s released the stops that edges held on %s", t.actor.Shown(), r.Flag),
		Reason: r.Reason,
	})
	return ended, nil
}

// checkReleasable takes the flag's unsettled reports.
func (s *State) checkReleasable(r Release, reports []usage.HeldStop, now time.Time) error {
	if len(reports) == 0 {
		f, err := s.Flag(r.Flag)
		switch {
		case r.Shown != "":
			const text = "there is no held stop of %.120q any more; someone may have confirmed or released it"
			return refusal.Conflict(text, r.Flag)
		case err != nil:
			return err
		case f.KillSwitch:
			return refusal.Conflict("%s is killed in the registry itself, so lift that kill instead", r.Flag)
		}
	}
	return s.checkReleaseNeedsNoApproval(r.Flag, now)
}

// checkReleaseNeedsNoApproval keeps a release from being a way round the approval that a lift would need.
func (s *State) checkReleaseNeedsNoApproval(key string, now time.Time) error {
	in := s.setting(now, nil)
	in.Uses = s.uses
	why := in.WhyLiftNeedsApproval(key)
	switch {
	case why == "":
		return nil
	case s.flags[key] == nil:
		const text = "this stop cannot be released, since %s; create the flag, confirm the stop, and ask to lift it"
		return refusal.Conflict(text, why)
	}
	return refusal.Conflict("this stop cannot be released, since %s; confirm it, and then ask to lift it", why)
}

// timeOfRelease is no later than when its author last looked, so a kill that is made after that outlasts it, even if
// its report has yet to come.
func (t *txn) timeOfRelease(r Release, reports []usage.HeldStop) (int64, error) {
	present := t.state.sightingOf(r.Flag, reports, t.arrival.at.Time())
	if r.Shown == "" {
		return present.releaseAt, nil
	}
	shown, isValid := parseSighting(r.Shown)
	switch {
	case !isValid || shown.releaseAt < 0:
		return 0, refusal.Invalid("shown", "must be as the list of held stops gave it")
	case present.latestStop > shown.latestStop:
		const text = "an edge has reported a newer stop of %s than you were shown, so nothing was released; look again"
		return 0, refusal.Conflict(text, r.Flag)
	}
	return min(shown.releaseAt, present.releaseAt), nil
}

// GainsByRelease says who gains a flag on the edges that hold these stops. It is empty if that is unknown.
func (e *Environment) GainsByRelease(ctx context.Context, state *State, key string, held []api.HeldStop) []api.Gain {
	if f := state.flags[key]; f == nil || f.KillSwitch || len(held) == 0 {
		return nil
	}
	var edge stops.Memory
	for _, stop := range held {
		edge.Records = append(edge.Records, stops.Record{Flag: key, Kind: stop.Kind, State: stops.Held})
	}
	gainers, err := e.Analytics.moving(ctx, []string{key}, state.Document, edge.Apply(state.Frozen).Document())
	if err != nil {
		e.options.Logger.Warn("who gains a stopped flag could not be worked out", "error", err)
		return nil
	}
	return []api.Gain{change.Described(api.Gain{
		Flag:     key,
		Was:      stoppedAs(held),
		Lifted:   true,
		Serves:   serving.In(state.Document, e.options.Now()).Of(key).String(),
		Audience: gainers[key],
	})}
}
