package engine

import (
	"errors"
	"fmt"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
)

// Report records all of the outcomes or, if one cannot be true, none. There must be a document.
func (e *Engine) Report(outcomes []analytics.Outcome) (err error) {
	doc := e.State().Table.Document()
	for i, o := range outcomes {
		outcomes[i], err = settleOutcome(o, doc.Flags[o.Flag])
		if err != nil {
			return fmt.Errorf("outcome %d: %w", i+1, err)
		}
	}
	if e.config.Recorder != nil {
		e.config.Recorder.Report(outcomes, doc.Revision, e.clock(time.Now()))
	}
	return nil
}

// settleOutcome takes "on" and "off" as a boolean flag's variants, since OFREP calls them so.
func settleOutcome(o analytics.Outcome, f *flagset.Flag) (analytics.Outcome, error) {
	switch {
	case f == nil:
		return o, fmt.Errorf("there is no flag %.120q", o.Flag)
	case o.Variant == "" || f.VariantIndex(o.Variant) >= 0:
	case len(f.Variants) > 0 || o.Variant != "on" && o.Variant != "off":
		return o, fmt.Errorf("%s has no variant %.120q", o.Flag, o.Variant)
	case o.Variant == "on" && !o.Enabled:
		return o, errors.New(`the variant "on" means that the flag was enabled`)
	default:
		o.Enabled = o.Variant == "on"
		o.Variant = ""
	}
	return o, o.Check()
}
