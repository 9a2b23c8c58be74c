package unleash

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap/zaptest/observer"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

func init() { address.Dial = rig.Dial }

// pass moves the fake clock, and lets all that is then due happen.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// A mockServer has the projects and environments that the open-source server lacks, and fails on demand.
type mockServer struct {
	url string

	mu sync.Mutex
	// tokens are "TYPE PROJECT...", and answers are by token.
	tokens, answers map[string]string
	// status, if it is set, answers everything. delay holds each validation up.
	status     int
	retryAfter string
	delay      time.Duration
	// deleted tokens are refused on their own routes alone, and calls are counted by path.
	deleted     []string
	calls       map[string]int
	validations int
	// headers are those of the latest request to each path.
	headers map[string]http.Header
	// reports are the bodies that it has taken at /api/client/metrics/bulk.
	reports []string
}

func startServer(t *testing.T) *mockServer {
	listener := rig.ListenInMemory(t, rig.FreeAddress(t))
	m := &mockServer{
		url: "http://" + listener.Addr().String(),
		tokens: map[string]string{
			"a:dev.own-a":   "client a",
			"b:dev.own-b":   "BACKEND b",
			"*:prod.own":    "client *",
			"*:dev.front":   "frontend *",
			"a:dev.front":   "frontend a",
			"[]:dev.both":   "client a b",
			"*:dev.wide":    "client *",
			"*:prod.front":  "frontend *",
			"*:prod.narrow": "frontend b",
			"*:test.front":  "frontend *",
			"*:*.admin":     "admin *",
		},
		answers: map[string]string{
			"a:dev.own-a": features("a.dev"),
			"b:dev.own-b": features("b.dev"),
			"*:prod.own":  features("a.prod", "b.prod"),
			"[]:dev.both": features("a.dev", "b.dev"),
		},
		headers: map[string]http.Header{},
		calls:   map[string]int{},
	}
	server := &http.Server{Handler: m}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return m
}

func (m *mockServer) with(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change()
}

// takeValidations counts those since the last call.
func (m *mockServer) takeValidations() (n int) {
	synctest.Wait()
	m.with(func() { n, m.validations = m.validations, 0 })
	return n
}

func (m *mockServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	isValidation := r.URL.Path == "/edge/validate"
	var delay time.Duration
	if isValidation {
		m.with(func() {
			m.validations++
			delay = m.delay
		})
	}
	time.Sleep(delay)
	m.mu.Lock()
	defer m.mu.Unlock()
	if !r.URL.Query().Has("namePrefix") {
		m.headers[r.URL.Path] = r.Header
		m.calls[r.URL.Path]++
	}
	switch token := r.Header.Get("Authorization") + r.Header.Get("X-Token"); {
	case m.status != 0:
		w.Header().Set("Retry-After", m.retryAfter)
		w.WriteHeader(m.status)
	case isValidation:
		var asked struct{ Tokens []string }
		_ = json.Unmarshal(body, &asked)
		valid := []map[string]any{}
		if words := strings.Fields(m.tokens[asked.Tokens[0]]); len(words) > 0 {
			valid = append(valid, map[string]any{"token": asked.Tokens[0], "type": words[0], "projects": words[1:]})
		}
		_ = json.NewEncoder(w).Encode(map[string]any{"tokens": valid})
	case m.tokens[token] == "" || slices.Contains(m.deleted, token):
		w.WriteHeader(http.StatusUnauthorized)
	case r.URL.Path == "/api/client/features":
		fmt.Fprint(w, m.answers[token])
	case r.URL.Path == "/api/client/metrics/bulk":
		m.reports = append(m.reports, string(body))
	default:
		w.WriteHeader(http.StatusNotFound)
	}
}

// options follow the environment dev with two tokens, and prod with one.
func (m *mockServer) options() Options {
	return Options{URL: m.url + "/api/", Tokens: []string{"a:dev.own-a", "b:dev.own-b", "*:prod.own"}}
}

// features takes flags named PROJECT.NAME.
func features(names ...string) string {
	var flags []string
	for _, name := range names {
		project, _, _ := strings.Cut(name, ".")
		flags = append(flags, fmt.Sprintf(`{"name":%q,"project":%q,"enabled":true}`, name, project))
	}
	return `{"version":2,"features":[` + strings.Join(flags, ",") + "]}"
}

// A node is an Upstream, with its API served in memory.
type node struct {
	rig.Client
	upstream *Upstream
	logs     *observer.ObservedLogs
	stop     func()
}

func start(t *testing.T, options Options) *node {
	t.Helper()
	log, logs := rig.NewLog(slog.LevelDebug)
	options.Logger = log
	e, err := engine.New(engine.Options{})
	rig.Must(t, err)
	api := unleashapi.New(e, unleashapi.Options{})
	u, err := Follow(api, options)
	rig.Must(t, err)
	server, err := httpapi.New(e, httpapi.Options{Extension: api.Extension(u), Sync: u.Status})
	rig.Must(t, err)
	listener := rig.ListenInMemory(t, rig.FreeAddress(t))
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- server.Serve(ctx, listener) }()
	client := &http.Client{Transport: &http.Transport{DialContext: rig.Dial}}
	n := &node{Client: rig.Client{TB: t, URL: "http://" + listener.Addr().String(), HTTP: client}, upstream: u, logs: logs}
	n.stop = sync.OnceFunc(func() {
		client.CloseIdleConnections()
		cancel()
		rig.Must(t, <-served)
		u.Close()
		e.Close()
	})
	t.Cleanup(n.stop)
	return n
}

func (n *node) as(token string) rig.Client {
	client := n.Client
	client.Token = token
	return client
}

// statuses are those of the frontend API, for each token in turn.
func (n *node) statuses(tokens ...string) (statuses []int) {
	for _, token := range tokens {
		statuses = append(statuses, n.as(token).Get("/api/frontend").Status)
	}
	return statuses
}

// flagsFor lists the flags that are on for a frontend token, and then "(stale)" if they are.
func (n *node) flagsFor(token string) string {
	n.TB.Helper()
	reply := n.as(token).Get("/api/frontend").Expect(n.TB, 200)
	var names []string
	for _, toggle := range rig.Decode[struct{ Toggles []struct{ Name string } }](n.TB, reply.Body).Toggles {
		names = append(names, toggle.Name)
	}
	if reply.Header.Get("X-Flagedge-Stale") == "true" {
		names = append(names, "(stale)")
	}
	return strings.Join(names, " ")
}

func (n *node) log() string {
	var text strings.Builder
	for _, entry := range n.logs.All() {
		fmt.Fprintln(&text, entry.Message, entry.ContextMap())
	}
	return text.String()
}
