package adminapi_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const base = rig.Admin

// A fixture is a registry whose clock the test moves. Its client is the owner, and its paths start after /api/v1/admin.
type fixture struct {
	rig.Client
	t        *testing.T
	db       rig.Database
	registry *registry.Registry
	env      *environment.Environment
	ahead    *atomic.Int64
	batches  int
	// environment is added to every route, if it is set.
	environment string
}

func start(t *testing.T, db rig.Database, options registry.Options, document string) *fixture {
	t.Helper()
	f := &fixture{t: t, db: db, ahead: &atomic.Int64{}}
	options.Database, options.DataDir = db.URL, db.Dir
	options.Now = f.now
	var err error
	f.registry, err = registry.Open(t.Context(), options)
	rig.Must(t, err)
	t.Cleanup(f.registry.Close)
	_, err = f.registry.Directory.FirstOwner(t.Context(), rig.OwnerToken)
	rig.Must(t, err)
	f.registry.Start()
	f.env = f.registry.Environments.Default()
	server := httptest.NewServer(f.registry.Server)
	t.Cleanup(server.Close)
	f.Client = rig.Client{TB: t, URL: server.URL, Token: rig.OwnerToken}
	if document != "" {
		f.must("POST /import", document)
	}
	return f
}

func both(t *testing.T, document string, test func(*fixture)) {
	t.Helper()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) { test(start(t, db, registry.Options{}, document)) })
}

func (f *fixture) now() time.Time { return time.Now().Add(time.Duration(f.ahead.Load())) }

// state includes every change that has been acknowledged.
func (f *fixture) state() *environment.State {
	f.registry.Environments.Refresh()
	return f.env.Await(f.t.Context())
}

func (f *fixture) pass(d time.Duration) { f.ahead.Add(int64(d)) }

func (f *fixture) as(name, role, tenant string) *fixture {
	other := *f
	other.Client = f.As(name, role, tenant)
	return &other
}

// with issues a token, given as ROLE or ROLE@ENVIRONMENT, which is also its name.
func (f *fixture) with(token string) *fixture {
	role, environment, _ := strings.Cut(token, "@")
	tenant := map[string]string{"tenant-admin": "acme"}[role]
	request := fmt.Sprintf(`{"name":%q,"role":%q,"tenant":%q,"environment":%q}`, token, role, tenant, environment)
	other := *f
	other.Token = rig.Decode[struct{ Token string }](f.t, f.must("POST /tokens", request).Body).Token
	return &other
}

func (f *fixture) in(environment string) *fixture {
	other := *f
	other.environment = environment
	var err error
	f.state()
	other.env, err = f.registry.Environments.Find(environment)
	rig.Must(f.t, err)
	return &other
}

// split takes "METHOD /path". A path that starts with two slashes is from the root.
func split(route string) (method, path string) {
	method, path, _ = strings.Cut(route, " ")
	if fromRoot, ok := strings.CutPrefix(path, "//"); ok {
		return method, "/" + fromRoot
	}
	return method, base + path
}

func (f *fixture) send(route, body string, headers ...string) rig.Reply {
	f.t.Helper()
	method, path := split(route)
	if f.environment != "" {
		path += map[bool]string{true: "&", false: "?"}[strings.Contains(path, "?")] + "environment=" + f.environment
	}
	return f.Do(method, path, body, headers...)
}

func (f *fixture) must(route, body string, parts ...string) rig.Reply {
	f.t.Helper()
	r := f.send(route, body)
	if r.Status >= 300 {
		f.t.Fatalf("%s %.200s: %d %s", route, body, r.Status, r.Body)
	}
	rig.Contains(f.t, r.Body, parts...)
	return r
}

// refused also wants that nothing was written.
func (f *fixture) refused(route, body string, status int, parts ...string) {
	f.t.Helper()
	before, err := f.env.Audit().Verify(f.t.Context())
	rig.Must(f.t, err)
	if r := f.send(route, body); r.Status != status {
		f.t.Fatalf("%s %.200s: got %d %.300s, want %d", route, body, r.Status, r.Body, status)
	} else {
		r.Expect(f.t, status, parts...)
	}
	after, _ := f.env.Audit().Verify(f.t.Context())
	rig.Equal(f.t, "the audit log after "+route, after, before)
}

func (f *fixture) ask(route, body, evidence string) (ref string) {
	f.t.Helper()
	method, path := split(route)
	request := map[string]any{"method": method, "path": path, "reason": "because", "evidence": evidence, "body": body}
	if json.Valid([]byte(body)) || body == "" {
		request["body"] = json.RawMessage(cmp.Or(body, "null"))
	}
	return rig.Decode[struct{ Ref string }](f.t, f.must("POST /approvals", string(wire.Encode(request))).Body).Ref
}

// report posts a new batch of lines as of the registry's now, and returns it.
func (f *fixture) report(lines ...string) string {
	f.t.Helper()
	f.batches++
	now := f.now().Format(time.RFC3339Nano)
	batch := fmt.Sprintf(`{"type":"batch","format":1,"id":"%p-%d","time":"NOW"}`+"\n%s\n", f, f.batches, strings.Join(lines, "\n"))
	batch = strings.ReplaceAll(batch, "NOW", now)
	f.must("POST //api/v1/analytics", batch)
	return batch
}

func TestMain(m *testing.M) { rig.Main(m) }
