package console_test

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

const (
	home            = "/admin/feature-flags"
	signInURL       = "/admin/sign-in"
	ssoURL          = "/admin/sso"
	environmentsURL = "/admin/environments"
	root            = "/admin/"
)

func flagURL(key string) string { return home + "/" + url.PathEscape(key) }

func segmentOrPlanURL(kind, name string) string {
	return "/admin/" + kind + "?name=" + url.QueryEscape(name)
}

// startOfTests is when each site's clock starts, so that the dates in examples/flags.yaml are always still to come.
var startOfTests = time.Date(2026, 12, 21, 12, 0, 0, 0, time.UTC)

// A site is a registry in this process, with its API and its console. Its client is the owner's.
type site struct {
	rig.Client
	t        *testing.T
	registry *registry.Registry
	env      *environment.Environment
	db       rig.Database
	// clockOffset is added to the real time.
	clockOffset atomic.Int64
	batches     int
}

// startSite gives a site with the example flags.
func startSite(t *testing.T) *site {
	t.Helper()
	s := startEmptySite(t, httptest.NewUnstartedServer(nil), registry.Options{})
	s.api("POST /import", readExample(t, "flags.yaml"))
	return s
}

func startEmptySite(t *testing.T, server *httptest.Server, options registry.Options) *site {
	t.Helper()
	s := &site{t: t, db: rig.Database{Dir: t.TempDir()}}
	s.clockOffset.Store(int64(time.Until(startOfTests)))
	options.DataDir = s.db.Dir
	options.Now = s.now
	var err error
	s.registry, err = registry.Open(t.Context(), options)
	rig.Must(t, err)
	t.Cleanup(s.registry.Close)
	_, err = s.registry.Directory.FirstOwner(t.Context(), rig.OwnerToken)
	rig.Must(t, err)
	s.registry.Start()
	s.env = s.registry.Environments.Default()
	server.Config.Handler = s.registry.Server
	server.Start()
	t.Cleanup(server.Close)
	s.Client = rig.Client{TB: t, URL: server.URL, Token: rig.OwnerToken}
	return s
}

func readExample(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(rig.Root("examples", path))
	rig.Must(t, err)
	return string(text)
}

// needExamplePackages skips a test unless the npm packages of examples/ are installed.
func needExamplePackages(t *testing.T) {
	t.Helper()
	if _, err := os.Stat(rig.Root("examples", "node_modules", "axe-core")); err != nil {
		rig.Skip(t, "the npm packages are not installed (run make test-packages)")
	}
}

func (s *site) now() time.Time { return time.Now().Add(time.Duration(s.clockOffset.Load())) }

// state includes every change that has been acknowledged.
func (s *site) state() *environment.State {
	s.registry.Environments.Refresh()
	return s.env.Await(s.t.Context())
}

func (s *site) advanceClock(d time.Duration) { s.clockOffset.Add(int64(d)) }

// api calls a route of the admin API, given as "METHOD /path", which must succeed.
func (s *site) api(route, body string) rig.Reply {
	s.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	reply := s.Do(method, rig.Admin+path, body)
	if reply.Status >= http.StatusMultipleChoices {
		s.t.Fatalf("%s: %d %s", route, reply.Status, reply.Body)
	}
	return reply
}

func (s *site) flag(key string) rig.Reply { return s.Get(rig.Admin + "/features/" + key) }

func refOf(t *testing.T, approval rig.Reply) string {
	t.Helper()
	return rig.Decode[struct{ Ref string }](t, approval.Expect(t, 201).Body).Ref
}

// report sends lines of analytics, as an edge would. NOW in them stands for the registry's time.
func (s *site) report(lines ...string) {
	s.t.Helper()
	s.batches++
	batch := fmt.Sprintf(`{"type":"batch","format":1,"id":"batch-%d","time":"NOW"}`+"\n%s\n", s.batches, strings.Join(lines, "\n"))
	s.Post("/api/v1/analytics", strings.ReplaceAll(batch, "NOW", s.now().Format(time.RFC3339Nano))).Expect(s.t, 204)
}

// sample is a line for report, in which a flag was on for a context.
func sample(flag, context string) string {
	return fmt.Sprintf(`{"time":"NOW","sampleRate":1,"context":%s,"results":{%q:{"enabled":true}}}`, context, flag)
}

// reportTraffic reports an edge at which 200 users, a quarter of them in Germany, each asked for all flags.
func (s *site) reportTraffic() {
	s.t.Helper()
	lines := []string{`{"type":"health","edge":"web"}`}
	for n := range 200 {
		context := fmt.Sprintf(`{"userId":"u%d","country":%q}`, n, []string{"DE", "US", "US", "BR"}[n%4])
		lines = append(lines, sample("feature.new_dashboard", context))
	}
	for _, key := range s.env.Known().Keys() {
		lines = append(lines,
			fmt.Sprintf(`{"type":"count","flag":%q,"source":"rollout","enabled":true,"count":20}`, key),
			fmt.Sprintf(`{"type":"count","flag":%q,"source":"default","enabled":false,"count":180}`, key))
	}
	s.report(lines...)
}

// startEdge serves the site's flags from an edge that reports nothing.
func (s *site) startEdge() rig.Client {
	s.t.Helper()
	e, err := engine.New(engine.Options{})
	rig.Must(s.t, err)
	server, err := httpapi.New(e, httpapi.Options{})
	rig.Must(s.t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(s.t, err)
	ctx, stop := context.WithCancel(context.Background())
	embedded, err := s.registry.Embed("")
	rig.Must(s.t, err)
	embedded.Feed(ctx, e)
	stopped := make(chan error)
	go func() { stopped <- server.Serve(ctx, listener) }()
	s.t.Cleanup(func() {
		stop()
		rig.Must(s.t, <-stopped)
		e.Close()
	})
	return rig.Client{TB: s.t, URL: "http://" + listener.Addr().String()}
}

// everyPage lists the pages that any reader may open, for one flag and one approval.
func everyPage(key, ref string) []string {
	flag := flagURL(key)
	return []string{
		home, flag, flag + "/overrides", flag + "/analytics", flag + "/audit-log", "/admin/audit-log", "/admin/approvals", "/admin/approvals/" + ref,
		"/admin/segments", "/admin/segment?name=staff", "/admin/plans", "/admin/plan?name=pro", "/admin/dependencies", "/admin/edges", "/admin/try?flag=" + key,
	}
}

func TestMain(m *testing.M) { rig.Main(m) }
