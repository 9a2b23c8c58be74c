package simulation

import (
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Rule 2: what an approver was shown is what is served once it is applied, now and at each future step.

// A request is an approval as its approvers saw it.
type request struct {
	*api.Approval
	at            time.Time
	before, shown *table.Table
	// source is the flag that a promotion copies.
	source *flagset.Flag
}

func (m *model) recordRequest(a *api.Approval, preview *api.Preview, all map[string]*model, now time.Time) {
	r := request{Approval: a, at: now, before: m.served, shown: compile(withDeltas(m.document(), a.Deltas))}
	r.source = r.sourceIn(all)
	m.requests = append(m.requests, r)

	type shownStep struct{ At time.Time }
	steps := as[struct{ Steps []shownStep }](preview).Steps
	earlier := answersOf(r.shown, now)
	for _, at := range timesFrom(now)[1:] {
		with, without := answersOf(r.shown, at), answersOf(r.before, at)
		isShown := slices.ContainsFunc(steps, func(s shownStep) bool { return s.At.Equal(at) })
		for key := range with {
			require(isShown || hasOverrideUntil(r.shown.Document(), at) || with.agree(earlier, key) || with.agree(without, key),
				"rule 2: the approver is not shown a future step", "%s changes at %v", key, at)
		}
		earlier = with
	}
}

// hasOverrideUntil is true of an instant at which an override expires, which a preview does not count as a step.
func hasOverrideUntil(doc *flagset.Document, at time.Time) bool {
	for _, f := range doc.Flags {
		if f.Overrides.ContainsFunc(func(o flagset.Override) bool { return o.ExpiresAt.Equal(at) }) {
			return true
		}
	}
	return false
}

func (r request) sourceIn(all map[string]*model) *flagset.Flag {
	if r.Action != change.Promote {
		return nil
	}
	return all[as[api.Promotion](json.RawMessage(r.Body)).From].flag(r.Name)
}

func (m *model) checkServedAsShown(r request, all map[string]*model, now time.Time) {
	for _, at := range timesFrom(now) {
		shown, served := answersOf(r.shown, at), answersOf(m.served, at)
		for key := range r.Versions {
			require(served.agree(shown, key), "rule 2: what is served is not what was approved", "%s at %v", key, at)
		}
	}
	for key, shown := range r.shown.Document().Flags {
		was := r.before.Document().Flags[key]
		if was == nil || was.KillSwitch && !shown.KillSwitch || wire.JSONOf(was.Rollout) != wire.JSONOf(shown.Rollout) {
			then, is := shareOf(shown, r.at), shareOf(m.flag(key), now)
			require(is == then, "rule 2: an approval jumps to a later step", "%s was shown at %s%%, and is at %s%%", key, then, is)
		}
	}
	if r.source != nil {
		source := r.sourceIn(all)
		require(source != nil && (r.source.KillSwitch || !source.KillSwitch),
			"rule 2: a promotion is applied after its source was killed", "%s", r.Name)
	}
}

// withDeltas is the document that an approver is shown. Of a flag's overrides, a delta has only those that change.
func withDeltas(doc *flagset.Document, deltas []api.Delta) *flagset.Document {
	next := change.EmptyDocument()
	maps.Copy(next.Flags, doc.Flags)
	maps.Copy(next.Segments, doc.Segments)
	maps.Copy(next.Plans, doc.Plans)
	parseFlag := func(text []byte) (*flagset.Flag, error) { return flagset.ParseFlag(text, nil) }
	for _, d := range deltas {
		switch d.Kind {
		case api.KindSegment:
			put(next.Segments, d, func([]byte) (*flagset.Segment, error) { return shownSegment(doc.Segments[d.Name], d) })
		case api.KindPlan:
			put(next.Plans, d, flagset.ParsePlan)
		case api.KindFlag:
			put(next.Flags, d, parseFlag)
			if d.Before == "" || d.After == "" {
				continue
			}
			replaced, err := parseFlag([]byte(d.Before))
			must(err)
			isReplaced := func(o flagset.Override) bool { return slices.Contains(replaced.Overrides.Slice(), o) }
			kept := slices.DeleteFunc(doc.Flags[d.Name].Overrides.Slice(), isReplaced)
			next.Flags[d.Name].Overrides = flagset.ListOf(append(next.Flags[d.Name].Overrides.Slice(), kept...)...)
		}
	}
	return next
}

// shownSegment puts back the values that a delta says are unchanged.
func shownSegment(present *flagset.Segment, d api.Delta) (*flagset.Segment, error) {
	after, err := api.ParsePartialSegment(d.After)
	for i, unchanged := range after.Unchanged {
		if unchanged == 0 {
			continue
		}
		before, err := api.ParsePartialSegment(d.Before)
		must(err)
		kept := sets.Subtract(present.Conditions[i].Values.Slice(), before.Conditions[i].Values.Slice())
		require(len(kept) == unchanged, "rule 2: a delta miscounts a segment's values", "%s", d.After)
		after.Conditions[i].Values = flagset.ListOf(append(kept, after.Conditions[i].Values.Slice()...)...)
	}
	return after.Segment, err
}

func put[T any](parts map[string]*T, d api.Delta, parse func([]byte) (*T, error)) {
	delete(parts, d.Name)
	if d.After != "" {
		part, err := parse([]byte(d.After))
		must(err)
		parts[d.Name] = part
	}
}
