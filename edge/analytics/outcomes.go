package analytics

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// outcomeSums adds up the outcomes that differ only in their numbers.
type outcomeSums map[Outcome]Outcome

func (sums outcomeSums) add(o Outcome) {
	key := o
	key.Total, key.Errors, key.Conversions = 0, 0, 0
	o.Total = min(o.Total+sums[key].Total, maxOutcomeTotal)
	o.Errors = min(o.Errors+sums[key].Errors, maxOutcomeTotal)
	o.Conversions = min(o.Conversions+sums[key].Conversions, maxOutcomeTotal)
	sums[key] = o
}

type outcomeTotals struct {
	mu   sync.Mutex
	sums outcomeSums
	// warned is when the log last said that outcomes go nowhere.
	warned time.Time
}

// Report records outcomes that have passed Check.
func (r *Recorder) Report(outcomes []Outcome, revision int64, now time.Time) {
	for _, o := range outcomes {
		o.Flag = strings.Clone(o.Flag)
		o.Variant = strings.Clone(o.Variant)
		o.Time = now.UTC().Truncate(time.Second)
		o.Revision = revision
		r.addOutcome(o)
	}
}

// ReportByContext records outcomes that came with their contexts.
func (r *Recorder) ReportByContext(outcomes []ContextOutcome) {
	for _, o := range outcomes {
		r.addOutcome(o.asRuns())
		for _, w := range *r.workers.Load() {
			w.addUnit(o)
		}
	}
}

func (r *Recorder) addOutcome(o Outcome) {
	const warnEvery = 10 * time.Minute
	isWanted := false
	for _, w := range *r.workers.Load() {
		w.addOutcomes(o)
		isWanted = isWanted || w.wantsOutcomes()
	}
	r.outcomes.mu.Lock()
	defer r.outcomes.mu.Unlock()
	if r.outcomes.sums == nil {
		r.outcomes.sums = outcomeSums{}
	}
	r.outcomes.sums.add(Outcome{Flag: o.Flag, Enabled: o.Enabled, Total: o.Runs(), Errors: o.Errors})
	if !isWanted && time.Since(r.outcomes.warned) > warnEvery {
		r.outcomes.warned = time.Now()
		r.log.Warn("outcomes are being reported, but no registry gets this edge's analytics, "+
			"so they cannot roll a flag back or decide a test", "flag", o.Flag)
	}
}

// Outcomes gives the runs and errors since the start, by flag and by whether it was enabled.
func (r *Recorder) Outcomes() []Outcome {
	r.outcomes.mu.Lock()
	defer r.outcomes.mu.Unlock()
	return slices.Collect(maps.Values(r.outcomes.sums))
}
