package analytics

import (
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/flagedge/flagedge/edge/table"
)

// A counter numbers each series once and for all, so counts outlive the document that began them.
type counter struct {
	shards []shard
	next   atomic.Uint32

	mu      sync.Mutex
	series  []Series
	numbers map[Series]uint32
}

// A shard is written by one request at a time with plain adds; a hundred atomic ones would cost as
// much as the evaluation. A request never waits for a shard: it takes the next that is free.
type shard struct {
	sync.Mutex
	// named and bulk are apart, so that a request still adds to one count for each flag.
	named, bulk []uint64
	// Keeps the next shard's lock out of this one's cache lines.
	_ [72]byte
}

const unknownSeries = 0

func newCounter() *counter {
	return &counter{
		shards:  make([]shard, 2*runtime.GOMAXPROCS(0)+2),
		series:  []Series{unknownSeries: {Source: string(table.NotFound)}},
		numbers: map[Series]uint32{},
	}
}

// Index ties one table's results to their series.
type Index struct {
	table  *table.Table
	series []uint32
	// size is enough counts for every series.
	size int
	// extended is set once another Index has taken the room beyond the end of series.
	extended atomic.Bool
}

// Index prepares to record a table's results.
func (r *Recorder) Index(t *table.Table) *Index { return r.IndexAfter(nil, t, func() {}) }

// IndexAfter is Index at the cost of the results that the table has added to an earlier one's. earlier may be nil.
// pause is called at short intervals.
func (r *Recorder) IndexAfter(earlier *Index, t *table.Table, pause func()) *Index {
	x := &Index{table: t, size: unknownSeries + 1}
	results := t.Results()
	if earlier != nil && t.Extends(earlier.table) {
		x.series, x.size = earlier.series, earlier.size
		if earlier.extended.Swap(true) {
			x.series = slices.Clip(x.series)
		}
	} else {
		x.series = make([]uint32, 0, cap(results))
	}
	const resultsBetweenPauses = 32
	for run := range slices.Chunk(results[len(x.series):], resultsBetweenPauses) {
		r.counter.number(x, run)
		pause()
	}
	return x
}

// number appends the series of some results to an index.
func (c *counter) number(x *Index, results []table.Result) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range results {
		result := &results[i]
		s := Series{
			Flag:    result.Key,
			Variant: table.VariantName(result.Variant, result.Enabled),
			Source:  string(result.Source),
			Enabled: result.Enabled,
		}
		number, known := c.numbers[s]
		if !known {
			// The names may point into the document's text, which must not be kept.
			s.Flag, s.Variant = strings.Clone(s.Flag), strings.Clone(s.Variant)
			number = uint32(len(c.series))
			c.series = append(c.series, s)
			c.numbers[s] = number
		}
		x.series = append(x.series, number)
	}
	x.size = len(c.series)
}

// Lane remembers the shard that a caller last used, so that cores keep to different ones. The zero value is ready.
type Lane struct{ shard *shard }

// Count counts the results of flags that were asked for by their keys, and the keys that were not found.
func (r *Recorder) Count(lane *Lane, x *Index, ids []table.ResultID, unknown int) {
	s := r.counter.lock(lane)
	s.named = x.add(s.named, ids)
	s.named[unknownSeries] += uint64(unknown)
	s.Unlock()
}

// CountBulk counts the results of a request for all flags.
func (r *Recorder) CountBulk(lane *Lane, x *Index, ids []table.ResultID) {
	s := r.counter.lock(lane)
	s.bulk = x.add(s.bulk, ids)
	s.Unlock()
}

func (c *counter) lock(lane *Lane) *shard {
	s := lane.shard
	for tries := 0; s == nil || !s.TryLock(); tries++ {
		s = &c.shards[c.next.Add(1)%uint32(len(c.shards))]
		if tries > len(c.shards) {
			runtime.Gosched()
		}
	}
	lane.shard = s
	return s
}

func (x *Index) add(counts []uint64, ids []table.ResultID) []uint64 {
	if len(counts) < x.size {
		counts = append(counts, make([]uint64, x.size-len(counts))...)
	}
	// As a local, the slice is not loaded again after every add.
	series := x.series
	for _, id := range ids {
		counts[series[id]]++
	}
	return counts
}

// A tally is a series' evaluations, and how many of those were in bulk.
type tally struct{ all, bulk uint64 }

// totals gives every series, and its count since the start.
func (c *counter) totals() ([]Series, []tally) {
	c.mu.Lock()
	series := c.series
	c.mu.Unlock()
	totals := make([]tally, len(series))
	for i := range c.shards {
		s := &c.shards[i]
		s.Lock()
		for number, n := range s.named[:min(len(s.named), len(totals))] {
			totals[number].all += n
		}
		for number, n := range s.bulk[:min(len(s.bulk), len(totals))] {
			totals[number].all += n
			totals[number].bulk += n
		}
		s.Unlock()
	}
	return series, totals
}

// Counts gives the totals since the start, less those at zero.
func (r *Recorder) Counts() (counts []Count) {
	series, totals := r.counter.totals()
	for number, n := range totals {
		if n.all > 0 {
			counts = append(counts, Count{Series: series[number], Count: n.all, Bulk: n.bulk})
		}
	}
	return counts
}
