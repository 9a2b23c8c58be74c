package registry

import (
	"cmp"
	"context"
	"errors"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/replica"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Embedded is the upstream, and the analytics sink, of an Edge in the registry's own process. It goes by the
// environment's name, and so follows one that is deleted and created again.
type Embedded struct {
	environments *replica.Environments
	name         string
}

// Embed gives the upstream for an environment, which must exist now. An empty name is the default one's.
func (r *Registry) Embed(name string) (Embedded, error) {
	name = cmp.Or(name, store.Default)
	_, err := r.Environments.Find(name)
	return Embedded{environments: r.Environments, name: name}, err
}

// LatestRevision includes every change that was acknowledged before the call, unless the database is down or slow.
func (u Embedded) LatestRevision(ctx context.Context) (int64, error) {
	u.environments.Refresh()
	e, err := u.environments.Find(u.name)
	if err != nil {
		return 0, err
	}
	return e.Await(ctx).Document.Revision, nil
}

// Feed keeps the Edge on the environment's document until ctx ends. The first is loaded before it returns.
func (u Embedded) Feed(ctx context.Context, e *engine.Engine) {
	if found, err := u.environments.Find(u.name); err == nil {
		// After a failure the Edge is not ready and says why, and the environment tries again.
		_ = found.Load(ctx)
	}
	e.SetEnvironment(u.name)
	changed := u.update(e)
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-changed:
				changed = u.update(e)
			}
		}
	}()
}

// update leaves the Edge its flags while there is no document to serve.
func (u Embedded) update(e *engine.Engine) (changed <-chan struct{}) {
	changed = u.environments.Changed()
	state, err := u.state()
	if state != nil && (e.Table() == nil || e.Table().Document() != state.Document) {
		e.LoadFrozen(state.Frozen, err != nil)
	}
	e.SetStale(err != nil)
	return changed
}

var errStale = errors.New("the database cannot be read, or a large change is still being read")

// state gives what can be served, if anything, and why that may not be the latest.
func (u Embedded) state() (*environment.State, error) {
	e, err := u.environments.Find(u.name)
	if err != nil {
		return nil, err
	}
	state := e.Known()
	switch {
	case state.Err() != nil:
		return nil, state.Err()
	case e.Stale():
		return state, errStale
	}
	return state, nil
}

// Sync is the upstream's status.
func (u Embedded) Sync() engine.Sync {
	upstream := engine.Upstream{URL: u.Name(), Breaker: "closed", Watching: true}
	if _, err := u.state(); err != nil {
		upstream.Breaker = "open"
		upstream.LastError = err.Error()
	}
	return engine.Sync{LastSync: u.environments.PolledAt(), Upstreams: []engine.Upstream{upstream}}
}

// Name is what the Edge's status calls its upstream and its sink.
func (Embedded) Name() string { return "embedded" }

// EventsOnly is false, since the registry takes counts too.
func (Embedded) EventsOnly() bool { return false }

// Close leaves the registry open.
func (Embedded) Close() {}

// Send takes in a batch.
func (u Embedded) Send(ctx context.Context, _ string, lines []byte) error {
	e, err := u.environments.Find(u.name)
	if err != nil {
		return err
	}
	return e.Analytics.Ingest(ctx, lines)
}

// EventShare is the share of its sampled events that the Edge should send whole.
func (u Embedded) EventShare() float64 {
	e, err := u.environments.Find(u.name)
	if err != nil {
		return 1
	}
	return e.Analytics.Budget().EventShare()
}
