// Package adminapi is the registry over HTTP: the admin API, and the routes that feed edges.
//
// routes.go is the table of routes, each with the permission that it needs and the query parameters that it takes.
// A request that [access.Admit] has let in becomes a call to its route's handler, and an error that the handler
// returns is sent as a refusal. A route that changes flags only turns its input into a [change.Change], so that it
// serves the write, its dry run and a request for its approval. The rules are all the environment's.
package adminapi

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/directory"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/failure"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/replica"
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
	Stopping    <-chan struct{}
	Descriptors *Descriptors
	// BasePath is "/flags" or the like behind a proxy, and else empty.
	BasePath string
	Now      func() time.Time
}

type server struct {
	Options
	routes     routeTable
	broadcasts broadcasts
}

// New serves the API.
func New(options Options) http.Handler {
	return &server{
		Options:    options,
		routes:     allRoutes(options.Now),
		broadcasts: broadcasts{stopping: options.Stopping, running: map[*environment.Environment]*broadcast{}},
	}
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	if !s.Descriptors.mayKeepAlive() {
		w.Header().Set("Connection", "close")
	}
	if prefix := s.BasePath; prefix != "" {
		w = prefixedRedirects{ResponseWriter: w, prefix: prefix}
		r = r.Clone(r.Context())
		removeBasePath(r.URL, prefix)
	}
	found, allowed := s.routes.find(r.Method, r.URL.EscapedPath())
	var err error
	switch {
	case found.route != nil:
		err = s.serve(w, r, found)
	case len(allowed) > 0:
		allow := strings.Join(allowed, ", ")
		w.Header().Set("Allow", allow)
		err = refusal.New(http.StatusMethodNotAllowed, "this route takes %s", allow)
	case strings.HasPrefix(r.URL.Path, "/api/"):
		err = refusal.New(http.StatusNotFound, "there is no route %.120q", r.URL.Path)
	default:
		s.Pages.ServeHTTP(w, r)
	}
	if err != nil {
		s.refuse(w, err)
	}
}

func (s *server) serve(w http.ResponseWriter, r *http.Request, found match) error {
	c := &call{server: s, w: w, r: r, match: found}
	// A probe waits for nothing, not even a poll.
	if found.route.Needs == "" {
		return found.route.handle(c)
	}
	admitted, err := access.Admit(r, found.route.Route, s.Environments, c.authenticate)
	c.actor = admitted.Actor
	c.query = admitted.Query
	c.env = admitted.Environment
	c.state = admitted.State
	if admitted.Entered {
		w.Header().Set("X-Flagedge-Environment", c.env.Name())
		if count := len(c.state.Environments()); count > 1 {
			w.Header().Set("X-Flagedge-Environments", strconv.Itoa(count))
		}
	}
	if err == nil {
		return found.route.handle(c)
	}
	if found.route.Needs == access.Follow || found.route.Needs == access.Report {
		explainToEdge(w, err)
	}
	return err
}

// explainToEdge repeats a refusal in a header, since edges read no refusal's body. They explain a bad token themselves.
func explainToEdge(w http.ResponseWriter, err error) {
	refused, ok := errors.AsType[*api.Error](err)
	if ok && refused.Status != http.StatusUnauthorized && refused.Status != http.StatusForbidden {
		w.Header().Set(address.ReasonHeader, strconv.QuoteToASCII(refused.Message))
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
