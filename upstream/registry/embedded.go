package registry

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/saved"
	"github.com/flagedge/flagedge/upstream/internal/stopkeeper"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/replica"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Embedded is the upstream, and the analytics sink, of an Edge in the registry's own process. It goes by the
// environment's name, and so follows one that is deleted and created again.
type Embedded struct {
	environments *replica.Environments
	name         string
	// copies names where the Edge's stops are saved. It has no saved copy of the flags.
	copies []saved.Copy
	log    *slog.Logger
}

// Embed gives the upstream for an environment, which must exist now. An empty name is the default one's.
func (r *Registry) Embed(name string) (Embedded, error) {
	name = cmp.Or(name, store.Default)
	_, err := r.Environments.Find(name)
	u := Embedded{environments: r.Environments, name: name, log: r.options.Logger}
	if r.options.DataDir != "" {
		u.copies = []saved.Copy{saved.For(r.options.DataDir, u.Name()+" "+r.databaseIdentity())}
	}
	return u, err
}

// databaseIdentity keeps apart the stops of registries that share a data folder. It is empty for SQLite.
func (r *Registry) databaseIdentity() string {
	if u, _ := address.Parse(r.options.Database); u != nil {
		return address.Identity(u)
	}
	return ""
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

// Feed keeps the Edge on the environment's document until ctx ends, and then closes the keeper of its stops. The first
// document is loaded before it returns.
func (u Embedded) Feed(ctx context.Context, e *engine.Engine) *stopkeeper.Keeper {
	if found, err := u.environments.Find(u.name); err == nil {
		// After a failure the Edge is not ready and says why, and the environment tries again.
		_ = found.Load(ctx)
	}
	e.SetEnvironment(u.name)
	keeper := stopkeeper.Start(e, stopkeeper.Options{
		Copies:      u.copies,
		Environment: u.name,
		Logger:      u.log,
		Retry:       10 * time.Second,
	})
	changed := u.environments.Changed()
	last := u.update(e, nil)
	go func() {
		defer keeper.Close()
		for {
			select {
			case <-ctx.Done():
				return
			case <-changed:
				changed = u.environments.Changed()
				last = u.update(e, last)
			}
		}
	}()
	return keeper
}

// update takes and gives the state that the Edge has, or nil. The Edge keeps it while there is no document to serve.
func (u Embedded) update(e *engine.Engine, last *environment.State) *environment.State {
	state, err := u.state()
	switch {
	case state == nil:
	case last == nil || last.Document != state.Document:
		e.LoadFrom(stops.Origin{Source: u.Name(), Ledger: &state.Ledger}, state.Frozen, err != nil)
	case last.LedgerDigest != state.LedgerDigest:
		e.MergeStops(state.Ledger)
	}
	e.SetStale(err != nil)
	return cmp.Or(state, last)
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
