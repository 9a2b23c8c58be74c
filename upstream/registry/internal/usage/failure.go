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
	window := time.Duration(rule.Window)
	var sum ErrorRate
	for _, o := range tx.Outcomes(row.Key, wire.At(now.Add(-window)).Floor(time.Second)) {
		// Errors from before the kill switch was lifted are old news. Revisions say so without trusting a clock.
		sinceLifted := o.Revision >= row.LiftedRevision || o.Revision == 0 && o.At > row.LiftedAt
		if o.Enabled && sinceLifted {
			sum.add(o)
		}
	}
	underLimit := float64(sum.Errors)*float64(flagset.Everyone) < float64(rule.ErrorRate)*float64(sum.Total)
	if sum.Total < rule.MinSamples || underLimit {
		return ""
	}
	return fmt.Sprintf("%d of %d runs failed in %v (%.1f%%), and the limit is %s%%",
		sum.Errors, sum.Total, window, sum.Percent, rule.ErrorRate)
}
