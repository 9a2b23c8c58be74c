// Package httpapi serves an Edge over HTTP with fasthttp.
package httpapi

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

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
	defaultTimeout   = 10 * time.Second
	// idleTimeout is longer than common clients keep a connection, so that they close first.
	idleTimeout = 2 * time.Minute
	// drainTimeout is how long a shutdown waits for requests.
	drainTimeout = 5 * time.Second
)

// Options configures a Server. The zero value is fine.
type Options struct {
	// Timeout is how long a client may take to send a request or to read its answer. The default is 10 s.
	Timeout time.Duration
	Logger  *zap.Logger
}

// Server is the HTTP face of an Edge.
type Server struct {
	engine   *engine.Engine
	options  Options
	log      *zap.Logger
	requests sync.Pool
}

// New makes a server over e.
func New(e *edge.Edge, options Options) (*Server, error) {
	if options.Logger == nil {
		options.Logger = zap.NewNop()
	}
	if options.Timeout == 0 {
		options.Timeout = defaultTimeout
	}
	s := &Server{engine: (*engine.Engine)(e), options: options, log: options.Logger}
	s.requests.New = func() any { return &request{server: s} }
	return s, nil
}

// Serve answers on the listeners until ctx ends, then finishes the requests under way. It closes
// the listeners.
func (s *Server) Serve(ctx context.Context, listeners ...net.Listener) error {
	server := &fasthttp.Server{
		Handler:                      s.Handle,
		ErrorHandler:                 s.refuseUnread,
		Logger:                       debugLog{s.log.Sugar()},
		MaxRequestBodySize:           maxBodyBytes,
		ReadBufferSize:               maxHeaderBytes,
		WriteBufferSize:              writeBufferBytes,
		ReadTimeout:                  s.options.Timeout,
		WriteTimeout:                 s.options.Timeout,
		IdleTimeout:                  idleTimeout,
		NoDefaultServerHeader:        true,
		DisablePreParseMultipartForm: true,
		SecureErrorLogMessage:        true,
		CloseOnShutdown:              true,
		LazyRequestTime:              true,
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	failures := make([]error, len(listeners))
	var serving sync.WaitGroup
	for i, listener := range listeners {
		serving.Go(func() {
			failures[i] = server.Serve(listener)
			stop()
		})
	}
	<-ctx.Done()
	draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if err := server.ShutdownWithContext(draining); errors.Is(err, context.DeadlineExceeded) {
		s.log.Warn("shutting down with requests unfinished", zap.Duration("waited", drainTimeout))
	}
	for _, listener := range listeners {
		// Shutdown misses a listener whose goroutine had not started yet.
		_ = listener.Close()
	}
	serving.Wait()
	return errors.Join(failures...)
}

// debugLog takes fasthttp's lines, which are about single misbehaving clients.
type debugLog struct{ log *zap.SugaredLogger }

func (d debugLog) Printf(format string, args ...any) { d.log.Debugf(format, args...) }
