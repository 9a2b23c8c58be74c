package usage

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// RunningFor is how long after its last report an edge counts as running.
const RunningFor = time.Minute

// latestStop is the last time that can be written with a year of four digits.
var latestStop = time.Date(9999, time.December, 31, 0, 0, 0, 0, time.UTC).UnixMilli()

// boundHeld keeps of a report's held stops only what an edge could have sent.
func boundHeld(h *analytics.Health) {
	more := min(max(h.MoreHeld, 0), 1<<30)
	h.SetHeld(slices.DeleteFunc(h.Held, func(r stops.Record) bool {
		return !slices.Contains(stops.Kinds, r.Kind) || r.State != stops.Held || !flagset.ValidKey(r.Flag)
	}))
	h.MoreHeld += more
	for i := range h.Held {
		r := &h.Held[i]
		r.At = min(max(r.At, 0), latestStop)
		r.Emergency = r.Emergency && r.Kind == stops.Kill
		r.By = storable(r.By)
		r.Reason = storableUpTo(r.Reason, 500)
	}
}

// HeldStop is one edge's report of one stop.
type HeldStop struct {
	stops.Record
	Edge string
}

// HeldStops reads what the running edges last said that they hold, in the order of the edges' names.
func HeldStops(tx store.UsageTx, now time.Time) (held []HeldStop) {
	for _, row := range tx.EdgesThatHeldStops(wire.At(now.Add(-RunningFor))) {
		var health analytics.Health
		if json.Unmarshal([]byte(row.Health), &health) != nil {
			continue
		}
		for _, r := range health.Held {
			held = append(held, HeldStop{Record: r, Edge: row.Name})
		}
	}
	return held
}
