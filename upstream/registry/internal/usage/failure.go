package usage

import (
	"fmt"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Failure is a flag's errors against its autoRollback.
type Failure struct {
	// Figures is empty unless the errors are past the limit.
	Figures string
	// Held is why a kill would make things worse, if it would.
	Held string
}

// Kills reports whether the flag should be killed.
func (f Failure) Kills() bool { return f.Figures != "" && f.Held == "" }

func (f Failure) String() string { return f.Figures + ", but it was not killed: " + f.Held }

// FailureOf reads the outcomes of the rule's window.
func FailureOf(tx store.UsageTx, f *flagset.Flag, row store.Flag, now time.Time) (failure Failure) {
	if f.AutoRollback == nil || f.KillSwitch {
		return failure
	}
	outcomes := tx.Outcomes(row.Key, wire.At(now.Add(-time.Duration(f.AutoRollback.Window))).Floor(time.Second))
	// Errors from before the kill switch was lifted are old news.
	outcomes = slices.DeleteFunc(outcomes, func(o store.Outcome) bool {
		return !isAfter(o.Revision, o.At, row.LiftedRevision, row.LiftedAt)
	})
	failure.Figures = figuresOf(f, outcomes)
	if failure.Figures != "" {
		failure.Held = whyHeld(f, outcomes)
	}
	return failure
}

func figuresOf(f *flagset.Flag, outcomes []store.Outcome) string {
	var sum api.ErrorRate
	byVariant := map[string]api.ErrorRate{}
	for _, o := range outcomes {
		if o.Enabled {
			addOutcome(&sum, o)
			own := byVariant[o.Variant]
			addOutcome(&own, o)
			byVariant[o.Variant] = own
		}
	}
	for _, variant := range f.Variants {
		if figures := pastLimit(byVariant[storable(variant.Name)], f.AutoRollback); figures != "" {
			return fmt.Sprintf("with the variant %.60q, %s", variant.Name, figures)
		}
	}
	return pastLimit(sum, f.AutoRollback)
}

func pastLimit(sum api.ErrorRate, rule *flagset.AutoRollback) string {
	underLimit := float64(sum.Errors)*float64(flagset.Everyone) < float64(rule.ErrorRate)*float64(runsOf(sum))
	if runsOf(sum) == 0 || runsOf(sum) < rule.MinSamples || underLimit {
		return ""
	}
	return fmt.Sprintf("%d of %d runs failed in %v (%.1f%%), and the limit is %s%%",
		sum.Errors, runsOf(sum), time.Duration(rule.Window), sum.Percent, rule.ErrorRate)
}

// whyHeld sets those who already get what a kill would serve against those whom it would move there.
func whyHeld(f *flagset.Flag, outcomes []store.Outcome) string {
	served := serving.VariantWhenKilled(f).Name
	var staying, moving api.ErrorRate
	for _, o := range outcomes {
		switch isServed := served != "" && o.Variant == storable(served); {
		case isServed || !o.Enabled && o.Variant == "":
			addOutcome(&staying, o)
		case o.Enabled:
			addOutcome(&moving, o)
		}
	}
	stayingTally := experiment.Tally{Total: runsOf(staying), Errors: staying.Errors}
	movingTally := experiment.Tally{Total: runsOf(moving), Errors: moving.Errors}
	// With no error among those whom it would move, a kill can cure none.
	if (moving.Errors > 0 || staying.Errors == 0) && !experiment.FailsClearlyMore(stayingTally, movingTally) {
		return ""
	}
	what := "off"
	if served != "" {
		what = fmt.Sprintf("%.60q", served)
	}
	return fmt.Sprintf("a kill would give everyone %s, which failed %d of %d runs, against %d of %d for the rest",
		what, staying.Errors, runsOf(staying), moving.Errors, runsOf(moving))
}

// shortestSilence keeps a flag with a short window and few runs from being warned of between two of them.
const shortestSilence = 15 * time.Minute

// RollbackWarning says why a flag's autoRollback is not protecting it, if it is not.
func RollbackWarning(tx store.UsageTx, f *flagset.Flag, row store.Flag, now time.Time) string {
	if f.AutoRollback == nil || f.KillSwitch {
		return ""
	}
	span := max(time.Duration(f.AutoRollback.Window), shortestSilence)
	since := wire.At(now.Add(-span))
	if tx.HasEnabledOutcomes(row.Key, since) {
		if failure := FailureOf(tx, f, row, now); failure.Held != "" {
			return fmt.Sprintf("%s is failing: %s", row.Key, failure)
		}
		return ""
	}
	if slices.ContainsFunc(tx.Counts([]string{row.Key}, since), func(c store.Count) bool { return c.Enabled }) {
		return fmt.Sprintf("%s is being evaluated, but no outcomes have arrived for it in %v, so it cannot be "+
			"rolled back automatically; report them to an edge that sends its analytics to this registry",
			row.Key, span)
	}
	return ""
}
