// Package adminapi is the registry over HTTP: the admin API, and the routes that feed edges.
//
// routes.go lists each route with the permission that it needs. A request becomes a call, which is
// authorised and handed to the route's handler; an error that the handler returns is sent as a
// refusal. A write route only turns a body into a [change.Change], so that one route serves the
// write, its dry run and a request for its approval. The rules are all the environment's.
package adminapi

import (
	"github.com/flagedge/flagedge/upstream/registry/internal/directory"
	"github.com/flagedge/flagedge/upstream/registry/internal/failure"
	"github.com/flagedge/flagedge/upstream/registry/internal/replica"

	"context"
	"encoding/json"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// Options is all that the API is given.
type Options struct {
	Environments *replica.Environments
	Directory    *directory.Writer
	Auth         *access.Auth
	Failures     *failure.Reporter
	// Metrics answers a scrape by Prometheus, and Pages every path that is no route of the API.
	Metrics, Pages http.Handler
	// Ready says why /readyz fails, if it does.
	Ready func(context.Context) error
	// Stopping is closed to end the event streams.
	Stopping <-chan struct{}
	// BasePath is "/flags" or the like behind a proxy, and else empty.
	BasePath string
	Now      func() time.Time
}

type server struct {
	Options
	mux *http.ServeMux
	// writes finds the change that a method and path stand for.
	writes  *http.ServeMux
	streams atomic.Int64
}

// New serves the API.
func New(options Options) http.Handler {
	s := &server{Options: options, mux: http.NewServeMux(), writes: http.NewServeMux()}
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
			s.refuse(w, refusal.New(http.StatusMethodNotAllowed, "this route takes %s", allow))
		})
	}
	s.mux.HandleFunc("/api/", func(w http.ResponseWriter, r *http.Request) {
		s.refuse(w, refusal.New(http.StatusNotFound, "there is no route %.120q", r.URL.Path))
	})
	s.mux.Handle("/", s.Pages)
	return s
}

// ServeHTTP answers one request.
func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	if prefix := s.BasePath; prefix != "" {
		w = prefixedRedirects{ResponseWriter: w, prefix: prefix}
		r = r.Clone(r.Context())
		removeBasePath(r.URL, prefix)
	}
	s.mux.ServeHTTP(w, withLiteralNames(r))
}

func (s *server) handler(route route) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		restoreNames(r)
		c := &call{server: s, env: s.Environments.Default(), w: w, r: r}
		err := c.admit(route)
		if err == nil {
			err = route.handle(c)
		} else if route.needs == access.Follow {
			explainToEdge(w, err)
		}
		if err != nil {
			s.refuse(w, err)
		}
	}
}

func (s *server) refuse(w http.ResponseWriter, err error) {
	refused := s.Failures.AsRefusal(err)
	switch refused.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	writeJSON(w, refused.Status, refused)
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	// The only failure is a client that has left.
	_ = json.NewEncoder(w).Encode(value)
}
