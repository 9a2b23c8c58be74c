package registry_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

func TestAnEmbeddedEdgeFollowsItsEnvironmentByName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		open := func() *registry.Registry {
			r, err := registry.Open(t.Context(), registry.Options{DataDir: dir})
			rig.Must(t, err)
			t.Cleanup(r.Close)
			return r
		}
		create := func(r *registry.Registry, key string) {
			_, err := r.Directory.CreateEnvironment(t.Context(), access.Operator(), api.EnvironmentEdit{Name: "staging"})
			rig.Must(t, err)
			staging, err := r.Environments.Find("staging")
			rig.Must(t, err)
			creation := change.Change{Action: change.Create, Name: key, Body: []byte("{}")}
			_, err = staging.Apply(t.Context(), access.Operator(), environment.Request{Change: creation})
			rig.Must(t, err)
		}
		remove := func(r *registry.Registry) {
			rig.Must(t, r.Directory.DeleteEnvironment(t.Context(), access.Operator(), "staging", "staging", ""))
		}
		r, other := open(), open()
		r.Start()
		create(r, "first")
		e, err := engine.New(engine.Options{})
		rig.Must(t, err)
		t.Cleanup(e.Close)
		upstream, err := r.Embed("staging")
		rig.Must(t, err)
		upstream.Feed(t.Context(), e)
		serves := func(key, problem string) {
			t.Helper()
			time.Sleep(time.Second)
			synctest.Wait()
			status := upstream.Sync().Upstreams[0].LastError
			rig.Equal(t, "flags, stale and an error", []any{e.Table().Keys(), e.Stale(), status != ""}, []any{[]string{key}, problem != "", problem != ""})
			rig.Contains(t, status, problem)
		}
		serves("first", "")
		remove(r)
		serves("first", `"staging", since it has been deleted`)
		create(r, "second")
		serves("second", "")
		// This time, both come between two polls.
		remove(other)
		create(other, "third")
		serves("third", "")

		batch := fmt.Sprintf(`{"type":"batch","format":1,"id":"x","time":%q}`+"\n"+`{"type":"count","flag":"third","count":7}`, time.Now().Format(time.RFC3339))
		rig.Must(t, upstream.Send(t.Context(), "x", []byte(batch)))
		staging, err := r.Environments.Find("staging")
		rig.Must(t, err)
		counted, err := staging.Analytics.Usage(t.Context(), "third", time.Hour)
		rig.Must(t, err)
		rig.Equal(t, "evaluations", counted.Evaluations, 7)
	})
}

func TestAnEmbeddedEdgeGetsTheKillOfAnUnreadableFlag(t *testing.T) {
	db := rig.Database{Dir: t.TempDir()}
	r, err := registry.Open(t.Context(), registry.Options{DataDir: db.Dir})
	rig.Must(t, err)
	t.Cleanup(r.Close)
	apply := func(c change.Change) {
		_, err := r.Environments.Default().Apply(t.Context(), access.Operator(), environment.Request{Change: c})
		rig.Must(t, err)
	}
	apply(change.Change{Action: change.Create, Name: "f", Body: []byte(`{"default":true}`)})
	e, err := engine.New(engine.Options{})
	rig.Must(t, err)
	t.Cleanup(e.Close)
	upstream, err := r.Embed("")
	rig.Must(t, err)
	upstream.Feed(t.Context(), e)

	_, err = db.Open(t).Exec(`UPDATE flags SET spec = '{"future":1}'`)
	rig.Must(t, err)
	apply(change.Change{Action: change.Kill, Name: "f"})
	rig.Eventually(t, "the kill", func() bool { return e.Table().Document().Flags["f"].KillSwitch && !e.Stale() })
	rig.Equal(t, "whether it shares the registry's document", e.State().Frozen == r.Environments.Default().Known().Frozen, true)
}
