// Package engine holds the flags that an edge serves: the current table, the cache, and the steps from a context to an
// answer. It does not know where documents come from.
//
// An Engine swaps one State for the next. A Call takes the State once, and evaluates against it alone.
//
// This package is not offered to other programs, and may change in any release.
package engine

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/cache"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/edge/table"
)

// Options configures an Engine. The zero value is fine.
type Options struct {
	// CacheBytes is the size of the cache of results, which only the HTTP routes use. 0 is off.
	CacheBytes int64
	// Force holds local overrides, for a developer's own machine.
	Force table.Forced
	// Recorder is nil when nothing is recorded. Close it after the Engine.
	Recorder *analytics.Recorder
	// Now is nil for the real clock.
	Now func() time.Time
}

// Engine serves one document at a time.
type Engine struct {
	state   atomic.Pointer[State]
	cache   *cache.Cache[[]table.ResultID]
	options Options
	// yielder is nil unless requests are served on the only core.
	yielder *atomic.Pointer[yielder]
	// siblings counts the engines that share the cache, and number keeps this one's entries apart.
	siblings *atomic.Uint64
	number   uint64

	// loading is held while the next table is made from the one being served. It guards the next three.
	loading sync.Mutex
	// stops changes under loading, even before the first document.
	stops atomic.Pointer[stops.Memory]
	// hasRecalled is set while stops has yet to meet a document.
	hasRecalled bool
	// compacted is nil unless a table is being compacted, and is closed once that is over.
	compacted chan struct{}

	// mu orders swaps, and guards what follows. No evaluation takes it.
	mu       sync.Mutex
	changed  chan struct{}
	boundary *time.Timer
	closed   bool
	// environment is for the documents to come.
	environment string
}

// State is all that belongs to one document. A request loads it once, so no answer mixes two.
type State struct {
	Table *table.Table
	// Revision is the document's, as text for a header.
	Revision []byte
	// Environment is empty for a document that has none.
	Environment string
	// Stale marks a last-known-good document.
	Stale bool
	// Frozen and Snapshot are the upstream's document, and History the differences that have led to it.
	Frozen   *flagset.Frozen
	Snapshot *Snapshot
	History  flagset.History
	// Served and ServedSnapshot are the table's document. They are the same as those unless Stops has any held.
	Served         *flagset.Frozen
	ServedSnapshot *Snapshot
	Stops          *stops.Memory
	// SharedStops is the ledger for the edges that follow this one. Its ETag is its digest, in quotes.
	SharedStops *Snapshot

	generation uint64
	index      *analytics.Index
}

// New makes an engine that has no document yet.
func New(options Options) (e *Engine, err error) {
	e = &Engine{
		options:  options,
		changed:  make(chan struct{}),
		yielder:  new(atomic.Pointer[yielder]),
		siblings: new(atomic.Uint64),
	}
	if options.CacheBytes > 0 {
		e.cache, err = cache.New[[]table.ResultID](options.CacheBytes)
	}
	return e, err
}

// Sibling serves another document from the same cache and recorder, which stay e's to close.
func (e *Engine) Sibling() *Engine {
	return &Engine{
		options:  e.options,
		cache:    e.cache,
		changed:  make(chan struct{}),
		yielder:  e.yielder,
		siblings: e.siblings,
		number:   e.siblings.Add(1),
	}
}

// Options is what the engine was made with.
func (e *Engine) Options() Options { return e.options }

// State is nil before the first document.
func (e *Engine) State() *State { return e.state.Load() }

func (e *Engine) now() time.Time { return e.clock(time.Now()) }

// clock is the engine's time, given the real one.
func (e *Engine) clock(actual time.Time) time.Time {
	if e.options.Now != nil {
		return e.options.Now()
	}
	return actual
}

// Table is the table being served, or nil before the first document.
func (e *Engine) Table() *table.Table {
	if state := e.State(); state != nil {
		return state.Table
	}
	return nil
}

// Snapshot is of the document being served, or nil before the first.
func (e *Engine) Snapshot() *Snapshot {
	if state := e.State(); state != nil {
		return state.ServedSnapshot
	}
	return nil
}

// Stale reports whether answers come from a last-known-good document.
func (e *Engine) Stale() bool {
	state := e.State()
	return state != nil && state.Stale
}

// Wait returns once a document is being served, or ctx has ended.
func (e *Engine) Wait(ctx context.Context) error {
	for {
		changed := e.Changed()
		if e.State() != nil {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return fmt.Errorf("no flag document has been loaded yet: %w", context.Cause(ctx))
		}
	}
}

// Load serves doc from now on, or refuses it and changes nothing. doc must not change afterwards.
func (e *Engine) Load(doc *flagset.Document) error {
	if err := doc.Validate(); err != nil {
		return err
	}
	e.LoadFrozen(flagset.Freeze(doc), false)
	return nil
}

// LoadTable swaps in a table of another product's flags, which have no stops.
func (e *Engine) LoadTable(compiled *table.Table, stale bool) {
	e.loading.Lock()
	defer e.loading.Unlock()
	frozen := flagset.Freeze(compiled.Document())
	e.swap(&State{Table: compiled, Frozen: frozen, Served: frozen, Stale: stale})
}

// LoadFrozen is LoadFrom for an engine whose documents each succeed the last, as a file's versions do.
func (e *Engine) LoadFrozen(frozen *flagset.Frozen, stale bool) {
	e.LoadFrom(stops.Origin{}, frozen, stale)
}

// LoadFrom serves a document at the cost of what has changed, and holds the stops that it lacks but has not lifted.
func (e *Engine) LoadFrom(origin stops.Origin, frozen *flagset.Frozen, stale bool) {
	e.loading.Lock()
	defer e.loading.Unlock()
	next := &State{Frozen: frozen, Stale: stale}
	var before *flagset.Frozen
	if previous := e.State(); previous != nil {
		before = previous.Frozen
		next.History = previous.History.With(flagset.Between(before, frozen))
	} else {
		// The first change needs the tag, and should not wait for it.
		defer func() { go frozen.Tag() }()
	}
	if e.hasRecalled {
		before = nil
		e.hasRecalled = false
	}
	e.stops.Store(e.Stops().After(origin, before, frozen, e.now()))
	e.compile(next)
	e.swap(next)
	e.compactIfNeeded()
}

// compile gives a state its Served and its Table, from its Frozen and the stops. The caller holds loading.
func (e *Engine) compile(next *State) {
	next.Served = e.Stops().Apply(next.Frozen)
	next.Table = table.Update(e.Table(), next.Served, e.options.Force, e.GiveWay)
}

// prepare renders and indexes a state's table, at the cost of what that adds to an earlier state's, which may be nil.
func (e *Engine) prepare(next, earlier *State) {
	e.GiveWay()
	var index *analytics.Index
	if earlier != nil {
		next.Table.RenderLike(earlier.Table, e.GiveWay)
		index = earlier.index
	}
	if e.options.Recorder != nil {
		next.index = e.options.Recorder.IndexAfter(index, next.Table, e.GiveWay)
	}
}

// swap takes a state that has its Frozen, History, Served, Table and Stale. The caller holds loading.
func (e *Engine) swap(next *State) {
	e.prepare(next, e.State())
	next.Snapshot = newSnapshot(next.Frozen, e.GiveWay)
	e.describeStops(next, e.State())
	next.Revision = strconv.AppendInt(nil, next.Table.Document().Revision, 10)
	e.mu.Lock()
	defer e.mu.Unlock()
	if previous := e.State(); previous != nil {
		next.generation = previous.generation + 1
	}
	next.Environment = e.environment
	e.state.Store(next)
	e.awaitBoundary(e.now())
	e.announce()
}

// SetEnvironment names the documents that are loaded from now on.
func (e *Engine) SetEnvironment(name string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.environment = name
}

// SetStale marks or clears the document being served.
func (e *Engine) SetStale(stale bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if current := e.State(); current != nil && current.Stale != stale {
		next := *current
		next.Stale = stale
		e.state.Store(&next)
		e.announce()
	}
}

// Changed is closed at the next change of document, stops, stale mark, schedule step or expiry.
func (e *Engine) Changed() <-chan struct{} {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.changed
}

func (e *Engine) announce() {
	close(e.changed)
	e.changed = make(chan struct{})
}

// awaitBoundary only tells listeners; answers follow the clock without it.
func (e *Engine) awaitBoundary(now time.Time) {
	if e.boundary != nil {
		e.boundary.Stop()
	}
	next, exists := e.State().Table.NextBoundary(now)
	if !exists || e.closed {
		return
	}
	// Timers stand still while a machine sleeps, and miss a clock that is set, so the clock is read each second.
	e.boundary = time.AfterFunc(min(next.Sub(now), time.Second), func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		now := e.now()
		e.awaitBoundary(now)
		if !now.Before(next) {
			e.announce()
		}
	})
}

// Close stops the timer and the cache, and waits for any compaction.
func (e *Engine) Close() {
	defer e.awaitCompaction()
	e.mu.Lock()
	defer e.mu.Unlock()
	e.closed = true
	if e.boundary != nil {
		e.boundary.Stop()
	}
	if e.cache != nil && e.number == 0 {
		e.cache.Close()
	}
}
