package usage

import (
	"math"
	"sync"
	"time"
)

const (
	// keptPerSecond renews a preview's 10,000 contexts in under two minutes.
	keptPerSecond = 100
	// readPerSecond is about a fifth of a core, for events of 100 flags from edges that cannot withhold any.
	readPerSecond = 5000
	// burst of events is taken whole, at any rate.
	burst = 20_000
	// memory is how far back the rate of events is averaged.
	memory = 10 * time.Second
)

// Ration decides how many events a replica reads, how many it keeps as samples, and how many it asks for.
type Ration struct {
	now func() time.Time

	mu      sync.Mutex
	updated time.Time
	// toKeep and toRead are allowances that refill.
	toKeep, toRead float64
	// lately counts the events that edges have sampled, each fading as it ages.
	lately float64
	shed   int64
}

// NewRation starts with full allowances.
func NewRation(now func() time.Time) *Ration {
	return &Ration{now: now, updated: now(), toKeep: burst, toRead: burst}
}

// hold brings the figures up to now, and returns how to let go.
func (r *Ration) hold() (release func()) {
	r.mu.Lock()
	now := r.now()
	passed := max(now.Sub(r.updated).Seconds(), 0)
	r.updated = now
	r.toKeep = min(r.toKeep+passed*keptPerSecond, burst)
	r.toRead = min(r.toRead+passed*readPerSecond, burst)
	r.lately *= math.Exp(-passed / memory.Seconds())
	return r.mu.Unlock
}

func (r *Ration) mayRead() bool {
	release := r.hold()
	defer release()
	return r.toRead > 0
}

// passOver notes events that were not even read.
func (r *Ration) passOver(events int) {
	release := r.hold()
	defer release()
	r.lately += float64(events)
	r.shed += int64(events)
}

// keep says how many of the events that were read may become samples.
func (r *Ration) keep(events int, withheld uint64) int {
	release := r.hold()
	defer release()
	// No edge withholds so many between two batches, and a false figure should fade soon.
	const mostWithheld = 10_000_000
	r.lately += float64(events) + float64(min(withheld, mostWithheld))
	r.toRead -= float64(events)
	kept := min(events, int(r.toKeep))
	r.toKeep -= float64(kept)
	r.shed += int64(events - kept)
	return kept
}

// EventShare is the share of their events that edges should send whole.
func (r *Ration) EventShare() float64 {
	release := r.hold()
	defer release()
	wanted := r.toKeep + keptPerSecond*memory.Seconds()
	return min(wanted/max(r.lately, 1), 1)
}

// Shed counts the events that came whole and were not kept.
func (r *Ration) Shed() int64 {
	release := r.hold()
	defer release()
	return r.shed
}
