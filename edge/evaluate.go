package edge

import (
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/table"
)

// Result is one flag's answer for one context.
type Result struct {
	Key     string `json:"-"`
	Enabled bool   `json:"enabled"`
	// Value is JSON. It is shared between results, so it must not be changed.
	Value json.RawMessage `json:"value"`
	// Variant is empty for a flag that has no variants.
	Variant string `json:"variant,omitzero"`
	// Source names the step that decided, such as "kill_switch", "rule" or "rollout".
	Source string `json:"source"`
	// RuleID is set when a rule decided.
	RuleID string `json:"ruleId,omitzero"`
	// Reason is Source in OpenFeature's terms.
	Reason string `json:"-"`
}

func newResult(r *table.Result) Result {
	return Result{
		Key:     r.Key,
		Enabled: r.Enabled,
		Value:   r.Value,
		Variant: r.Variant,
		Source:  string(r.Source),
		RuleID:  r.RuleID,
		Reason:  r.Reason,
	}
}

// ErrNotFound is the error for a key that names no flag.
var ErrNotFound = errors.New("there is no such flag")

// errNotReady reaches no user, since package upstream hands out an Edge only once it has flags.
var errNotReady = errors.New("no flag document has been loaded yet")

// Enabled reports whether the flag is on. On any error it is off. To check several flags for one context, use For.
func (e *Edge) Enabled(key string, context Context) bool {
	result, _ := e.Evaluate(key, context)
	return result.Enabled
}

// Evaluate gives one flag's result.
func (e *Edge) Evaluate(key string, context Context) (Result, error) {
	var result *table.Result
	err := e.call(context, func(c *engine.Call) error {
		c.Bind()
		result = c.ResultOf(key)
		return nil
	})
	return resultOf(key, result, err)
}

func resultOf(key string, found *table.Result, err error) (Result, error) {
	switch {
	case err != nil:
		return Result{Key: key}, err
	case found.Source == table.NotFound:
		return Result{Key: key, Source: string(table.NotFound)}, ErrNotFound
	}
	return newResult(found), nil
}

// EvaluateAll gives every flag's result, all from one document.
func (e *Edge) EvaluateAll(context Context) (results map[string]Result, err error) {
	err = e.call(context, func(c *engine.Call) error {
		c.SelectAll()
		ids := c.Evaluate()
		all := c.State.Table.Results()
		results = make(map[string]Result, len(ids))
		for _, id := range ids {
			results[all[id].Key] = newResult(&all[id])
		}
		return nil
	})
	return results, err
}

// A call is the working memory of an evaluation.
type call struct {
	engine.Call
	reader contextReader
	// subject is the one whose context is bound, if any.
	subject *Subject
}

var calls = sync.Pool{New: func() any { return new(call) }}

func (e *Edge) call(context Context, use func(*engine.Call) error) error {
	c := calls.Get().(*call)
	defer calls.Put(c)
	c.subject = nil
	if !e.engine().Begin(&c.Call, time.Now()) {
		return errNotReady
	}
	c.Context.AddParsed(c.reader.read(context))
	return use(&c.Call)
}
