package flagset

import (
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// Warnings lists what is legal in a valid document but probably not meant, as of now.
func (doc *Document) Warnings(now time.Time) Problems {
	entitled := map[string]bool{}
	for _, plan := range doc.Plans {
		for _, key := range plan.Features {
			// A write asks about the few flags that it touches.
			if doc.Flags[key] != nil {
				entitled[key] = true
			}
		}
	}
	var r reporter
	eachNamed(&r, "plans", doc.Plans, func(_ string, p *Plan) { each(&r, "tenants", p.Tenants, r.warnIfPadded) })
	eachNamed(&r, "segments", doc.Segments, func(_ string, s *Segment) { r.warnOfVersionsAsNumbers(s.Conditions) })
	eachNamed(&r, "flags", doc.Flags, func(key string, f *Flag) {
		if !f.ExpiresAt.IsZero() && !now.Before(f.ExpiresAt) {
			at := f.ExpiresAt.Format(time.RFC3339)
			r.reportField("expiresAt", "the flag expired at "+at+" and serves only its default")
		}
		if f.Default.On && f.Rollout != nil && (f.Rollout.Percentage < Everyone || len(f.Rollout.Schedule) > 0) {
			r.reportField("default", unusedDefault)
		}
		if f.Entitlement && !entitled[key] {
			r.reportField("entitlement", "no plan lists this flag, so it is off for everyone")
		}
		if skewsSplit(f) {
			r.reportField("rollout", skewedSplit)
		}
		if f.MixesNumbers() {
			r.reportField("variants", mixedNumbers)
		}
		each(&r, "rules", f.Rules, func(_ int, rule *Rule) { r.warnOfVersionsAsNumbers(rule.Conditions) })
		r.warnOfPaddedIDs(f)
		r.warnOfUnreachableRules(f)
	})
	return r.problems
}

const (
	unusedDefault = "default: true does not apply beside a rollout; those outside the percentage get off"
	skewedSplit   = "java31 uses one bucket for the rollout and the split, so a partial rollout skews the variants"
)

func isPadded(id string) bool { return id != strings.TrimSpace(id) }

var hasPaddedID = NewMemo(func(overrides []Override) bool {
	return slices.ContainsFunc(overrides, func(o Override) bool { return isPadded(o.ID) })
})

func (r *reporter) warnIfPadded(_ int, id *string) {
	if isPadded(*id) {
		r.report("the id " + scalar.Quote(*id) + " has space around it, and matches only a context that has the same")
	}
}

func (r *reporter) warnOfPaddedIDs(f *Flag) {
	r.enter("overrides")
	for chunk, hasAny := range hasPaddedID.Over(f.Overrides) {
		for i := 0; hasAny && i < len(chunk.Items) && !r.full(); i++ {
			r.enterIndex(chunk.Start + i)
			r.warnIfPadded(i, &chunk.Items[i].ID)
			r.leave()
		}
	}
	r.leave()
	if f.Rollout != nil {
		r.enter("rollout")
		each(r, "includeTenants", f.Rollout.IncludeTenants, r.warnIfPadded)
		each(r, "excludeTenants", f.Rollout.ExcludeTenants, r.warnIfPadded)
		r.leave()
	}
}

func (r *reporter) warnOfUnreachableRules(f *Flag) {
	rules := indexRules(f)
	each(r, "rules", f.Rules, func(i int, rule *Rule) {
		if rule.Disabled {
			return
		}
		if cause := rules.unreachable(i); cause != "" {
			r.report("the rule can never be reached: " + cause)
		}
	})
}

func skewsSplit(f *Flag) bool {
	if f.Rollout == nil || f.Rollout.Hash != HashJava31 || f.Rollout.Random {
		return false
	}
	if !slices.ContainsFunc(f.Variants, func(v Variant) bool { return v.Weight > 0 }) {
		return false
	}
	partial := func(p Percentage) bool { return p > 0 && p < Everyone }
	partialStep := slices.ContainsFunc(f.Rollout.Schedule, func(s ScheduleStep) bool { return partial(s.Percentage) })
	partialRule := slices.ContainsFunc(f.Rules, func(r Rule) bool { return partial(r.share()) })
	return partial(f.Rollout.Percentage) || partialStep || partialRule
}
