// Package usage takes the edges' analytics in, and gives counts, outcomes and estimates of users out.
//
// An [Intake] opens each batch into a [Parcel] of rows, and keeps its users in memory until they are
// filed. A [Queue] commits parcels in groups, and a batch is acknowledged only after that. The
// functions that touch the database work in a transaction that they are given.
package usage

import (
	"bytes"
	"cmp"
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
	Ration *Ration
	Users  Sightings
}

// Parcel is one batch, as the rows that it adds.
type Parcel struct {
	id string
	// sender is empty unless the id has a number that counts up.
	sender   string
	number   int64
	counts   []store.Count
	outcomes []store.Outcome
	samples  []store.Sample
	edges    []store.Edge
	// Bytes is about how much memory it holds, and disk it needs.
	Bytes int
}

// An opening is a batch on its way into a Parcel.
type opening struct {
	*analytics.Batch
	flags map[string]*flagset.Flag
	now   wire.Time
}

// Open ignores what a batch says of unknown flags. Under load it sheds events, and nothing else.
func (in *Intake) Open(lines []byte, flags map[string]*flagset.Flag, now wire.Time) (*Parcel, error) {
	if !in.Ration.mayRead() {
		var shed int
		lines, shed = withoutEvents(lines)
		in.Ration.passOver(shed)
	}
	batch, err := analytics.Summarize(lines)
	if err != nil {
		return nil, err
	}
	o := opening{Batch: batch, flags: flags, now: now}
	in.Users.add(o)
	kept := in.Ration.keep(len(batch.Events), batch.Withheld)
	p := &Parcel{id: batch.ID, counts: o.counts(), outcomes: o.outcomes(), samples: o.samples(kept)}
	p.sender, p.number = splitID(p.id)
	if h := batch.Health; h != nil {
		p.edges = []store.Edge{{Name: storable(h.Edge), Health: string(wire.Encode(h)), At: o.at(batch.Time)}}
	}
	p.Bytes = rowBytes * (1 + len(p.counts) + len(p.outcomes))
	for _, sample := range p.samples {
		p.Bytes += len(sample.Context)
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
func (o opening) at(t time.Time) wire.Time { return max(min(wire.At(t), o.now), 0) }

// storable bends a label to what both databases can index.
func storable(text string) string {
	const longest = 300
	text = text[:min(len(text), longest)]
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "\uFFFD"), "\uFFFD")
}

// own copies a name out of its batch, whose bytes are the caller's again while the parcel waits.
func own(text string) string { return unique.Make(text).Value() }

func (o opening) counts() []store.Count {
	// No true count comes near this, and sums of such stay inside 64 bits.
	const most = 1 << 40
	at := o.at(o.Time)
	counts := make([]store.Count, 0, len(o.Counts))
	for _, c := range o.Counts {
		if o.flags[c.Flag] == nil {
			continue
		}
		key := store.CountKey{
			Flag:    own(c.Flag),
			At:      at,
			Variant: own(storable(c.Variant)),
			Source:  own(storable(c.Source)),
			Enabled: c.Enabled,
		}
		counts = append(counts, store.Count{CountKey: key, N: int64(min(c.Count, most))})
	}
	return counts
}

func (o opening) outcomes() (outcomes []store.Outcome) {
	for _, outcome := range o.Outcomes {
		if o.flags[outcome.Flag] == nil {
			continue
		}
		outcomes = append(outcomes, store.Outcome{
			Flag:        own(outcome.Flag),
			At:          o.at(cmp.Or(outcome.Time, o.Time)),
			Enabled:     outcome.Enabled,
			Revision:    outcome.Revision,
			Total:       outcome.Total,
			Errors:      outcome.Errors,
			Variant:     own(storable(outcome.Variant)),
			Conversions: outcome.Conversions,
		})
	}
	return outcomes
}

// samples keeps the contexts of the latest events, for previews.
func (o opening) samples(most int) (samples []store.Sample) {
	for _, event := range o.Events[len(o.Events)-most:] {
		context := strings.ToValidUTF8(string(event.Context), "\uFFFD")
		samples = append(samples, store.Sample{At: o.at(event.Time), Context: context})
	}
	return samples
}

// Store takes each parcel in once, however often it comes.
func Store(tx *store.Tx, parcels []*Parcel, now wire.Time) {
	var all Parcel
	for _, p := range untaken(tx, parcels, now) {
		all.counts = append(all.counts, p.counts...)
		all.outcomes = append(all.outcomes, p.outcomes...)
		all.samples = append(all.samples, p.samples...)
		all.edges = append(all.edges, p.edges...)
	}
	tx.AppendCounts(all.counts)
	tx.AppendOutcomes(all.outcomes)
	tx.AddSamples(all.samples)
	tx.AppendEdges(all.edges)
}

// FlagsAtRisk are those whose automatic rollback the parcels may set off.
func FlagsAtRisk(parcels []*Parcel) map[string]bool {
	flags := map[string]bool{}
	for _, p := range parcels {
		for _, o := range p.outcomes {
			if o.Enabled {
				flags[o.Flag] = true
			}
		}
	}
	return flags
}
