package engine

import (
	"slices"
	"sync"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
)

var noStops = &stops.Memory{}

// Stops is what the engine knows of stops now. A request reads its State's instead.
func (e *Engine) Stops() *stops.Memory {
	if known := e.stops.Load(); known != nil {
		return known
	}
	return noStops
}

// RecallStops replaces all that the engine knows of stops, from the next document on. It is for a start, and for a move
// to another environment.
func (e *Engine) RecallStops(known *stops.Memory) {
	e.loading.Lock()
	defer e.loading.Unlock()
	e.stops.Store(known)
	e.hasRecalled = true
}

// MergeStops takes in the held stops and the lifts of an upstream whose document is not being loaded.
func (e *Engine) MergeStops(ledger stops.Ledger) {
	e.changeStops(func(known *stops.Memory, doc *flagset.Frozen) *stops.Memory {
		return known.Merge(ledger.Records, doc, e.now())
	})
}

// Kill holds an emergency kill until a release or a later lift. The key must be valid.
func (e *Engine) Kill(key, by, reason string) {
	e.changeStops(func(known *stops.Memory, doc *flagset.Frozen) *stops.Memory {
		kill := known.EmergencyKill(key, by, reason, known.Highest, e.now())
		return known.Merge([]stops.Record{kill}, doc, e.now())
	})
}

// Release ends a flag's held stops, and gives those that there were.
func (e *Engine) Release(key string) (released []stops.Record) {
	e.changeStops(func(known *stops.Memory, doc *flagset.Frozen) *stops.Memory {
		released = stops.Ledger{Records: known.Of(key)}.Held()
		return known.Release(key, doc, e.now())
	})
	return released
}

// changeStops serves the same upstream document with other stops. The document is nil before the first.
func (e *Engine) changeStops(change func(*stops.Memory, *flagset.Frozen) *stops.Memory) {
	e.loading.Lock()
	defer e.loading.Unlock()
	previous, known := e.State(), e.Stops()
	if previous == nil || e.hasRecalled {
		e.stops.Store(change(known, nil))
		return
	}
	changed := change(known, previous.Frozen)
	if changed == known {
		return
	}
	e.stops.Store(changed)
	next := *previous
	if !slices.EqualFunc(known.Held(), changed.Held(), stops.Record.Equal) {
		e.compile(&next)
		e.prepare(&next, previous)
		next.generation++
	}
	e.describeStops(&next, previous)
	defer e.compactIfNeeded()
	e.mu.Lock()
	defer e.mu.Unlock()
	next.Stale = e.Stale()
	e.state.Store(&next)
	e.awaitBoundary(e.now())
	e.announce()
}

// describeStops gives a state its Stops and the snapshots that depend on them. earlier may be nil.
func (e *Engine) describeStops(next, earlier *State) {
	known := e.Stops()
	next.Stops = known
	next.ServedSnapshot = next.Snapshot
	if next.Served != next.Frozen {
		next.ServedSnapshot = newSnapshot(next.Served, e.GiveWay)
	}
	if earlier != nil && earlier.Stops.Equal(known.Ledger) {
		next.SharedStops = earlier.SharedStops
		return
	}
	shared := SnapshotOf(func() []byte { return known.Shared().JSON() })
	shared.ETag = sync.OnceValue(func() string { return `"` + stops.DigestOf(shared.JSON()) + `"` })
	next.SharedStops = shared
}
