// Package httpapi serves an engine over HTTP with fasthttp: OFREP, flagedge's own routes, the event
// stream, the status and metrics. Make a [Server] with [New], and give [Server.Serve] its listeners.
//
// To follow a request, start at request.serve. It finds the route (router.go), checks the caller (access.go,
// jwt.go) and calls the route's handler (evaluate.go), which reads the context (context.go) and writes the
// answer (response.go). An ordinary evaluation allocates nothing: it works in a pooled request, on strings
// that point into fasthttp's buffers. Package internal/connection limits connections and times them out,
// and internal/admission keeps long and large requests from holding up the others.
//
// This package is not offered to other programs, and may change in any release.
package httpapi

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi/internal/admission"
	"github.com/flagedge/flagedge/edge/httpapi/internal/connection"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/edge/reload"
)

// The limits of a request.
const (
	maxBodyBytes    = 1 << 20
	maxExplainBytes = 64 << 10
	maxHeaderBytes  = 32 << 10
	maxKeys         = flagset.MaxFlags
	maxContexts     = 1000
	maxResults      = 200_000
	maxAnswerBytes  = 256 << 20
)

// Options configures a Server. The zero value is fine.
type Options struct {
	Access  Access
	Context Context
	JWT     JWT
	// Sync reports on the upstreams, for the status and metrics.
	Sync func() engine.Sync
	// Refresh asks the upstream now, and returns nil once the engine has all that the upstream has. It is called twice
	// a second at most, when a browser has heard from another edge of a document that this one does not know.
	Refresh func(context.Context) error
	// SaveStops returns once the engine's stops are on the disk. It is called before a kill or a release is answered.
	SaveStops func() error
	// Timeout is how long a client may take to send a request or to read its answer. The default is 10 s.
	Timeout time.Duration
	// Heartbeat is the pause between heartbeats on event streams. The default is 5 s, which edges rely on.
	Heartbeat time.Duration
	// BasePath is where a proxy shows this edge, such as "/flags". Routes answer with it and without.
	BasePath string
	// NoEventStreams keeps OFREP's bulk answer from sending providers to the event stream.
	NoEventStreams bool
	// Compress sends answers of a kilobyte or more as gzip, to callers that accept it.
	Compress bool
	// MetricsListeners answer /healthz, /readyz and /metrics alone, with no token. Serve closes them.
	MetricsListeners []net.Listener
	// Drain is how long Serve goes on answering once its context has ended, while it sends callers elsewhere.
	Drain time.Duration
	// Name tells this edge from others in a registry. The default is its host and first address.
	Name string
	// Extension is another product's API, served in place of ours. Package unleashapi has one.
	Extension *Extension
	// Version is shown in the status and metrics.
	Version string
	Logger  *slog.Logger
}

// Server serves an engine over HTTP.
type Server struct {
	engine  *engine.Engine
	options Options
	log     *slog.Logger
	started time.Time

	connections *connection.Limiter
	admission   *admission.Controller
	router      router
	cors        corsPolicy
	tokens      atomic.Pointer[tokenHolders]
	jwt         jwtVerifier
	sources     *contextSources
	events      broadcaster
	refresher   refresher
	outcomeKeys idempotencyKeys
	// streamsSum is a hash of what the bulk answer says of the event stream.
	streamsSum uint64

	requests sync.Pool
	batches  sync.Pool
	stats    *requestStats
	registry func() *prometheus.Registry
	draining atomic.Bool
}

// New makes a server over e.
func New(e *engine.Engine, options Options) (s *Server, err error) {
	options.Timeout = cmp.Or(options.Timeout, 10*time.Second)
	options.Heartbeat = cmp.Or(options.Heartbeat, 5*time.Second)
	options.BasePath, err = ParseBasePath(options.BasePath)
	if err != nil {
		return nil, err
	}
	s = &Server{
		engine:  e,
		options: options,
		log:     cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
		started: time.Now(),
	}
	s.refresher.refresh = options.Refresh
	routes := allRoutes()
	if options.Extension != nil {
		routes = options.Extension.routes()
		s.options.NoEventStreams = true
	}
	s.router = newRouter(routes, options.BasePath)
	s.router.mergesSlashes = options.Extension != nil
	tokens, err := s.newTokenHolders(options.Access, nil)
	if err != nil {
		return nil, err
	}
	s.tokens.Store(&tokens)
	s.cors, err = newCORSPolicy(options)
	if err != nil {
		return nil, err
	}
	s.sources, err = newContextSources(options.Context)
	if err != nil {
		return nil, err
	}
	options.JWT.Logger = cmp.Or(options.JWT.Logger, s.log)
	s.jwt, err = newJWTVerifier(options.JWT)
	if err != nil {
		return nil, err
	}
	s.streamsSum = xxhash.Sum64String(s.bulkEnvelope("").Close)
	s.connections = connection.NewLimiter(options.Timeout, s.log)
	s.admission = admission.NewController(options.Timeout/2, s.engine.GiveWay)
	s.stats = newRequestStats(len(s.router.all()))
	s.registry = sync.OnceValue(s.newRegistry)
	s.requests.New = func() any { return s.newRequest() }
	s.batches.New = func() any { return &batch{server: s} }
	return s, nil
}

// Reload takes new tokens and JWT keys. It ends the event streams of the tokens that are gone.
func (s *Server) Reload(ctx context.Context, plan *reload.Plan, access Access, keys identity.Options) error {
	current := *s.tokens.Load()
	next, err := s.newTokenHolders(access, current)
	if err != nil {
		return err
	}
	plan.OnCommit(func() {
		s.tokens.Store(&next)
		for _, c := range current {
			if !slices.Contains(next, c) {
				close(c.removed)
			}
		}
	})
	if s.jwt.verifier == nil {
		return nil
	}
	return s.jwt.verifier.Reload(ctx, plan, keys)
}

// Close releases the server, once it has stopped answering.
func (s *Server) Close() {
	if s.jwt.verifier != nil {
		s.jwt.verifier.Close()
	}
}
