package edge

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/internal/engine"
	"github.com/flagedge/flagedge/edge/table"
)

// Context is the attributes of whoever a flag is evaluated for. Values are read as encoding/json writes them.
type Context map[string]any

// Result is one flag's answer for one context.
type Result = table.Result

// The errors of an evaluation, beside that of a context which is not JSON.
var (
	ErrNotReady = errors.New("no flag document has been loaded yet")
	ErrNotFound = errors.New("there is no such flag")
)

// Enabled reports whether the flag is on. On any error it is off.
func (e *Edge) Enabled(key string, context Context) bool {
	result, _ := e.Evaluate(key, context)
	return result.Enabled
}

// Evaluate gives one flag's result.
func (e *Edge) Evaluate(key string, context Context) (result Result, err error) {
	err = e.call(context, func(c *engine.Call) error {
		c.Select(key)
		result = *c.Result()
		if result.Source == table.NotFound {
			return ErrNotFound
		}
		return nil
	})
	result.Key = key
	return result, err
}

// EvaluateAll gives every flag's result, all from one document.
func (e *Edge) EvaluateAll(context Context) (results map[string]Result, err error) {
	err = e.call(context, func(c *engine.Call) error {
		c.SelectAll()
		ids := c.Evaluate()
		all := c.State.Table.Results()
		results = make(map[string]Result, len(ids))
		for _, id := range ids {
			results[all[id].Key] = all[id]
		}
		return nil
	})
	return results, err
}

// Explain says step by step why the flag has its result.
func (e *Edge) Explain(key string, context Context) (explanation table.Explanation, err error) {
	err = e.call(context, func(c *engine.Call) error {
		c.Select(key)
		if known, _ := c.Selected(); known == 0 {
			return ErrNotFound
		}
		explanation = c.Explain()
		return nil
	})
	return explanation, err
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

// ReportOutcome is Report with a variant and conversions, by which a registry compares variants.
func (e *Edge) ReportOutcome(o Outcome) error {
	if e.Table() == nil {
		return ErrNotReady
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

var calls = sync.Pool{New: func() any { return new(engine.Call) }}

func (e *Edge) call(context Context, use func(*engine.Call) error) error {
	c := calls.Get().(*engine.Call)
	defer calls.Put(c)
	if !e.engine().Begin(c, time.Now()) {
		return ErrNotReady
	}
	if err := context.addTo(&c.Context); err != nil {
		return fmt.Errorf("bad context: %w", err)
	}
	return use(c)
}

// addTo encodes only what has no plain text form. Text is added last, so that a whole dotted name beats a path.
func (c Context) addTo(target *table.Context) error {
	var structured map[string]any
	for name, value := range c {
		switch value.(type) {
		case nil, string, bool, int:
		default:
			if structured == nil {
				structured = map[string]any{}
			}
			structured[name] = value
		}
	}
	if structured != nil {
		text, err := json.Marshal(structured)
		if err != nil {
			return err
		}
		if err := target.AddJSON(text); err != nil {
			return err
		}
	}
	for name, value := range c {
		switch v := value.(type) {
		case string:
			target.AddText(name, v)
		case bool:
			target.AddText(name, strconv.FormatBool(v))
		case int:
			target.AddText(name, strconv.Itoa(v))
		}
	}
	return nil
}
