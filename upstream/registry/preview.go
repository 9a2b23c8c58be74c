package registry

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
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
	err := s.read(ctx, func(tx *store.Tx) {
		_, invalid = change.Propose(c, state.setting(tx, s.Now(), s.knownDocument))
	})
	if err != nil {
		return err
	}
	return invalid
}

// Preview replays the latest sampled contexts through a change that is not made.
func (s *Service) Preview(ctx context.Context, state *State, c Change) (*Preview, error) {
	now := s.Now()
	var proposal *change.Proposal
	var invalid error
	var samples []store.Sample
	err := s.read(ctx, func(tx *store.Tx) {
		proposal, invalid = change.Propose(c, state.setting(tx, now, s.knownDocument))
		samples = tx.Samples(wire.At(now.Add(-s.options.SampleRetention)), previewSamples)
	})
	if err != nil {
		return nil, err
	}
	if invalid != nil {
		return nil, invalid
	}
	differ, err := differOf(proposal, now)
	if err != nil {
		return nil, err
	}
	proposal.Describe()
	p := &Preview{Effect: proposal.Effect}
	if proposal.Obstacle != nil {
		p.Refusal = proposal.Obstacle.Error()
	}
	p.replay(differ, samples)
	return p, nil
}

// For leaves the example contexts out, unless the actor may write. They are people's data.
func (p *Preview) For(actor Actor) *Preview {
	if p == nil || actor.May(Write) {
		return p
	}
	diff := *p.Diff
	diff.Flags = slices.Clone(diff.Flags)
	for i := range diff.Flags {
		moves := slices.Clone(diff.Flags[i].Moves)
		for j := range moves {
			moves[j].Examples = []json.RawMessage{}
		}
		diff.Flags[i].Moves = moves
	}
	shown := *p
	shown.Diff = &diff
	return &shown
}

// differOf compiles only the flags that the change reaches, and what they require.
func differOf(p *change.Proposal, now time.Time) (*table.Differ, error) {
	keys := Requirements(p.Reached, p.Before, p.After)
	before, err := table.Compile(excerpt(p.Before, keys), nil)
	if err != nil {
		return nil, err
	}
	after, err := table.Compile(excerpt(p.After, keys), nil)
	if err != nil {
		return nil, err
	}
	return table.NewDiffer(before, after, now), nil
}

// replay takes the samples with the newest first.
func (p *Preview) replay(differ *table.Differ, samples []store.Sample) {
	users := map[string]bool{}
	var context table.Context
	for _, sample := range samples {
		context.Reset()
		if context.AddJSON([]byte(sample.Context)) != nil {
			continue
		}
		differ.Add(&context)
		p.Since = sample.At
		// A context with no id is sampled by itself, so it counts as a user of its own.
		user := analytics.UserOf([]byte(sample.Context))
		if user == "" || !users[user] {
			p.Users++
		}
		users[user] = true
	}
	p.Diff = differ.Diff()
	p.Percent = p.Diff.Percent(p.Changed)
	p.TooFew = p.Users < fewSamples
}

// excerpt is a valid document with only the keys, which must include all that they require.
func excerpt(doc *flagset.Document, keys []string) *flagset.Document {
	part := change.EmptyDocument()
	part.Segments = doc.Segments
	for _, key := range keys {
		if f := doc.Flags[key]; f != nil {
			part.Flags[key] = f
		}
	}
	isLeftOut := func(key string) bool { return part.Flags[key] == nil }
	for name, plan := range doc.Plans {
		features := slices.DeleteFunc(slices.Clone(plan.Features), isLeftOut)
		part.Plans[name] = &flagset.Plan{Tenants: plan.Tenants, Features: features}
	}
	return part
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
			return nil, change.NotFound(KindFlag, key, s.flags)
		}
		explanations[i] = e.Explain(number)
	}
	return explanations, nil
}

// LatestContext is a user's latest sampled context and its time, or empty. It is for those who may write.
func (s *Service) LatestContext(ctx context.Context, user string) (context string, at wire.Time, err error) {
	var sample store.Sample
	since := wire.At(s.Now().Add(-s.options.SampleRetention))
	err = s.read(ctx, func(tx *store.Tx) { sample = usage.LatestSample(tx, user, since) })
	return sample.Context, sample.At, err
}

// RecentContexts gives a few of the latest sampled contexts, no two alike. They are for those who may write.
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
