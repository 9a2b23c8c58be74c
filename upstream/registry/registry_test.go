package registry_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

func TestOpenReadsEveryEnvironment(t *testing.T) {
	t.Parallel()
	db, owner := rig.Database{Dir: t.TempDir()}, access.Operator()
	first := start(t, db, registry.Options{})
	first.Post(rig.Admin+"/environments", `{"name":"qa"}`).Expect(t, 201)
	first.Post(rig.Admin+"/features?environment=qa", `{"key":"only"}`).Expect(t, 201)

	r, err := registry.Open(t.Context(), registry.Options{DataDir: db.Dir})
	rig.Must(t, err)
	defer r.Close()
	qa, err := r.Environments.Find("qa")
	rig.Must(t, err)
	rig.Equal(t, "qa's flags with no Start", qa.Known().Keys(), []string{"only"})

	changed, root := qa.Changed(), r.Environments.Default()
	rig.Must(t, r.Directory.DeleteEnvironment(t.Context(), owner, "qa", "qa", ""))
	<-changed
	rig.Equal(t, "deleted", []bool{qa.Deleted(), root.Deleted()}, []bool{true, false})
	_, err = r.Environments.Find("qa")
	rig.Contains(t, fmt.Sprint(err), "has been deleted")
	_, err = root.Apply(t.Context(), owner, environment.Request{Change: change.Change{Action: change.Kill, Name: dashboard}})
	rig.Must(t, err)
}

func TestTwoReplicasLoseNoWrite(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		replicas := []replica{start(t, db, registry.Options{}), start(t, db, registry.Options{})}
		edge := replicas[1].follow(t)
		var writers sync.WaitGroup
		for i := range 200 {
			writers.Go(func() {
				method, path, body := "POST", dashboardFlag+"/overrides", fmt.Sprintf(`{"level":"user","levelId":"w%d","value":true}`, i)
				if i%4 >= 2 {
					method, path, body = "PATCH", dashboardFlag, fmt.Sprintf(`{"metadata":{"w%d":"written"}}`, i)
				}
				if r, err := replicas[i%2].Try(method, path, body); err != nil || r.Status != 200 {
					t.Error(err, r.Status, r.Body)
				}
			})
		}
		writers.Wait()
		for _, replica := range replicas {
			flag := replica.Get(dashboardFlag).Expect(t, 200, `"version":201,`).Body
			rig.Equal(t, "overrides and patches", []int{strings.Count(flag, `"level":"user"`), strings.Count(flag, "written")}, []int{100, 100})
			replica.Get(rig.Admin+"/audit/verify").Expect(t, 200, `"ok":true`)
		}
		replicas[0].Post(dashboardFlag+"/kill", "").Expect(t, 200)
		edge.seesKill(dashboard)
	})
}
