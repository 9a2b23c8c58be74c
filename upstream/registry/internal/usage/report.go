package usage

import (
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func addOutcome(r *api.ErrorRate, o store.Outcome) {
	r.Total += o.Total + o.ContextRuns
	r.Errors += o.Errors + o.ContextErrors
	r.Conversions += o.Conversions
	r.Percent = 100 * float64(r.Errors) / float64(max(runsOf(*r), 1))
}

// runsOf allows for an error whose run was reported before the span began, or not at all.
func runsOf(r api.ErrorRate) int64 { return max(r.Total, r.Errors) }

// A timeline divides a span that ends now into steps no finer than the counts are kept in.
type timeline struct {
	since wire.Time
	step  time.Duration
	steps int
}

func newTimeline(now time.Time, span time.Duration) timeline {
	step := wire.Day
	switch {
	case span <= store.MinutesFor:
		step = time.Minute
	case span <= 2*wire.Day:
		step = time.Hour
	case span <= store.HoursFor:
		step = 6 * time.Hour
	}
	steps := int((span + step - 1) / step)
	since := wire.At(now.Add(-time.Duration(steps-1) * step)).Floor(step)
	return timeline{since: since, step: step, steps: steps}
}

func (t timeline) start(step int) wire.Time {
	return t.since + wire.Time(int64(step)*t.step.Milliseconds())
}

func (t timeline) stepOf(at wire.Time) int {
	return min(int(int64(at-t.since)/t.step.Milliseconds()), t.steps-1)
}

// Of gives a flag's analytics over the span up to now. unstored are its sketches that are still in memory.
func Of(tx store.UsageTx, key string, unstored []store.Sketch, span time.Duration, now time.Time) *api.Usage {
	line := newTimeline(now, span)
	u := &api.Usage{
		Flag:          key,
		Since:         line.since,
		StepSeconds:   int64(line.step.Seconds()),
		ByVariant:     map[string]int64{},
		BySource:      map[string]int64{},
		Series:        make([]api.Point, line.steps),
		LastEvaluated: tx.Evaluated()[key].At,
	}
	for i := range u.Series {
		u.Series[i] = api.Point{Time: line.start(i), ByVariant: map[string]int64{}, BySource: map[string]int64{}}
	}
	for _, c := range tx.Counts([]string{key}, line.since) {
		variant := analytics.Label(c.Variant, c.Enabled)
		point := &u.Series[line.stepOf(c.At)]
		u.Evaluations += c.N
		u.ByVariant[variant] += c.N
		u.BySource[c.Source] += c.N
		point.ByVariant[variant] += c.N
		point.BySource[c.Source] += c.N
	}
	for _, o := range tx.Outcomes(key, line.since) {
		point := &u.Series[line.stepOf(o.At)]
		if o.Enabled {
			addOutcome(&u.Enabled, o)
			addOutcome(&point.Enabled, o)
		} else {
			addOutcome(&u.Disabled, o)
			addOutcome(&point.Disabled, o)
		}
	}
	firstDay := line.since.Floor(wire.Day)
	unstored = slices.DeleteFunc(unstored, func(s store.Sketch) bool { return s.Day < firstDay })
	estimateUsers(u, append(tx.Sketches([]string{key}, firstDay), unstored...))
	return u
}

// Week gives each flag's evaluations over the last 7 days, in steps of 6 hours.
func Week(tx store.UsageTx, keys []string, now time.Time) map[string][]int64 {
	line := newTimeline(now, 7*wire.Day)
	weeks := map[string][]int64{}
	for _, key := range keys {
		weeks[key] = make([]int64, line.steps)
	}
	for _, c := range tx.Counts(keys, line.since) {
		weeks[c.Flag][line.stepOf(c.At)] += c.N
	}
	return weeks
}
