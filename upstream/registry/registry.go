// Package registry is where flags are changed. Every route, command and page goes through its
// [Service], so the same rules hold for all: approvals, dependencies, audit and rollback.
//
// A Service is a view of one environment. [Open] gives the default one, and [Service.In] the others. The package
// holds no logic: internal/core is the process, and internal/environment is each environment.
package registry

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/upstream/registry/internal/core"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

// Service is one environment of a registry, on one replica.
type Service core.Handle

func (s *Service) process() *core.Core { return (*core.Handle)(s).Core() }

func (s *Service) own() *environment.Environment { return (*core.Handle)(s).Environment() }

// Open opens the database and reads it. Nothing runs in the background before Start.
// An environment that cannot be read does not make it fail; its State has an Err.
func Open(ctx context.Context, options Options) (*Service, error) {
	c, err := core.Open(ctx, options)
	if err != nil {
		return nil, err
	}
	handle, err := c.Handle(DefaultEnvironment)
	return (*Service)(handle), err
}

// Start begins to follow other replicas, feed Redis, send webhooks and tidy the database.
func (s *Service) Start() { s.process().Start() }

// Close stops the background work and closes the database, for all environments.
func (s *Service) Close() { s.process().Close() }

// Tidy announces newly stale flags, rolls analytics up and deletes old samples. It does so in every
// environment, and Start does it each minute.
func (s *Service) Tidy(ctx context.Context) error { return s.process().Tidy(ctx) }

// In is the Service of an environment, as of the latest State.
func (s *Service) In(name string) (*Service, error) {
	handle, err := s.process().Handle(name)
	return (*Service)(handle), err
}

// State includes every change acknowledged before the call, by any replica. While the database is
// down or slow, it is the last one known. It is Refresh and then Await.
func (s *Service) State() *State {
	s.Refresh()
	return s.Await(context.Background())
}

// Refresh takes up the latest tokens and environments, and waits for no environment's flags.
// Callers at the same time share one query.
func (s *Service) Refresh() { s.process().Environments.Refresh() }

// Await is the State that the last Refresh found. After two seconds, or once ctx ends, it is the last one known.
func (s *Service) Await(ctx context.Context) *State { return s.own().Await(ctx) }

// Load reads the flags that the last Refresh found, however long that takes, and ahead of the environment's turn.
func (s *Service) Load(ctx context.Context) error { return s.own().Load(ctx) }

// Known is the State as this replica last knew it.
func (s *Service) Known() *State { return s.own().Known() }

// Changed is closed at the next change of State, or of Stale.
func (s *Service) Changed() <-chan struct{} { return s.own().Changed() }

// Stale reports whether another replica may know better, since the latest document cannot be read, or not quickly.
func (s *Service) Stale() bool { return s.own().Stale() }

// Deleted reports whether the Service's environment is no more.
func (s *Service) Deleted() bool { return s.own().Deleted() }

// Feed keeps an Edge in this process on the environment's document, until ctx ends. The first
// document is loaded before it returns. It follows an environment that is deleted and created again.
func (s *Service) Feed(ctx context.Context, e *engine.Engine) { s.embedded().Feed(ctx, e) }

// Sync is the registry as the upstream of an Edge that it feeds.
func (s *Service) Sync() engine.Sync { return s.embedded().Sync() }

// Sink takes the analytics of an Edge in this process.
func (s *Service) Sink() analytics.Sink { return s.embedded() }

func (s *Service) embedded() core.Embedded { return s.process().Environments.Embedded(s.own().Name()) }

// ServeMetrics answers a scrape by Prometheus. It checks no token.
func (s *Service) ServeMetrics(w http.ResponseWriter, r *http.Request) {
	s.process().Metrics.ServeHTTP(w, r)
}

// AsRefusal gives any error as an Error. One that is no fault of the caller's is logged, and not shown.
func (s *Service) AsRefusal(err error) *Error { return s.process().AsRefusal(err) }

// Now is the registry's time.
func (s *Service) Now() time.Time { return s.process().Options.Now() }

// BasePath is "/flags" or the like behind a proxy, and else empty.
func (s *Service) BasePath() string { return s.process().Options.BasePath }

// Logger is the registry's log, for the layers over it.
func (s *Service) Logger() *slog.Logger { return s.process().Options.Logger }

// NewWebhookSecret is the secret that this start has just made, or else empty.
func (s *Service) NewWebhookSecret() string { return s.process().NewWebhookSecret }
