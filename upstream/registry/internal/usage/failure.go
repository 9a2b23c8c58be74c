package usage

import (
	"fmt"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Failure gives the figures of a flag that its autoRollback should kill, and else nothing.
func Failure(tx *store.Tx, f *flagset.Flag, row store.Flag, now time.Time) string {
	if f.AutoRollback == nil || f.KillSwitch {
		return ""
	}
	rule := f.AutoRollback
	var sum ErrorRate
	byVariant := map[string]ErrorRate{}
	for _, o := range tx.Outcomes(row.Key, wire.At(now.Add(-time.Duration(rule.Window))).Floor(time.Second)) {
		// Errors from before the kill switch was lifted are old news. Revisions say so without trusting a clock.
		sinceLifted := o.Revision >= row.LiftedRevision || o.Revision == 0 && o.At > row.LiftedAt
		if o.Enabled && sinceLifted {
			sum.add(o)
			own := byVariant[o.Variant]
			own.add(o)
			byVariant[o.Variant] = own
		}
	}
	for _, variant := range f.Variants {
		if figures := pastLimit(byVariant[storable(variant.Name)], rule); figures != "" {
			return fmt.Sprintf("with the variant %.60q, %s", variant.Name, figures)
		}
	}
	return pastLimit(sum, rule)
}

func pastLimit(sum ErrorRate, rule *flagset.AutoRollback) string {
	underLimit := float64(sum.Errors)*float64(flagset.Everyone) < float64(rule.ErrorRate)*float64(sum.Total)
	if sum.Total == 0 || sum.Total < rule.MinSamples || underLimit {
		return ""
	}
	return fmt.Sprintf("%d of %d runs failed in %v (%.1f%%), and the limit is %s%%",
		sum.Errors, sum.Total, time.Duration(rule.Window), sum.Percent, rule.ErrorRate)
}
