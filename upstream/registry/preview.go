package registry

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	previewSamples = 10_000
	// Under fewSamples, a share can be off by ten points by chance alone.
	fewSamples = 100
)

// Preview is what a change would do, to the document and to recent traffic.
type Preview struct {
	*Effect
	*table.Diff
	// Percent is Changed as a share of Contexts.
	Percent float64 `json:"percent"`
	// Users counts the distinct ones among the contexts.
	Users int `json:"users"`
	// Since is the time of the oldest context.
	Since  wire.Time `json:"since"`
	TooFew bool      `json:"tooFew"`
	// Refusal is why the change cannot be made as things stand, whatever approvals it has.
	Refusal string `json:"refusal,omitzero"`
}

// Check says why a change is not valid, if it is not.
func (s *Service) Check(ctx context.Context, state *State, c Change) (invalid error) {
	err := s.read(ctx, func(tx *store.Tx) { _, invalid = c.edit(tx, state) })
	return cmp.Or(err, invalid)
}

// Preview replays the latest sampled contexts through a change that is not made.
func (s *Service) Preview(ctx context.Context, state *State, c Change) (*Preview, error) {
	p, now := &Preview{}, s.Now()
	var samples []store.Sample
	var refusal error
	err := s.read(ctx, func(tx *store.Tx) {
		p.Effect, refusal = admissible(tx, state, c, now)
		samples = tx.Samples(wire.At(now.Add(-s.options.SampleRetention)), previewSamples)
	})
	if err != nil || p.Effect == nil {
		return nil, cmp.Or(err, refusal)
	}
	if refusal != nil {
		p.Refusal = refusal.Error()
	}
	keys := Requirements(p.reached, p.before, p.after)
	before, badBefore := table.Compile(excerpt(p.before, keys), nil)
	after, badAfter := table.Compile(excerpt(p.after, keys), nil)
	if err := cmp.Or(badBefore, badAfter); err != nil {
		return nil, err
	}
	differ, users := table.NewDiffer(before, after, now), map[string]bool{}
	var context table.Context
	for _, sample := range samples {
		if context.Reset(); context.AddJSON([]byte(sample.Context)) == nil {
			differ.Add(&context)
			// A context with no id is sampled by itself, so it counts as a user of its own.
			users[cmp.Or(userOf([]byte(sample.Context)), "\x00"+strconv.Itoa(len(users)))], p.Since = true, sample.At
		}
	}
	p.Diff, p.Users = differ.Diff(), len(users)
	p.Percent, p.TooFew = p.Diff.Percent(p.Changed), p.Users < fewSamples
	return p, nil
}

// excerpt is a valid document with only the keys, which must include all that they require.
func excerpt(doc *flagset.Document, keys []string) *flagset.Document {
	part := emptyDocument()
	part.Segments = doc.Segments
	for _, key := range keys {
		if f := doc.Flags[key]; f != nil {
			part.Flags[key] = f
		}
	}
	for name, plan := range doc.Plans {
		part.Plans[name] = &flagset.Plan{Tenants: plan.Tenants, Features: slices.DeleteFunc(slices.Clone(plan.Features), func(key string) bool { return part.Flags[key] == nil })}
	}
	return part
}

// Requirements lists the keys and every flag that they require, directly or not, in any of the documents.
func Requirements(keys []string, docs ...*flagset.Document) []string {
	return closure(keys, func(key string) (required []string) {
		for _, doc := range docs {
			for _, r := range cmp.Or(doc.Flags[key], &flagset.Flag{}).Requires {
				required = append(required, r.Flag)
			}
		}
		return required
	})
}

// Explain explains the flags, or all of them if none is named, for a JSON context.
func (s *State) Explain(context []byte, now time.Time, keys ...string) ([]table.Explanation, error) {
	var c table.Context
	if err := c.AddJSON(context); err != nil {
		return nil, Invalid("context", "%v", err)
	}
	compiled, err := s.table()
	if err != nil {
		return nil, err
	}
	if len(keys) == 0 {
		keys = compiled.Keys()
	}
	var e table.Evaluator
	e.Bind(compiled, &c, now)
	explanations := make([]table.Explanation, len(keys))
	for i, key := range keys {
		number, found := compiled.Find(key, false)
		if !found {
			return nil, notFound("flag", key)
		}
		explanations[i] = e.Explain(number)
	}
	return explanations, nil
}

// RecentContexts gives a few of the latest sampled contexts, no two alike.
func (s *Service) RecentContexts(ctx context.Context, most int) (contexts []string, err error) {
	err = s.read(ctx, func(tx *store.Tx) {
		for _, sample := range tx.Samples(wire.At(s.Now().Add(-s.options.SampleRetention)), 20*most) {
			if len(contexts) < most && !slices.Contains(contexts, sample.Context) {
				contexts = append(contexts, sample.Context)
			}
		}
	})
	return contexts, err
}
