package edge

import (
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
)

// ContextOutcome is how one user fared with a flag. Report it with no conversions or errors when they meet the
// feature, and again with either of those later, any number of times.
type ContextOutcome struct {
	Flag string
	// Context is the one that the flag is evaluated for.
	Context             Context
	Conversions, Errors int64
}

// ReportContextOutcome works out what the context gets, so that a registry can compare a flag's variants, or on with
// off, and roll the flag back. The id that the flag buckets by is sent as a hash, and no other attribute is sent.
func (e *Edge) ReportContextOutcome(o ContextOutcome) error {
	return e.call(o.Context, func(c *engine.Call) error {
		r := c.NewReport()
		if _, err := r.AddForContext(o.Flag, o.Conversions, o.Errors); err != nil {
			return err
		}
		r.Record()
		return nil
	})
}

// Report tells how the code behind a flag fared while the flag was enabled or not, for automatic rollback.
func (e *Edge) Report(key string, enabled bool, total, failed int64) error {
	return e.ReportOutcome(Outcome{Flag: key, Off: !enabled, Total: total, Errors: failed})
}

// Outcome is how some users fared with one variant of a flag. Report each user once.
type Outcome struct {
	Flag, Variant string
	// Off is set if their result was not enabled, as it is outside a rollout.
	Off bool
	// Of Total users, Errors met a failure, and Conversions did what was hoped for.
	Total, Errors, Conversions int64
}

// ReportOutcome is Report with a variant and conversions, for a caller that counts its users itself.
func (e *Edge) ReportOutcome(o Outcome) error {
	if e.engine().State() == nil {
		return errNotReady
	}
	return e.engine().Report([]analytics.Outcome{{
		Flag:        o.Flag,
		Variant:     o.Variant,
		Enabled:     !o.Off,
		Total:       o.Total,
		Errors:      o.Errors,
		Conversions: o.Conversions,
	}})
}
