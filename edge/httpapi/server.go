// Package httpapi serves an Edge over HTTP with fasthttp.
package httpapi

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/valyala/fasthttp"
	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/internal/engine"
)

// The limits of a request.
const (
	maxBodyBytes   = 1 << 20
	maxHeaderBytes = 32 << 10
	maxContexts    = 1000
	maxResults     = 200_000
)

const (
	// writeBufferBytes lets an answer of a few hundred flags leave in one system call.
	writeBufferBytes = 32 << 10
	// idleTimeout is longer than common clients keep a connection, so that they close first.
	idleTimeout = 2 * time.Minute
	// drainTimeout is how long a shutdown waits for requests.
	drainTimeout = 5 * time.Second
)

// Options configures a Server. The zero value is fine.
type Options struct {
	Access  Access
	Context Context
	JWT     JWT
	// Sync reports on the upstreams, for the status and metrics.
	Sync func() edge.Sync
	// Timeout is how long a client may take to send a request or to read its answer. The default is 10 s.
	Timeout time.Duration
	// Heartbeat is the pause between heartbeats on event streams. The default is 5 s, which edges rely on.
	Heartbeat time.Duration
	// Name tells this edge from others in a registry. The default is its host and first address.
	Name string
	// Version is shown in the status and metrics.
	Version string
	Logger  *zap.Logger
}

// Server is the HTTP face of an Edge.
type Server struct {
	engine    *engine.Engine
	options   Options
	log       *zap.Logger
	routes    []route
	callers   []*caller
	origins   []string
	forwarded forwarded
	// claims is nil unless JWTs are configured.
	claims    *claimSource
	requests  sync.Pool
	traffic   *traffic
	broadcast broadcast
	registry  func() *prometheus.Registry
	started   time.Time
}

// New makes a server over e.
func New(e *edge.Edge, options Options) (s *Server, err error) {
	options.Timeout, options.Heartbeat = cmp.Or(options.Timeout, 10*time.Second), cmp.Or(options.Heartbeat, 5*time.Second)
	s = &Server{engine: (*engine.Engine)(e), options: options, log: cmp.Or(options.Logger, zap.NewNop()), routes: allRoutes(), started: time.Now()}
	if s.callers, err = options.Access.callers(); err != nil {
		return nil, err
	}
	if s.origins, err = normalOrigins(options.Access.CORSOrigins); err != nil {
		return nil, err
	}
	if s.forwarded, err = newForwarded(options.Context); err != nil {
		return nil, err
	}
	options.JWT.Logger = cmp.Or(options.JWT.Logger, s.log)
	if s.claims, err = newClaimSource(options.JWT); err != nil {
		return nil, err
	}
	s.traffic, s.registry = newTraffic(len(s.routes)), sync.OnceValue(s.newRegistry)
	s.requests.New = func() any { return &request{server: s, stripe: s.traffic.deal()} }
	return s, nil
}

// Close releases the server, once it has stopped answering.
func (s *Server) Close() {
	if s.claims != nil {
		s.claims.verifier.Close()
	}
}

// Serve answers on the listeners until ctx ends. It then ends the event streams, finishes the
// requests under way, and closes the listeners.
func (s *Server) Serve(ctx context.Context, listeners ...net.Listener) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var running sync.WaitGroup
	s.broadcast.start(ctx, s.engine, s.options.Heartbeat, &running)
	if len(listeners) > 0 {
		s.reportHealth(listeners[0].Addr())
	}
	dog := &watchdog{timeout: s.options.Timeout}
	running.Go(func() { dog.run(ctx) })
	running.Go(func() { giveWayOnOneCore(ctx) })
	failures := make([]error, len(listeners))
	for i, listener := range listeners {
		server := s.serverFor(listener.Addr())
		running.Go(func() {
			failures[i] = server.Serve(watchedListener{listener, dog})
			stop()
		})
		running.Go(func() {
			<-ctx.Done()
			s.drain(server)
			// Shutdown misses a listener that Serve had not taken yet.
			_ = listener.Close()
		})
	}
	running.Wait()
	return errors.Join(failures...)
}

func (s *Server) serverFor(address net.Addr) *fasthttp.Server {
	return &fasthttp.Server{
		Handler:            s.Handler(address),
		ErrorHandler:       s.refuseUnread,
		Logger:             debugLog{s.log.Sugar()},
		MaxRequestBodySize: maxBodyBytes,
		ReadBufferSize:     maxHeaderBytes,
		WriteBufferSize:    writeBufferBytes,
		// Connections then share a few buffers, which stay in the CPU's cache.
		ReduceMemoryUsage:            true,
		NoDefaultServerHeader:        true,
		DisablePreParseMultipartForm: true,
		SecureErrorLogMessage:        true,
		CloseOnShutdown:              true,
		KeepHijackedConns:            true,
		LazyRequestTime:              true,
	}
}

func (s *Server) drain(server *fasthttp.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if err := server.ShutdownWithContext(ctx); errors.Is(err, context.DeadlineExceeded) {
		s.log.Warn("shutting down with requests unfinished", zap.Duration("waited", drainTimeout))
	}
}

// debugLog takes fasthttp's lines, which are about single misbehaving clients.
type debugLog struct{ log *zap.SugaredLogger }

func (d debugLog) Printf(format string, args ...any) { d.log.Debugf(format, args...) }
