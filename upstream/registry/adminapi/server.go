// Package adminapi is the registry over HTTP: the admin API, and the routes that feed edges.
//
// routes.go lists each route with the permission that it needs. A request becomes a call, which is
// authorised and handed to the route's handler; an error that the handler returns is sent as a
// refusal. A write route only turns a body into a [registry.Change], so that one route serves the
// write, its dry run and a request for its approval. The rules are all the [registry.Service]'s.
package adminapi

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/upstream/registry"
)

// Server serves a registry.
type Server struct {
	service *registry.Service
	mux     *http.ServeMux
	// writes finds the change that a method and path stand for.
	writes     *http.ServeMux
	stopping   chan struct{}
	draining   atomic.Bool
	handedOver atomic.Bool
	streams    atomic.Int64
}

// New serves the API, and hands every other path to pages.
func New(service *registry.Service, pages http.Handler) *Server {
	s := &Server{
		service:  service,
		mux:      http.NewServeMux(),
		writes:   http.NewServeMux(),
		stopping: make(chan struct{}),
	}
	methods := map[string][]string{}
	for _, r := range allRoutes() {
		pattern := r.method + " " + r.path
		s.mux.Handle(pattern, s.handler(r))
		if r.change != nil {
			s.writes.Handle(pattern, recordMatch(r))
		}
		methods[r.path] = append(methods[r.path], r.method)
	}
	for path, allowed := range methods {
		allow := strings.Join(allowed, ", ")
		s.mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Allow", allow)
			s.refuse(w, registry.Refusal(http.StatusMethodNotAllowed, "this route takes %s", allow))
		})
	}
	s.mux.HandleFunc("/api/", func(w http.ResponseWriter, r *http.Request) {
		s.refuse(w, registry.Refusal(http.StatusNotFound, "there is no route %.120q", r.URL.Path))
	})
	s.mux.Handle("/", pages)
	return s
}

// ServeHTTP answers one request.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	if s.draining.Load() {
		w.Header().Set("Connection", "close")
	}
	if prefix := s.service.BasePath(); prefix != "" {
		w = prefixedRedirects{ResponseWriter: w, prefix: prefix}
		r = r.Clone(r.Context())
		removeBasePath(r.URL, prefix)
	}
	s.mux.ServeHTTP(w, withLiteralNames(r))
}

// Drain sends callers elsewhere ahead of a shutdown: /readyz fails, and every answer closes its connection.
func (s *Server) Drain() { s.draining.Store(true) }

// HandOver says that another server has taken over the same addresses, so /readyz keeps passing through the drain.
func (s *Server) HandOver() { s.handedOver.Store(true) }

func (s *Server) handler(route route) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		restoreNames(r)
		c := &call{server: s, service: s.service, w: w, r: r}
		err := c.admit(route)
		if err == nil {
			err = route.handle(c)
		} else if route.needs == registry.Follow {
			explainToEdge(w, err)
		}
		if err != nil {
			s.refuse(w, err)
		}
	}
}

func (s *Server) refuse(w http.ResponseWriter, err error) {
	refusal := s.service.AsRefusal(err)
	switch refusal.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	writeJSON(w, refusal.Status, refusal)
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	// The only failure is a client that has left.
	_ = json.NewEncoder(w).Encode(value)
}

// Serve answers on the listeners until ctx ends, then ends the event streams and finishes the requests under way.
func (s *Server) Serve(ctx context.Context, listeners ...net.Listener) error {
	server := &http.Server{
		Handler:           s,
		ErrorLog:          slog.NewLogLogger(s.service.Logger().Handler(), slog.LevelWarn),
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
