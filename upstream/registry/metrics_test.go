package registry_test

import (
	"crypto/rand"
	"fmt"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

func newBatch() string {
	return fmt.Sprintf(`{"type":"batch","format":1,"id":%q,"time":%q}`+"\n", rand.Text(), time.Now().Format(time.RFC3339Nano))
}

func TestTheRegistrysMetrics(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		r := start(t, db, registry.Options{Webhooks: []string{"http://" + rig.FreeAddress(t)}})
		revision := rig.Decode[float64](t, r.Post(dashboardFlag+"/kill", "").Header.Get("X-Flagedge-Revision"))
		r.Do("PATCH", dashboardFlag, `{"percentage":-1}`).Expect(t, 422)
		r.Post("/api/v1/analytics", "nonsense").Expect(t, 400)
		const held = `{"flag":"sso","kind":"kill","state":"held","at":1}`
		for edge, at := range map[string]float64{"old": 1, "new": revision} {
			health := fmt.Sprintf(`{"type":"health","edge":%q,"revision":%.0f,"held":[%s]}`+"\n", edge, at, held)
			r.Post("/api/v1/analytics", newBatch()+health)
		}

		metrics := r.As("prometheus", "viewer", "").Metrics()
		for name, want := range map[string]float64{
			"writable": 1, "revision": revision, "edges": 2, "edges_behind": 1, `held_flags{environment="default"}`: 1,
			`writes_total{outcome="ok"}`: 1, `writes_total{outcome="refused"}`: 1,
			`write_duration_seconds_count{kind="emergency"}`: 1, `write_duration_seconds_count{kind="changes"}`: 1,
			`analytics_batches_total{outcome="taken"}`: 2, `analytics_batches_total{outcome="bad"}`: 1,
		} {
			rig.Equal(t, name, metrics["flagedge_registry_"+name], want)
		}
		for _, name := range []string{"database_bytes", "webhook_backlog"} {
			rig.Equal(t, name+" is above 0", metrics["flagedge_registry_"+name] > 0, true)
		}
		if db.Postgres != nil {
			db.Postgres.Crash()
			r.Post(rig.Admin+"/features/sso/kill", "").Expect(t, 503)
			r.Get("/metrics").Expect(t, 200, "flagedge_registry_writable 0", `writes_total{outcome="failed"} 1`)
		}
	})
}

func TestBatchesThatRedisTrimsAreCounted(t *testing.T) {
	t.Parallel()
	redis, db := rig.StartRedis(t), rig.Database{Dir: t.TempDir()}
	add := func(count int) {
		for range count {
			redis.AwaitReply("-", "XADD", "flagedge:analytics", "MAXLEN", 10, "*", "batch", newBatch())
		}
	}
	r := start(t, db, registry.Options{Redis: redis.URL()})
	r.Sees("/metrics", "flagedge_registry_analytics_trimmed_total 0\n")
	add(3)
	r.Sees("/metrics", `analytics_batches_total{outcome="taken"} 3`)
	redis.AwaitReply("0", "XLEN", "flagedge:analytics")
	r.opened.Close()

	add(25)
	r = start(t, db, registry.Options{Redis: redis.URL()})
	r.Sees("/metrics", `analytics_batches_total{outcome="taken"} 10`)
	r.Get("/metrics").Expect(t, 200, "flagedge_registry_analytics_trimmed_total 15\n")
}
