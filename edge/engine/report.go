package engine

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
)

// A Report gathers outcomes that have been checked against one document, so that all are recorded or none.
type Report struct {
	call      *Call
	totals    []analytics.Outcome
	byContext []analytics.ContextOutcome
}

// NewReport is for the document of a call that has begun.
func (c *Call) NewReport() *Report { return &Report{call: c} }

func (r *Report) flag(key string) (*flagset.Flag, error) {
	if f := r.call.State.Table.Document().Flags[key]; f != nil {
		return f, nil
	}
	return nil, fmt.Errorf("there is no flag %.120q", key)
}

// AddTotals takes "on" and "off" as a boolean flag's variants, since OFREP calls them so.
func (r *Report) AddTotals(o analytics.Outcome) error {
	f, err := r.flag(o.Flag)
	switch {
	case err != nil:
		return err
	case o.Variant == "" || f.VariantIndex(o.Variant) >= 0:
	case len(f.Variants) > 0 || o.Variant != "on" && o.Variant != "off":
		return fmt.Errorf("%s has no variant %.120q", o.Flag, o.Variant)
	case o.Variant == "on" && !o.Enabled:
		return errors.New(`the variant "on" means that the flag was enabled`)
	default:
		o.Enabled = o.Variant == "on"
		o.Variant = ""
	}
	r.totals = append(r.totals, o)
	return o.Check()
}

// mostOfOneContext keeps sums far from overflow.
const mostOfOneContext = 1_000_000

// AddForContext takes an outcome of the call's context, and reports whether that has the id that the flag buckets by.
// It is not counted as an evaluation.
func (r *Report) AddForContext(key string, conversions, failures int64) (hasID bool, err error) {
	f, err := r.flag(key)
	switch {
	case err != nil:
		return false, err
	case min(conversions, failures) < 0 || max(conversions, failures) > mostOfOneContext:
		return false, errors.New("conversions and errors must be from 0 to 1,000,000")
	case f.Rollout != nil && bool(f.Rollout.Random):
		return false, fmt.Errorf("%s is not sticky, so a context does not tell which result it got; report totals", key)
	}
	c := r.call
	number, _ := c.State.Table.Find(key, false)
	c.Bind()
	placed := c.evaluator.Placement(number)
	o := analytics.ContextOutcome{Conversions: conversions, Errors: failures}
	o.Assignment = analytics.Assignment{
		Flag:       placed.Result.Key,
		Enabled:    placed.Result.Enabled,
		Variant:    placed.Result.Variant,
		Source:     string(placed.Source),
		Percentage: 100 * float64(placed.Percentage) / float64(flagset.Everyone),
		Weights:    weightsOf(f),
		Time:       c.now.UTC().Truncate(time.Second),
		Revision:   c.State.Table.Document().Revision,
	}
	if placed.Unit != "" {
		o.Unit = analytics.UnitHash(key, placed.Unit)
	}
	r.byContext = append(r.byContext, o)
	return placed.Unit != "", nil
}

func weightsOf(f *flagset.Flag) string {
	var text []byte
	for i, variant := range f.Variants {
		if i > 0 {
			text = append(text, ':')
		}
		text = strconv.AppendInt(text, variant.Weight, 10)
	}
	return string(text)
}

// Len counts the outcomes that have been added.
func (r *Report) Len() int { return len(r.totals) + len(r.byContext) }

// Record hands all that has been added to the recorder.
func (r *Report) Record() {
	if recorder := r.call.engine.options.Recorder; recorder != nil {
		recorder.Report(r.totals, r.call.State.Table.Document().Revision, r.call.now)
		recorder.ReportByContext(r.byContext)
	}
}

// Report records all of the totals or, if one cannot be true, none. There must be a document.
func (e *Engine) Report(outcomes []analytics.Outcome) error {
	var call Call
	e.Begin(&call, time.Now())
	r := call.NewReport()
	for i, o := range outcomes {
		if err := r.AddTotals(o); err != nil {
			return fmt.Errorf("outcome %d: %w", i+1, err)
		}
	}
	r.Record()
	return nil
}
