package registry

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/adminapi"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/replica"
)

// Server is the life cycle of a registry's HTTP server.
type Server struct {
	handler      http.Handler
	environments *replica.Environments
	log          *slog.Logger
	descriptors  *adminapi.Descriptors
	// stopping is closed to end the event streams.
	stopping chan struct{}
	draining atomic.Bool
}

// ServeHTTP answers one request to the admin API or the console.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.draining.Load() {
		w.Header().Set("Connection", "close")
	}
	s.handler.ServeHTTP(w, r)
}

// Drain sends callers elsewhere ahead of a shutdown: /readyz fails, and every answer closes its connection.
func (s *Server) Drain() { s.draining.Store(true) }

// checkReady does not ask the database: a replica that has lost it still feeds edges.
func (s *Server) checkReady(ctx context.Context) error {
	if s.draining.Load() {
		return refusal.Unavailable("this registry is shutting down")
	}
	return s.checkLoaded(ctx)
}

// AwaitReady returns once /readyz would pass after a start, or ctx has ended.
func (s *Server) AwaitReady(ctx context.Context) error {
	for s.checkLoaded(ctx) != nil {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}

// checkLoaded looks only at the environments that matter most: the protected ones, or else the default one.
func (s *Server) checkLoaded(ctx context.Context) error {
	// The protected ones come first, and then the default one.
	for i, e := range s.environments.All() {
		if i > 0 && !e.Known().Environment().Protected {
			break
		}
		if !e.Known().IsLoading() {
			continue
		}
		if state := e.Await(ctx); state.IsLoading() {
			return state.Err()
		}
	}
	return nil
}

// Serve answers on the listeners until ctx ends, then ends the event streams and finishes the requests under way.
func (s *Server) Serve(ctx context.Context, listeners ...net.Listener) error {
	server := &http.Server{
		Handler:           s,
		ConnState:         s.descriptors.Count,
		ErrorLog:          slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		MaxHeaderBytes:    32 << 10,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       2 * time.Minute,
		WriteTimeout:      5 * time.Minute,
		// Longer than load balancers keep a connection, so that they close first.
		IdleTimeout: 11 * time.Minute,
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	failures := make([]error, len(listeners))
	var serving sync.WaitGroup
	for i, listener := range listeners {
		serving.Go(func() {
			err := server.Serve(listener)
			if ctx.Err() == nil {
				failures[i] = err
			}
			stop()
		})
	}
	<-ctx.Done()
	close(s.stopping)
	// net/http drops a request that it reads once Shutdown has begun, so the last clients get a moment.
	s.Drain()
	for _, listener := range listeners {
		_ = listener.Close()
	}
	serving.Wait()
	time.Sleep(50 * time.Millisecond)
	draining, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	if err := server.Shutdown(draining); err != nil {
		_ = server.Close()
	}
	return errors.Join(failures...)
}
