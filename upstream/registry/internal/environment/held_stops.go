package environment

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	mostHeldFlags  = 1000
	mostNamedEdges = 20
)

// HeldStops lists by key the flags that running edges have stopped, and the State has not.
func (e *Environment) HeldStops(ctx context.Context, state *State) ([]api.HeldFlag, error) {
	now := e.options.Now()
	var reports map[string][]usage.HeldStop
	if err := e.store.Read(ctx, func(tx *store.Tx) { reports = state.unsettled(tx.Usage(), now) }); err != nil {
		return nil, err
	}
	keys := slices.Sorted(maps.Keys(reports))
	var held []api.HeldFlag
	for _, key := range keys[:min(len(keys), mostHeldFlags)] {
		f := api.HeldFlag{
			Flag:       key,
			InRegistry: state.flags[key] != nil,
			Stops:      summarize(reports[key]),
			Shown:      state.sightingOf(key, reports[key], now).String(),
		}
		if err := state.checkReleaseNeedsNoApproval(key, now); err != nil {
			f.ReleaseRefusal = err.Error()
		}
		held = append(held, f)
	}
	return held, nil
}

// unsettled has, by flag, the reports of stops that the State has neither confirmed nor ended.
func (s *State) unsettled(tx store.UsageTx, now time.Time) map[string][]usage.HeldStop {
	reports := map[string][]usage.HeldStop{}
	for _, r := range usage.HeldStops(tx, now) {
		if !r.Kind.IsIn(s.Document.Flags[r.Flag]) && !isEndedBy(r.Record, s.Ledger.Of(r.Flag)) {
			reports[r.Flag] = append(reports[r.Flag], r)
		}
	}
	return reports
}

func isEndedBy(stop stops.Record, lifts []stops.Record) bool {
	ends := func(lift stops.Record) bool { return lift.Kind == stop.Kind && lift.At > stop.At }
	return slices.ContainsFunc(lifts, ends)
}

// summarize takes one flag's reports, with each edge's together.
func summarize(reports []usage.HeldStop) []api.HeldStop {
	summaries := []api.HeldStop{}
	for _, kind := range stops.Kinds {
		var edges []string
		var since int64
		var emergency stops.Record
		for _, r := range reports {
			if r.Kind != kind {
				continue
			}
			if edges == nil || r.At < since {
				since = r.At
			}
			if r.Emergency && r.At >= emergency.At {
				emergency = r.Record
			}
			edges = append(edges, r.Edge)
		}
		if edges = slices.Compact(edges); len(edges) > 0 {
			summaries = append(summaries, api.HeldStop{
				Kind:      kind,
				Since:     wire.Time(since),
				Emergency: emergency.Emergency,
				By:        emergency.By,
				Reason:    emergency.Reason,
				Edges:     edges[:min(len(edges), mostNamedEdges)],
				EdgeCount: len(edges),
			})
		}
	}
	return summaries
}

// A sighting is what a listing knew of one flag's held stops. Both are times in milliseconds.
type sighting struct {
	// latestStop is the latest that had been reported, and releaseAt the time that a release would have had.
	latestStop, releaseAt int64
}

const sightingFormat = "%d-%d"

func (s sighting) String() string { return fmt.Sprintf(sightingFormat, s.latestStop, s.releaseAt) }

func parseSighting(text string) (s sighting, isValid bool) {
	_, err := fmt.Sscanf(text, sightingFormat, &s.latestStop, &s.releaseAt)
	return s, err == nil && s.String() == text
}

// sightingOf has a releaseAt that is later than each report, unless that is more than a day ahead of the clock.
func (s *State) sightingOf(key string, reports []usage.HeldStop, now time.Time) sighting {
	seen := sighting{releaseAt: s.Ledger.TimeAfter(key, s.head.Revision, now)}
	for _, r := range reports {
		seen.latestStop = max(seen.latestStop, r.At)
		if r.At >= seen.releaseAt {
			seen.releaseAt = max(seen.releaseAt, s.Ledger.TimeAfter(key, r.At, now))
		}
	}
	return seen
}

// stoppedAs is the word for what the more sweeping of some held stops has done.
func stoppedAs(held []api.HeldStop) string {
	if len(held) > 0 && held[0].Kind == stops.Rollback {
		return "rolled back"
	}
	return "killed"
}
