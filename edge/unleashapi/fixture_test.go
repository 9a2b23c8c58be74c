package unleashapi_test

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// A fakeUpstream takes any token of the form "KIND ENVIRONMENT PROJECT...", and cannot tell of "undecided".
type fakeUpstream struct {
	mu      sync.Mutex
	scopes  map[string]*unleashapi.Scope
	reports []string
}

func (u *fakeUpstream) Identify(token string) (*unleashapi.Scope, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	token = strings.Clone(token)
	words := strings.Fields(token)
	switch {
	case token == "undecided":
		return nil, errors.New("the server is down")
	case len(words) < 3:
		return nil, unleashapi.ErrRefused
	case u.scopes[token] == nil:
		u.scopes[token] = &unleashapi.Scope{
			Backend:     words[0] == "backend",
			Frontend:    words[0] == "frontend",
			Environment: words[1],
			Projects:    words[2:],
		}
	}
	return u.scopes[token], nil
}

func (u *fakeUpstream) Take(from *unleashapi.Scope, kind unleashapi.Report, body []byte) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	switch string(body) {
	case `{"bad":true}`:
		return fmt.Errorf("%w: it is bad", unleashapi.ErrBadReport)
	case `{"full":true}`:
		return errors.New("there is no room")
	}
	u.reports = append(u.reports, fmt.Sprintf("%s %d %s", from.Environment, kind, body))
	return nil
}

// takeReports gives those that have come since the last call.
func (u *fakeUpstream) takeReports() (reports []string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	reports, u.reports = u.reports, nil
	return reports
}

// A server is an API on a loopback port.
type server struct {
	rig.Client
	api      *unleashapi.API
	upstream *fakeUpstream
}

func start(t *testing.T, options unleashapi.Options, parts ...unleashapi.Part) *server {
	t.Helper()
	recorder, err := analytics.NewRecorder(analytics.Options{})
	rig.Must(t, err)
	e, err := engine.New(engine.Options{CacheBytes: 1 << 20, Recorder: recorder})
	rig.Must(t, err)
	s := &server{api: unleashapi.New(e, options), upstream: &fakeUpstream{scopes: map[string]*unleashapi.Scope{}}}
	s.api.Update(parts)
	handler, err := httpapi.New(e, httpapi.Options{
		Extension: s.api.Extension(s.upstream),
		Access:    httpapi.Access{CORSOrigins: []string{"https://app.example"}},
	})
	rig.Must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	served := make(chan error)
	go func() { served <- handler.Serve(t.Context(), listener) }()
	t.Cleanup(func() {
		rig.Must(t, <-served)
		e.Close()
		recorder.Close(t.Context())
	})
	s.Client = rig.Client{TB: t, URL: "http://" + listener.Addr().String()}
	return s
}

func (s *server) as(token string) rig.Client {
	client := s.Client
	client.Token = token
	return client
}

// part takes a scope of the form "ENVIRONMENT PROJECT...". With no document, it has not been fetched yet.
func part(t *testing.T, scope, document string) unleashapi.Part {
	t.Helper()
	words := strings.Fields(scope)
	p := unleashapi.Part{Scope: &unleashapi.Scope{Backend: true, Environment: words[0], Projects: words[1:]}}
	if document != "" {
		var err error
		p.Table, err = unleashapi.Read([]byte(document))
		rig.Must(t, err)
	}
	return p
}

// features takes flags named PROJECT.NAME. Only those of project b use the segment that holds "b-only".
func features(names ...string) string {
	const (
		flag     = `{"name":%q,"project":%q,"enabled":true,"future":1,"strategies":[{"name":"default","segments":[%d]}]}`
		segments = `[{"id":1,"constraints":[]},{"id":2,"constraints":[{"contextName":"x","operator":"NOT_IN","values":["b-only"]}]}]`
	)
	var flags []string
	for _, name := range names {
		project, _, _ := strings.Cut(name, ".")
		segment := 1
		if project == "b" {
			segment = 2
		}
		flags = append(flags, fmt.Sprintf(flag, name, project, segment))
	}
	return `{"version":2,"features":[` + strings.Join(flags, ",") + `],"segments":` + segments + "}"
}
