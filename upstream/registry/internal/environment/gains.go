package environment

import (
	"context"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/impact"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// describe fills in all that a person is told of a change. It is apart from the write, so that no other waits for it.
func (e *Environment) describe(ctx context.Context, p *change.Proposal, served *State) {
	p.Describe()
	if len(p.Stopped) == 0 {
		return
	}
	var keys []string
	for _, stopped := range p.Stopped {
		keys = append(keys, stopped.Flag)
	}
	gainers, err := e.Analytics.moving(ctx, keys, p.After, served.Document)
	if err != nil {
		// The change may have been made, so this must not pass for its failure.
		e.options.Logger.Warn("who gains a stopped flag could not be worked out", "error", err)
		p.Warnings = append(p.Warnings, "this changes a stopped flag, and who gains it could not be worked out")
		return
	}
	flags := serving.In(p.After, e.options.Now())
	for _, gain := range p.Stopped {
		gain.Audience = gainers[gain.Flag]
		gain.Serves = flags.Of(gain.Flag).String()
		if gain.Lifted || gain.Users > 0 || len(gain.Tenants) > 0 {
			p.Gains = append(p.Gains, change.Described(gain))
		}
	}
}

// moving says who has each flag in one document, and not in another.
func (a *Analytics) moving(
	ctx context.Context, keys []string, with, without *flagset.Document,
) (map[string]api.Audience, error) {
	var sketches []store.Sketch
	// In this order, users who are flushed meanwhile are not missed.
	for _, key := range keys {
		sketches = append(sketches, a.intake.Users.Of(key)...)
	}
	var traffic impact.Traffic
	err := a.store.Read(ctx, func(tx *store.Tx) {
		var oldest wire.Time
		traffic.Samples, oldest = tx.Samples().Since(a.samplesSince(), previewSamples)
		if len(traffic.Samples) > 0 {
			traffic.Users = usage.UsersSince(tx.Usage(), keys, sketches, oldest)
		}
	})
	if err != nil {
		return nil, err
	}
	return impact.Moving(keys, with, without, traffic, a.options.Now())
}
