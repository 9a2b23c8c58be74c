package environment

import (
	"cmp"
	"context"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/impact"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	previewSamples = 10_000
	// Under fewSamples, a share can be off by ten points by chance alone.
	fewSamples = 100
)

// Check says why a change is not valid, if it is not.
func (e *Environment) Check(ctx context.Context, state *State, c change.Change) (invalid error) {
	err := e.store.Read(ctx, func(tx *store.Tx) {
		_, invalid = state.propose(tx, c, state.setting(e.options.Now(), e.options.KnownSource))
	})
	return cmp.Or(err, invalid)
}

// Preview replays the latest sampled contexts through a change that is not made.
func (e *Environment) Preview(ctx context.Context, state *State, c change.Change) (*api.Preview, error) {
	now := e.options.Now()
	var proposal *change.Proposal
	var invalid error
	var samples []string
	var since wire.Time
	err := e.store.Read(ctx, func(tx *store.Tx) {
		proposal, invalid = state.propose(tx, c, state.setting(now, e.options.KnownSource))
		samples, since = tx.Samples().Since(e.Analytics.samplesSince(), previewSamples)
	})
	if err := cmp.Or(err, invalid); err != nil {
		return nil, err
	}
	replay, err := impact.Of(proposal, state.Document, samples, now)
	if err != nil {
		return nil, err
	}
	e.describe(ctx, proposal, state)
	e.warnOfTests(ctx, proposal, state)
	p := &api.Preview{
		Effect:  *proposal.Effect,
		Diff:    *replay.Diff,
		Percent: replay.Diff.Percent(replay.Diff.Changed),
		Users:   replay.Users,
		Since:   since,
		TooFew:  replay.Users < fewSamples,
		Future:  replay.Future,
	}
	if proposal.Obstacle != nil {
		p.Refusal = proposal.Obstacle.Error()
	}
	return p, nil
}

// PreviewFor leaves out what comes from sampled contexts, unless the actor may write. That is people's data.
func PreviewFor(p *api.Preview, actor access.Actor) *api.Preview {
	if p == nil || actor.May(access.Write) {
		return p
	}
	shown := *p
	shown.Diff = *impact.WithoutExamples(&p.Diff)
	shown.Steps = slices.Clone(p.Steps)
	for i, step := range p.Steps {
		shown.Steps[i].Diff = impact.WithoutExamples(step.Diff)
	}
	shown.Gains = nil
	for _, gain := range p.Gains {
		gain.Audience = api.Audience{Users: gain.Users, Tenants: []string{}}
		shown.Gains = append(shown.Gains, change.Described(gain))
	}
	return &shown
}
