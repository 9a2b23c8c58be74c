package saved

import (
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/stops"
)

// combine has the latest record of each stop. Of two that are as late, a stop wins over a lift, and else the last wins,
// so that one edge's changes read back just as it made them.
func combine(all ...*stops.Memory) *stops.Memory {
	type id struct {
		flag string
		kind stops.Kind
	}
	var combined stops.Memory
	latest := map[id]stops.Record{}
	for _, m := range all {
		for _, r := range m.Records {
			key := id{flag: r.Flag, kind: r.Kind}
			if last, exists := latest[key]; !exists || r.At > last.At || r.At == last.At && r.State != stops.Lifted {
				latest[key] = r
			}
		}
		if m.Source != "" {
			combined.Source = m.Source
			combined.Revision = m.Revision
		}
		combined.Since = max(combined.Since, m.Since)
		combined.Highest = max(combined.Highest, m.Highest)
	}
	combined.Ledger = combined.Ledger.Merge(stops.Ledger{Records: slices.Collect(maps.Values(latest))})
	return &combined
}

// changedRecords are those of m that the other memory lacks.
func changedRecords(m, other *stops.Memory) (changed []stops.Record) {
	for _, r := range m.Records {
		if !slices.ContainsFunc(other.Of(r.Flag), r.Equal) {
			changed = append(changed, r)
		}
	}
	return changed
}

// droppedStops gives a lift for each stop of an earlier memory, which may be nil, that m has no record of. A write that
// lifts more stops than a ledger keeps leaves no record of them.
func droppedStops(m, earlier *stops.Memory) (lifts []stops.Record) {
	if earlier == nil {
		return nil
	}
	for _, r := range earlier.Records {
		isSameKind := func(other stops.Record) bool { return other.Kind == r.Kind }
		if r.State != stops.Lifted && !slices.ContainsFunc(m.Of(r.Flag), isSameKind) {
			lifts = append(lifts, stops.Record{Flag: r.Flag, Kind: r.Kind, State: stops.Lifted, At: r.At + 1})
		}
	}
	return lifts
}
