package analytics

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"
)

const (
	// A backlog holds this many chunks of events; a chunk and one more event fit in a batch.
	backlogChunks = 32
	chunkBytes    = 256 << 10
	// backlogOutcomes is an hour of one flag's, or 100 s of a thousand flags'.
	backlogOutcomes = 100_000
)

// A chunk is whole lines, of events and users.
type chunk struct {
	lines  []byte
	events uint64
}

// An outgoingBatch is sent again, unchanged, until it is delivered or refused for good.
type outgoingBatch struct {
	id     string
	lines  []byte
	events uint64
	// counts are the totals that it brings the sink up to.
	counts   map[int]tally
	outcomes []Outcome
}

func (w *sinkWorker) hasRoom() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return !w.unwanted && len(w.chunks) < backlogChunks
}

// addEvent takes an empty line for an event that was not rendered.
func (w *sinkWorker) addEvent(line []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.unwanted {
		return
	}
	if len(line) == 0 || len(w.chunks) == backlogChunks {
		w.dropped.Add(1)
		return
	}
	w.addLine(line).events++
	w.pending++
}

// withhold keeps only the user of an event.
func (w *sinkWorker) withhold(s *sample) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.users.hasRoomFor(s) {
		w.flushUsers()
	}
	w.users.add(s)
	w.withheld++
}

// flushUsers moves the withheld users into the backlog. It needs the mutex.
func (w *sinkWorker) flushUsers() {
	for _, line := range w.users.drain(w.recorder.options.SampleRate) {
		if !w.unwanted && len(w.chunks) < backlogChunks && len(line) <= maxEventBytes {
			w.addLine(line)
		}
	}
}

// addLine needs the mutex, and gives the chunk that the line went into.
func (w *sinkWorker) addLine(line []byte) *chunk {
	if len(w.chunks) == 0 || len(w.chunks[len(w.chunks)-1].lines) >= chunkBytes {
		w.chunks = append(w.chunks, chunk{lines: w.free})
		w.free = nil
	}
	last := &w.chunks[len(w.chunks)-1]
	last.lines = append(last.lines, line...)
	if len(last.lines) >= chunkBytes {
		select {
		case w.full <- struct{}{}:
		default:
		}
	}
	return last
}

func (w *sinkWorker) addOutcomes(outcomes ...Outcome) {
	if w.eventsOnly {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, o := range outcomes {
		if len(w.outcomes) >= backlogOutcomes {
			// Old errors can no longer trigger a rollback, so they make way for new ones.
			clear(w.outcomes)
			w.log().Warn("undelivered outcomes were dropped")
		}
		w.outcomes.add(o)
	}
}

func (w *sinkWorker) addUnit(o ContextOutcome) {
	if w.eventsOnly {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	wasDropping := w.dropsUnits
	w.dropsUnits = !w.units.add(o)
	if w.dropsUnits && !wasDropping {
		w.log().Warn("too many outcomes with contexts are undelivered, so further ones are left out of tests")
	}
}

func (w *sinkWorker) wantsOutcomes() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return !w.eventsOnly && !w.unwanted
}

// prepare makes the next batch unless one is waiting for a retry, and reports whether there is one to
// send. With fullOnly, a chunk that is still filling waits.
func (w *sinkWorker) prepare(fullOnly bool) bool {
	if w.outgoing != nil {
		return true
	}
	b := &outgoingBatch{id: fmt.Sprint(w.recorder.instance, "-", w.number, "-", w.sequence), lines: w.buffer[:0]}
	if !w.eventsOnly {
		line, _ := json.Marshal(header{Type: "batch", Format: format, ID: b.id, Time: time.Now().UTC()})
		b.lines = append(b.lines, line...)
		b.lines = append(b.lines, '\n')
	}
	empty := len(b.lines)
	w.fillFromBacklog(b, fullOnly)
	if !time.Now().Before(w.countsDue) && !w.eventsOnly {
		w.fillWithCounts(b)
	}
	w.buffer = b.lines
	if len(b.lines) > empty {
		w.outgoing = b
		w.sequence++
	}
	return w.outgoing != nil
}

// hasRoom leaves space for the longest line but an event.
func (b *outgoingBatch) hasRoom() bool { return len(b.lines) < MaxBatchBytes*3/4 }

func (w *sinkWorker) fillFromBacklog(b *outgoingBatch, fullOnly bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !time.Now().Before(w.countsDue) {
		w.flushUsers()
	}
	if len(w.chunks) > 0 && (!fullOnly || len(w.chunks[0].lines) >= chunkBytes) {
		first := w.chunks[0]
		b.lines = append(b.lines, first.lines...)
		b.events = first.events
		w.chunks = slices.Delete(w.chunks, 0, 1)
		w.free = first.lines[:0]
	}
	for key, o := range w.outcomes {
		if !b.hasRoom() {
			break
		}
		b.lines = appendLine(b.lines, "outcome", o)
		b.outcomes = append(b.outcomes, o)
		delete(w.outcomes, key)
	}
	for len(w.units.lines) > 0 && b.hasRoom() {
		b.lines = appendLine(b.lines, "units", w.units.take())
	}
}

// fillWithCounts sends the difference between the totals and what has been delivered, so counts need
// no queue and no outage can lose them.
func (w *sinkWorker) fillWithCounts(b *outgoingBatch) {
	series, totals := w.recorder.counter.totals()
	w.delivered = append(w.delivered, make([]tally, len(totals)-len(w.delivered))...)
	b.counts = map[int]tally{}
	// Counts that did not fit go on from where they stopped, so that busy series cannot starve the rest.
	for ; w.nextSeries < len(totals); w.nextSeries++ {
		if !b.hasRoom() {
			return
		}
		total, delivered := totals[w.nextSeries], w.delivered[w.nextSeries]
		if total != delivered {
			count := Count{Series: series[w.nextSeries], Count: total.all - delivered.all}
			count.Bulk = total.bulk - delivered.bulk
			b.lines = appendLine(b.lines, "count", count)
			b.counts[w.nextSeries] = total
		}
	}
	if health := w.recorder.health.Load(); health != nil {
		b.lines = appendLine(b.lines, "health", (*health)())
	}
	w.countsDue = time.Now().Add(countsEvery * w.recorder.options.Interval)
	w.nextSeries = 0
}
