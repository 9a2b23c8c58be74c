package replica_test

import (
	"context"
	"fmt"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/metrics"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

func TestMain(m *testing.M) { rig.Main(m) }

type process struct {
	*registry.Registry
	t *testing.T
}

var owner = access.Operator()

func open(t *testing.T, db rig.Database, options registry.Options) process {
	options.Database, options.DataDir = db.URL, db.Dir
	c, err := registry.Open(t.Context(), options)
	rig.Must(t, err)
	t.Cleanup(c.Close)
	return process{Registry: c, t: t}
}

func start(t *testing.T, db rig.Database, options registry.Options) process {
	r := open(t, db, options)
	r.Start()
	return r
}

func (r process) in(name string) *environment.Environment {
	r.t.Helper()
	m, err := r.Environments.Find(name)
	rig.Must(r.t, err)
	return m
}

func (r process) apply(name string, action change.Action, key, body string) {
	r.t.Helper()
	_, err := r.in(name).Apply(r.t.Context(), owner, environment.Request{Change: change.Change{Action: action, Name: key, Body: []byte(body)}})
	rig.Must(r.t, err)
}

// create makes an environment, with the document unless that is empty.
func (r process) create(name, document string) {
	r.t.Helper()
	_, err := r.Directory.CreateEnvironment(r.t.Context(), owner, api.EnvironmentEdit{Name: name})
	rig.Must(r.t, err)
	if document != "" {
		r.apply(name, change.Import, "", document)
	}
}

func (r process) delete(name string) {
	rig.Must(r.t, r.Directory.DeleteEnvironment(r.t.Context(), owner, name, name, ""))
}

// latest is the State that a request would get.
func (r process) latest(name string) *environment.State {
	r.Environments.Refresh()
	return r.in(name).Await(r.t.Context())
}

func (r process) seesKill(name, key string) {
	r.t.Helper()
	rig.Eventually(r.t, "the kill in "+name, func() bool { return r.in(name).Known().Document.Flags[key].KillSwitch })
}

func (r process) metrics() string {
	w := httptest.NewRecorder()
	metrics.NewCounters().Handler(r.Environments.Collect).ServeHTTP(w, httptest.NewRequest("GET", "/", nil))
	return w.Body.String()
}

// occupyReaders keeps every large load waiting until release is called.
func (r process) occupyReaders() (release func()) {
	ctx, release := context.WithCancel(r.t.Context())
	var holding sync.WaitGroup
	for range 8 {
		holding.Add(1)
		go func() { _ = r.in("default").Audit().Store.Read(ctx, func(*store.Tx) { holding.Done(); <-ctx.Done() }) }()
	}
	holding.Wait()
	return release
}

func TestAKillAndARevocationPassAnotherEnvironmentsLoad(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		a := open(t, db, registry.Options{})
		a.create("production", "flags: {f: {}}")
		token, err := a.Directory.CreateToken(t.Context(), owner, api.NewToken{Name: "bob", Role: access.RoleAdmin})
		rig.Must(t, err)
		b := start(t, db, registry.Options{})
		release := b.occupyReaders()
		large := "flags: {"
		for n := range 200 {
			large += fmt.Sprintf("f%d: {},", n)
		}
		a.apply("default", change.Import, "", large+"}")
		b.Environments.Refresh()
		rig.Eventually(t, "the large one to be stale", b.in("default").Stale)

		a.apply("production", change.Kill, "f", "")
		rig.Must(t, a.Directory.RevokeToken(t.Context(), owner, "bob", ""))
		b.Environments.Refresh()
		b.seesKill("production", "f")
		rig.Eventually(t, "the revocation", func() bool {
			_, err := b.Auth.Authenticate(token.Secret)
			return err != nil
		})
		rig.Equal(t, "the large one's flags so far", len(b.in("default").Known().Keys()), 0)

		release()
		rig.Eventually(t, "the large one", func() bool { return len(b.in("default").Known().Keys()) == 200 && !b.in("default").Stale() })
	})
}

func TestAnUnreadableRowStopsNothingElse(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		a := open(t, db, registry.Options{})
		a.apply("default", change.Import, "", "flags: {f: {}}")
		a.create("dev", "flags: {f: {}}")
		a.create("production", "flags: {f: {}}")
		running := start(t, db, registry.Options{})
		_, err := db.Open(t).Exec(`UPDATE flags SET spec = '{"future":1}' WHERE environment <> 'production'`)
		rig.Must(t, err)
		a.apply("default", change.Create, "g", "{}")
		a.apply("dev", change.Create, "g", "{}")
		a.apply("production", change.Kill, "f", "")

		restarted := start(t, db, registry.Options{})
		for _, r := range []process{running, restarted} {
			rig.Eventually(t, "the damage", func() bool {
				rig.Must(t, r.Tidy(t.Context()))
				return r.latest("dev").CheckWhole() != nil && r.latest("default").CheckWhole() != nil
			})
			rig.Contains(t, r.latest("dev").CheckWhole().Error(), `environment "dev"`, `flag "f"`, "future")
			r.apply("dev", change.Kill, "f", "")
			running.seesKill("dev", "f")
			r.seesKill("production", "f")
			rig.Contains(t, r.metrics(), `environment_unreadable{environment="dev"} 1`, `environment_unreadable{environment="production"} 0`)
			token, err := r.Directory.CreateToken(t.Context(), owner, api.NewToken{Name: "bob", Role: access.RoleAdmin})
			rig.Must(t, err)
			rig.Must(t, r.Directory.RevokeToken(t.Context(), owner, "bob", ""))
			_, err = r.Auth.Authenticate(token.Secret)
			rig.Contains(t, fmt.Sprint(err), "revoked")
			rig.Must(t, r.Tidy(t.Context()))
		}
		promotion := change.Change{Action: change.Promote, Name: "f", Body: []byte(`{"from":"dev"}`)}
		_, err = restarted.in("production").Apply(t.Context(), owner, environment.Request{Change: promotion})
		rig.Contains(t, fmt.Sprint(err), "cannot be exported or promoted from")

		restarted.apply("default", change.Import, "", "flags: {f: {}}")
		restarted.delete("dev")
		rig.Eventually(t, "the repairs", func() bool {
			return running.latest("default").CheckWhole() == nil && !strings.Contains(running.metrics(), "dev")
		})
	})
}

func TestOpenCanLeaveTheLoadingToStartWhichTakesProtectedEnvironmentsFirst(t *testing.T) {
	t.Parallel()
	db := rig.Database{Dir: t.TempDir()}
	a := open(t, db, registry.Options{})
	for _, name := range []string{"a", "b", "c", "d"} {
		a.create(name, "flags: {f: {}}")
	}
	for _, name := range []string{"c", "d"} {
		_, err := a.Directory.UpdateEnvironment(t.Context(), owner, api.EnvironmentEdit{Name: name, Protected: new(true)})
		rig.Must(t, err)
	}
	b := open(t, db, registry.Options{LoadInBackground: true})
	rig.Contains(t, b.metrics(), `environment_loading{environment="a"} 1`, `environment_loading{environment="default"} 0`)
	release := b.occupyReaders()
	b.Start()
	// An environment turns stale once its load has been under way for a while.
	rig.Eventually(t, "the protected ones to be under way", func() bool { return b.in("c").Stale() && b.in("d").Stale() })
	rig.Equal(t, "others are under way", b.in("a").Stale() || b.in("b").Stale(), false)
	release()
	for _, m := range b.Environments.All() {
		rig.Eventually(t, m.Name(), func() bool { return m.Known().Err() == nil && !m.Stale() })
	}
}

func TestADatabaseThatIsHalfRestoredDeletesNoEnvironment(t *testing.T) {
	t.Parallel()
	db := rig.Database{Dir: t.TempDir()}
	r := start(t, db, registry.Options{})
	r.create("qa", "flags: {f: {}}")
	_, err := db.Open(t).Exec("DELETE FROM environments; DELETE FROM head")
	rig.Must(t, err)
	rig.Eventually(t, "it to be stale", r.in("qa").Stale)
	rig.Equal(t, "deleted, and its flags", []any{r.in("qa").Deleted(), r.in("qa").Known().Keys()}, []any{false, []string{"f"}})
}
