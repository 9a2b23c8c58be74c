package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/follow"
	"github.com/flagedge/flagedge/upstream/registry"
)

// A feed is where `serve` gets its flags: upstreams, or a registry of its own.
type feed interface {
	sinks() []analytics.Sink
	start(*engine.Engine) error
	Status() engine.Sync
	Refresh(context.Context) error
	SaveStops() error
	awaitReady(context.Context, *engine.Engine) error
	reload(ctx context.Context, plan *reload.Plan, next *serveCommand) error
	serve(context.Context, *httpapi.Server, []net.Listener) error
	close()
}

type upstreamFeed struct {
	options follow.Options
	*follow.Follower
}

func (*upstreamFeed) sinks() []analytics.Sink { return nil }

func (f *upstreamFeed) start(e *engine.Engine) (err error) {
	if f.options.DataDir == "" {
		f.options.Logger.Warn("there is no --data-dir, so a restart will need the upstream")
	}
	f.Follower, err = follow.Start(e, f.options)
	return err
}

func (*upstreamFeed) awaitReady(ctx context.Context, e *engine.Engine) error { return e.Wait(ctx) }

func (f *upstreamFeed) reload(ctx context.Context, plan *reload.Plan, next *serveCommand) error {
	return f.Reload(ctx, plan, next.upstreams(f.options.Logger))
}

func (*upstreamFeed) serve(ctx context.Context, server *httpapi.Server, listeners []net.Listener) error {
	return server.Serve(ctx, listeners...)
}

func (f *upstreamFeed) close() {
	if f.Follower != nil {
		f.Close()
	}
}

type embeddedFeed struct {
	*runningRegistry
	// served is the environment that the edge gets.
	served  registry.Embedded
	edge    *engine.Engine
	command *serveCommand
	// stopFeeding comes after the drain, so that a kill still arrives during it.
	stopFeeding context.CancelFunc
	// stops is nil before the start.
	stops interface {
		Save() error
		Failing() bool
		Close()
	}
}

func (c *serveCommand) embed(ctx context.Context, s *supervisor) (feed, error) {
	running, err := c.start(ctx, s, registrySetting{
		dataDir:   c.DataDir,
		addresses: c.AdminListen,
		basePath:  *cmp.Or(c.AdminBasePath, &c.BasePath),
		drain:     c.drain(s.term),
		jwt:       c.identity(),
	})
	if err != nil {
		return nil, err
	}
	served, err := running.registry.Embed(string(c.Environment))
	if err != nil {
		running.registry.Close()
		return nil, err
	}
	return &embeddedFeed{runningRegistry: running, served: served, command: c, stopFeeding: func() {}}, nil
}

func (f *embeddedFeed) sinks() []analytics.Sink { return []analytics.Sink{f.served} }
func (f *embeddedFeed) SaveStops() error        { return f.stops.Save() }

func (f *embeddedFeed) Status() engine.Sync {
	status := f.served.Sync()
	status.SaveFailing = f.stops.Failing()
	return status
}

func (f *embeddedFeed) start(e *engine.Engine) error {
	var feeding context.Context
	feeding, f.stopFeeding = context.WithCancel(context.Background())
	f.edge = e
	f.stops = f.served.Feed(feeding, e)
	return nil
}

func (f *embeddedFeed) Refresh(ctx context.Context) error {
	revision, err := f.served.LatestRevision(ctx)
	if err != nil {
		return err
	}
	for {
		changed := f.edge.Changed()
		if f.edge.Stale() {
			return errors.New("the registry cannot confirm its document")
		}
		if f.edge.State().Frozen.Document().Revision >= revision {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-changed:
		}
	}
}

func (f *embeddedFeed) awaitReady(ctx context.Context, e *engine.Engine) error {
	return errors.Join(f.registry.Server.AwaitReady(ctx), e.Wait(ctx))
}

func (f *embeddedFeed) reload(ctx context.Context, plan *reload.Plan, next *serveCommand) error {
	return f.runningRegistry.reload(ctx, plan, &next.registryOptions, next.identity())
}

func (f *embeddedFeed) close() {
	f.stopFeeding()
	if f.stops != nil {
		f.stops.Close()
	}
	f.registry.Close()
}

func (f *embeddedFeed) serve(ctx context.Context, server *httpapi.Server, listeners []net.Listener) error {
	edgeURL := f.supervisor.url(listeners[0])
	out := f.supervisor.term.out
	if slices.Contains(f.command.Analytics, "stdout") {
		out = f.supervisor.term.err
	}
	address := fmt.Sprintf("  Edge      %s\n", edgeURL)
	try := fmt.Sprintf("curl '%s/api/v1/features?user=u1&tenant=acme'", edgeURL)
	if err := f.greet(ctx, out, address, try); err != nil {
		return err
	}
	// If either fails, the other stops.
	servers, ctx := errgroup.WithContext(ctx)
	servers.Go(func() error { return f.runningRegistry.serve(ctx) })
	servers.Go(func() error { return server.Serve(ctx, listeners...) })
	return servers.Wait()
}
