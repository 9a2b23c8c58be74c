// Package usage takes the edges' analytics in, and gives counts, outcomes and estimates of users out.
// Each function works in a transaction that it is given.
package usage

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Intake is one batch on its way into the database. What it says of unknown flags is ignored.
type Intake struct {
	Batch *analytics.Batch
	Flags map[string]*flagset.Flag
	Now   wire.Time
}

// Store takes the batch in once, however often it comes.
func (in Intake) Store(tx *store.Tx) {
	if !tx.AddBatch(in.Batch.ID, in.Now) {
		return
	}
	in.counts(tx)
	in.outcomes(tx)
	in.samples(tx)
	in.sketches(tx)
	if h := in.Batch.Health; h != nil {
		tx.PutEdge(store.Edge{Name: storable(h.Edge), Health: string(wire.Encode(h)), At: in.at(in.Batch.Time)})
	}
}

// at distrusts a clock that is ahead.
func (in Intake) at(t time.Time) wire.Time { return max(min(wire.At(t), in.Now), 0) }

// storable bends a label to what both databases can index.
func storable(text string) string {
	const longest = 300
	text = text[:min(len(text), longest)]
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "\uFFFD"), "\uFFFD")
}

func (in Intake) counts(tx *store.Tx) {
	// No true count comes near this, and sums of such stay inside 64 bits.
	const most = 1 << 40
	at := in.at(in.Batch.Time)
	var counts []store.Count
	evaluated := map[string]store.Evaluation{}
	for _, c := range in.Batch.Counts {
		if in.Flags[c.Flag] == nil {
			continue
		}
		key := store.CountKey{
			Flag:    c.Flag,
			At:      at,
			Variant: storable(c.Variant),
			Source:  storable(c.Source),
			Enabled: c.Enabled,
		}
		counts = append(counts, store.Count{CountKey: key, N: int64(min(c.Count, most))})
		evaluated[c.Flag] = store.Evaluation{Flag: c.Flag, At: at}
	}
	tx.AddCounts(counts, time.Minute)
	tx.SetEvaluated(slices.Collect(maps.Values(evaluated)))
}

func (in Intake) outcomes(tx *store.Tx) {
	var outcomes []store.Outcome
	for _, o := range in.Batch.Outcomes {
		if in.Flags[o.Flag] == nil {
			continue
		}
		outcomes = append(outcomes, store.Outcome{
			Flag:     o.Flag,
			At:       in.at(cmp.Or(o.Time, in.Batch.Time)),
			Enabled:  o.Enabled,
			Revision: o.Revision,
			Total:    o.Total,
			Errors:   o.Errors,
		})
	}
	tx.AddOutcomes(outcomes, time.Second)
}

// samples keeps each event's context, for previews.
func (in Intake) samples(tx *store.Tx) {
	var samples []store.Sample
	for _, event := range in.Batch.Events {
		context := strings.ToValidUTF8(string(event.Context), "\uFFFD")
		samples = append(samples, store.Sample{At: in.at(event.Time), Context: context})
	}
	tx.AddSamples(samples)
}

// sketches puts each event's user in the sketch of each of its results.
func (in Intake) sketches(tx *store.Tx) {
	added := in.usersByGroup()
	flags := map[string]bool{}
	earliest := in.Now.Floor(wire.Day)
	for group := range added {
		flags[group.Flag] = true
		earliest = min(earliest, group.Day)
	}
	stored := map[store.SketchKey][]byte{}
	for _, s := range tx.Sketches(slices.Collect(maps.Keys(flags)), earliest) {
		stored[s.SketchKey] = s.Hashes
	}
	var changed []store.Sketch
	for group, hashes := range added {
		if merged := hashes.with(stored[group]).bytes(); !slices.Equal(merged, stored[group]) {
			changed = append(changed, store.Sketch{SketchKey: group, Hashes: merged})
		}
	}
	tx.PutSketches(changed)
}

func (in Intake) usersByGroup() map[store.SketchKey]sketch {
	users := map[store.SketchKey]sketch{}
	for _, event := range in.Batch.Events {
		user := UserOf(event.Context)
		if user == "" || event.SampleRate <= 0 || event.SampleRate > 1 {
			continue
		}
		at := in.at(event.Time)
		hash := sketchHash(user)
		for key, result := range event.Results {
			f := in.Flags[key]
			if f == nil {
				continue
			}
			group := store.SketchKey{
				Flag:    key,
				Day:     at.Floor(wire.Day),
				Variant: label(result.Variant, result.Enabled),
				Step:    stepAt(f, at.Time()),
				Rate:    event.SampleRate,
			}
			users[group] = append(users[group], hash)
		}
	}
	return users
}

// UserOf is the id in a sampled context, as it is written there, or empty.
func UserOf(context json.RawMessage) string {
	var attributes wire.Object
	_ = json.Unmarshal(context, &attributes)
	id := func(name string) string { return strings.Trim(string(attributes[name]), `"`) }
	return cmp.Or(id("userId"), id("targetingKey"))
}

// label is what charts group a result under. Those who get the default variant because a flag is
// off for them are not in the experiment, so they are "off".
func label(variant string, enabled bool) string {
	if !enabled {
		return "off"
	}
	return storable(cmp.Or(variant, "on"))
}

// stepAt names the stage of a rollout, or is empty for a flag with none.
func stepAt(f *flagset.Flag, at time.Time) string {
	if f.Rollout == nil {
		return ""
	}
	step := f.Rollout.InForce(at)
	return storable(cmp.Or(step.Name, step.Percentage.String()+"%"))
}
