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

// A parcel is a batch on its way. It is sent unchanged until it is settled.
type parcel struct {
	id       string
	lines    []byte
	events   uint64
	counts   map[int]uint64
	outcomes []Outcome
}

func (c *courier) hasRoom() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return !c.unwanted && len(c.chunks) < backlogChunks
}

// addEvent takes an empty line for an event that was not rendered.
func (c *courier) addEvent(line []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unwanted {
		return
	}
	if len(line) == 0 || len(c.chunks) == backlogChunks {
		c.dropped.Add(1)
		return
	}
	c.addLine(line).events++
	c.pending++
}

// withhold keeps only the user of an event.
func (c *courier) withhold(s *sample) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.crowd.hasRoomFor(s) {
		c.addCrowd()
	}
	c.crowd.add(s)
	c.withheld++
}

// addCrowd needs the mutex.
func (c *courier) addCrowd() {
	for _, line := range c.crowd.disperse(c.recorder.options.SampleRate) {
		if !c.unwanted && len(c.chunks) < backlogChunks && len(line) <= maxEventBytes {
			c.addLine(line)
		}
	}
}

// addLine needs the mutex, and gives the chunk that the line went into.
func (c *courier) addLine(line []byte) *chunk {
	if len(c.chunks) == 0 || len(c.chunks[len(c.chunks)-1].lines) >= chunkBytes {
		c.chunks = append(c.chunks, chunk{lines: c.spare})
		c.spare = nil
	}
	last := &c.chunks[len(c.chunks)-1]
	last.lines = append(last.lines, line...)
	if len(last.lines) >= chunkBytes {
		select {
		case c.full <- struct{}{}:
		default:
		}
	}
	return last
}

func (c *courier) addOutcomes(outcomes ...Outcome) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, o := range outcomes {
		if c.sink.EventsOnly() {
			return
		}
		if len(c.outcomes) >= backlogOutcomes {
			// Old errors can no longer trigger a rollback, so they make way for new ones.
			clear(c.outcomes)
			c.log.Warn("undelivered outcomes were dropped")
		}
		c.outcomes.add(o)
	}
}

// pack makes the next parcel, or nil if there is nothing to send. With fullOnly, a chunk that is
// still filling waits.
func (c *courier) pack(fullOnly bool) *parcel {
	p := &parcel{id: fmt.Sprint(c.recorder.instance, "-", c.position, "-", c.packed), lines: c.buffer[:0]}
	if !c.sink.EventsOnly() {
		line, _ := json.Marshal(header{Type: "batch", Format: format, ID: p.id, Time: time.Now().UTC()})
		p.lines = append(p.lines, line...)
		p.lines = append(p.lines, '\n')
	}
	empty := len(p.lines)
	c.packBacklog(p, fullOnly)
	if !time.Now().Before(c.countsDue) && !c.sink.EventsOnly() {
		c.packCounts(p)
	}
	c.buffer = p.lines
	if len(p.lines) == empty {
		return nil
	}
	c.packed++
	return p
}

// roomy leaves space for the longest line but an event.
func (p *parcel) roomy() bool { return len(p.lines) < MaxBatchBytes*3/4 }

func (c *courier) packBacklog(p *parcel, fullOnly bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !time.Now().Before(c.countsDue) {
		c.addCrowd()
	}
	if len(c.chunks) > 0 && (!fullOnly || len(c.chunks[0].lines) >= chunkBytes) {
		first := c.chunks[0]
		p.lines = append(p.lines, first.lines...)
		p.events = first.events
		c.chunks = slices.Delete(c.chunks, 0, 1)
		c.spare = first.lines[:0]
	}
	for key, o := range c.outcomes {
		if !p.roomy() {
			break
		}
		p.lines = appendLine(p.lines, "outcome", o)
		p.outcomes = append(p.outcomes, o)
		delete(c.outcomes, key)
	}
}

// packCounts sends the difference between the totals and what has been delivered, so counts need
// no queue and no outage can lose them.
func (c *courier) packCounts(p *parcel) {
	series, totals := c.recorder.counter.totals()
	c.delivered = append(c.delivered, make([]uint64, len(totals)-len(c.delivered))...)
	p.counts = map[int]uint64{}
	// Counts that did not fit go on from where they stopped, so that busy series cannot starve the rest.
	for ; c.nextSeries < len(totals); c.nextSeries++ {
		if !p.roomy() {
			return
		}
		if n := totals[c.nextSeries] - c.delivered[c.nextSeries]; n > 0 {
			p.lines = appendLine(p.lines, "count", Count{Series: series[c.nextSeries], Count: n})
			p.counts[c.nextSeries] = n
		}
	}
	if health := c.recorder.health.Load(); health != nil {
		p.lines = appendLine(p.lines, "health", (*health)())
	}
	c.countsDue = time.Now().Add(countsEvery * c.recorder.options.Interval)
	c.nextSeries = 0
}
