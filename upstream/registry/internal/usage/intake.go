// Package usage takes the edges' analytics in, and gives counts, outcomes and estimates of users out.
//
// An [Intake] parses an edge's lines into a [Batch] of rows, and keeps its users in memory until they are
// flushed. A [Queue] commits batches in groups, and a batch is acknowledged only after that. The
// functions that touch the database work in a transaction that they are given.
package usage

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"time"
	"unique"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Intake is what one replica holds of analytics in memory.
type Intake struct {
	Budget *SampleBudget
	Users  PendingSketches
}

// Batch is one of an edge's, as the rows that it adds.
type Batch struct {
	id string
	// sender is empty unless the id has a number that counts up.
	sender   string
	number   int64
	counts   []store.Count
	outcomes []store.Outcome
	units    []unitLine
	samples  []store.Sample
	edges    []store.Edge
	// bytes is about how much memory it holds.
	bytes int
}

// A rawBatch is an edge's batch, with what is needed to turn it into rows.
type rawBatch struct {
	*analytics.Batch
	flags map[string]*flagset.Flag
	now   wire.Time
}

// Parse ignores what a batch says of unknown flags. Under load it sheds events, and nothing else.
func (in *Intake) Parse(lines []byte, flags map[string]*flagset.Flag, now wire.Time) (*Batch, error) {
	if !in.Budget.mayRead() {
		var shed int
		lines, shed = withoutEvents(lines)
		in.Budget.record(float64(shed), shed)
	}
	batch, err := analytics.Summarize(lines)
	if err != nil {
		return nil, err
	}
	raw := rawBatch{Batch: batch, flags: flags, now: now}
	in.Users.add(raw)
	kept := in.Budget.keep(len(batch.Events), batch.Withheld)
	p := &Batch{id: batch.ID, counts: raw.counts(), outcomes: raw.outcomes(), samples: raw.samples(kept)}
	p.units = raw.units()
	p.sender, p.number = splitID(p.id)
	if h := batch.Health; h != nil {
		boundHeld(h)
		p.edges = []store.Edge{{Name: storable(h.Edge), Health: string(wire.Encode(h)), At: raw.at(batch.Time)}}
	}
	p.bytes = rowBytes * (1 + len(p.counts) + len(p.outcomes))
	for _, edge := range p.edges {
		p.bytes += len(edge.Health)
	}
	for _, sample := range p.samples {
		p.bytes += len(sample.Context)
	}
	for _, line := range p.units {
		p.bytes += rowBytes + 8*(len(line.Met)+len(line.Converted)+len(line.Failed))
	}
	return p, nil
}

const rowBytes = 100

// withoutEvents knows an edge's events by how they start, and reads no further.
func withoutEvents(lines []byte) (rest []byte, events int) {
	for line := range bytes.Lines(lines) {
		if bytes.HasPrefix(line, []byte(`{"time":"`)) && !bytes.Contains(line, []byte(`"type"`)) {
			events++
		} else {
			rest = append(rest, line...)
		}
	}
	return rest, events
}

// at distrusts a clock that is ahead.
func (raw rawBatch) at(t time.Time) wire.Time { return max(min(wire.At(t), raw.now), 0) }

// storable bends a label to what both databases can index.
func storable(text string) string { return storableUpTo(text, 300) }

func storableUpTo(text string, longest int) string {
	text = text[:min(len(text), longest)]
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "\uFFFD"), "\uFFFD")
}

// own copies a name out of its batch, whose bytes are the caller's again while the batch waits.
func own(text string) string { return unique.Make(text).Value() }

func (raw rawBatch) counts() []store.Count {
	// No true count comes near this, and sums of such stay inside 64 bits.
	const most = 1 << 40
	at := raw.at(raw.Time)
	counts := make([]store.Count, 0, len(raw.Counts))
	for _, c := range raw.Counts {
		if raw.flags[c.Flag] == nil {
			continue
		}
		key := store.CountKey{
			Flag:    own(c.Flag),
			At:      at,
			Variant: own(storable(c.Variant)),
			Source:  own(storable(c.Source)),
			Enabled: c.Enabled,
		}
		counts = append(counts, store.Count{
			CountKey: key,
			N:        int64(min(c.Count, most)),
			Bulk:     int64(min(c.Bulk, most)),
		})
	}
	return counts
}

func (raw rawBatch) outcomes() (outcomes []store.Outcome) {
	for _, outcome := range raw.Outcomes {
		if raw.flags[outcome.Flag] == nil {
			continue
		}
		row := store.Outcome{
			Flag:     own(outcome.Flag),
			At:       raw.at(cmp.Or(outcome.Time, raw.Time)),
			Enabled:  outcome.Enabled,
			Variant:  own(storable(outcome.Variant)),
			Revision: outcome.Revision,
		}
		if outcome.ByContext {
			row.ContextRuns, row.ContextErrors = outcome.Runs(), outcome.Errors
		} else {
			row.Total, row.Errors, row.Conversions = outcome.Total, outcome.Errors, outcome.Conversions
		}
		outcomes = append(outcomes, row)
	}
	return outcomes
}

// samples keeps the contexts of the latest events, for previews.
func (raw rawBatch) samples(most int) (samples []store.Sample) {
	for _, event := range raw.Events[len(raw.Events)-most:] {
		context := strings.ToValidUTF8(string(event.Context), "\uFFFD")
		samples = append(samples, store.Sample{At: raw.at(event.Time), Context: context})
	}
	return samples
}

// Store takes each batch in once, however often it comes.
func Store(tx *store.Tx, batches []*Batch, now wire.Time) {
	// Units are read before they are written, so replicas take turns at them.
	if slices.ContainsFunc(batches, func(p *Batch) bool { return len(p.units) > 0 }) {
		tx.AlsoLock(store.Analytics)
	}
	var all Batch
	for _, p := range untaken(tx.Intake(), batches, now) {
		all.counts = append(all.counts, p.counts...)
		all.outcomes = append(all.outcomes, p.outcomes...)
		all.units = append(all.units, p.units...)
		all.samples = append(all.samples, p.samples...)
		all.edges = append(all.edges, p.edges...)
	}
	tx.Intake().AppendCounts(all.counts)
	keepLateTotalsApart(tx, all.outcomes, now)
	tx.Intake().AppendOutcomes(all.outcomes)
	storeUnits(tx, all.units, now)
	tx.Samples().Add(all.samples)
	tx.Intake().AppendEdges(all.edges)
}

// FlagsAtRisk are those whose automatic rollback the batches may set off.
func FlagsAtRisk(batches []*Batch) map[string]bool {
	flags := map[string]bool{}
	for _, p := range batches {
		for _, o := range p.outcomes {
			if o.Enabled {
				flags[o.Flag] = true
			}
		}
	}
	return flags
}
