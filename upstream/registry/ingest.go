package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Ingest takes in a batch of analytics, once however often it comes, and rolls back any flag whose
// errors it brings over the limit. What it says of unknown flags is ignored.
func (s *Service) Ingest(ctx context.Context, lines []byte) error {
	batch, err := analytics.ParseBatch(lines)
	if err != nil {
		return err
	}
	in := intake{batch, s.current.Load(), wire.At(s.Now())}
	err = s.locked(ctx, store.Analytics, func(tx *store.Tx) error {
		if tx.AddBatch(batch.ID, in.now) {
			in.counts(tx)
			in.outcomes(tx)
			in.events(tx)
			if h := batch.Health; h != nil {
				tx.PutEdge(store.Edge{Name: storable(h.Edge), Health: string(encode(h)), At: in.at(batch.Time)})
			}
		}
		return nil
	})
	// A repeated batch is checked too: the first time may have failed between storing and checking.
	reported := map[string]bool{}
	for _, o := range batch.Outcomes {
		if err == nil && o.Enabled && !reported[o.Flag] {
			reported[o.Flag], err = true, s.rollBackIfFailing(ctx, o.Flag)
		}
	}
	return err
}

type intake struct {
	batch *analytics.Batch
	state *State
	now   wire.Time
}

// at distrusts a clock that is ahead.
func (in intake) at(t time.Time) wire.Time { return max(min(wire.At(t), in.now), 0) }

// storable bends a label to what both databases can index.
func storable(text string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text[:min(len(text), 300)], "\x00", "\uFFFD"), "\uFFFD")
}

func (in intake) counts(tx *store.Tx) {
	var counts []store.Count
	evaluated := map[string]store.Evaluation{}
	for _, c := range in.batch.Counts {
		if at := in.at(in.batch.Time); in.state.flags[c.Flag] != nil {
			key := store.CountKey{Flag: c.Flag, At: at, Variant: storable(c.Variant), Source: storable(c.Source), Enabled: c.Enabled}
			counts, evaluated[c.Flag] = append(counts, store.Count{CountKey: key, N: int64(min(c.Count, 1<<40))}), store.Evaluation{Flag: c.Flag, At: at}
		}
	}
	tx.AddCounts(counts, time.Minute)
	tx.SetEvaluated(slices.Collect(maps.Values(evaluated)))
}

func (in intake) outcomes(tx *store.Tx) {
	var outcomes []store.Outcome
	for _, o := range in.batch.Outcomes {
		if in.state.flags[o.Flag] != nil {
			outcomes = append(outcomes, store.Outcome{
				Flag: o.Flag, At: in.at(cmp.Or(o.Time, in.batch.Time)), Enabled: o.Enabled, Revision: o.Revision, Total: o.Total, Errors: o.Errors,
			})
		}
	}
	tx.AddOutcomes(outcomes, time.Second)
}

// events keeps each context for previews, and its user in the sketch of each result.
func (in intake) events(tx *store.Tx) {
	var samples []store.Sample
	added, flags, earliest := map[store.SketchKey]sketch{}, map[string]bool{}, in.now
	for _, event := range in.batch.Events {
		at := in.at(event.Time)
		samples, earliest = append(samples, store.Sample{At: at, Context: strings.ToValidUTF8(string(event.Context), "\uFFFD")}), min(earliest, at)
		user := userOf(event.Context)
		if user == "" || event.SampleRate <= 0 || event.SampleRate > 1 {
			continue
		}
		hash := sketchHash(user)
		for key, result := range event.Results {
			if f := in.state.flags[key]; f != nil {
				group := store.SketchKey{Flag: key, Day: at.Floor(wire.Day), Variant: label(result.Variant, result.Enabled), Step: stepAt(f.Flag, at.Time()), Rate: event.SampleRate}
				added[group], flags[key] = append(added[group], hash), true
			}
		}
	}
	tx.AddSamples(samples)
	stored := map[store.SketchKey][]byte{}
	for _, s := range tx.Sketches(slices.Collect(maps.Keys(flags)), earliest.Floor(wire.Day)) {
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

func userOf(context json.RawMessage) string {
	var attributes object
	_ = json.Unmarshal(context, &attributes)
	return cmp.Or(strings.Trim(string(attributes["userId"]), `"`), strings.Trim(string(attributes["targetingKey"]), `"`))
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

func (s *Service) rollBackIfFailing(ctx context.Context, key string) error {
	var failing string
	if f := s.current.Load().flags[key]; f == nil || f.AutoRollback == nil {
		return nil
	} else if err := s.read(ctx, func(tx *store.Tx) { failing = failure(tx, f, s.Now()) }); err != nil || failing == "" {
		return err
	}
	// Under the lock it is decided again, on the latest flag, so that it fires once among replicas.
	return s.transact(ctx, func(t *txn) (err error) {
		if failing = failure(t.Tx, t.state.flags[key], t.now.Time()); failing != "" {
			_, err = t.apply(Actor{Name: string(AutoRollback)}, Request{Change: Change{Action: AutoRollback, Name: key}, Reason: failing})
		}
		return err
	})
}

// failure gives the figures of a flag that should be killed, and else nothing.
func failure(tx *store.Tx, f *Flag, now time.Time) string {
	if f == nil || f.AutoRollback == nil || f.KillSwitch {
		return ""
	}
	rule, window := f.AutoRollback, time.Duration(f.AutoRollback.Window)
	var total, failed int64
	for _, o := range tx.Outcomes(f.Key, wire.At(now.Add(-window)).Floor(time.Second)) {
		// Errors from before the kill switch was lifted are old news. Revisions say so without trusting a clock.
		if o.Enabled && (o.Revision >= f.row.LiftedRevision || o.Revision == 0 && o.At > f.row.LiftedAt) {
			total, failed = total+o.Total, failed+o.Errors
		}
	}
	if total < rule.MinSamples || float64(failed)*float64(flagset.Everyone) < float64(rule.ErrorRate)*float64(total) {
		return ""
	}
	return fmt.Sprintf("%d of %d runs failed in %v (%.1f%%), and the limit is %s%%", failed, total, window, 100*float64(failed)/float64(total), rule.ErrorRate)
}
