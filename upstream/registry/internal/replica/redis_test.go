package replica_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/follow"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

const withOverride = "flags: {f: {overrides: [{level: user, id: someone, value: true}]}}"

type redisEdge struct {
	*engine.Engine
	*follow.Follower
}

func followRedis(t *testing.T, redis *rig.Redis, name string) redisEdge {
	e, err := engine.New(engine.Options{})
	rig.Must(t, err)
	follower, err := follow.Start(e, follow.Options{Sources: []string{redis.URL()}, Environment: name})
	rig.Must(t, err)
	t.Cleanup(follower.Close)
	rig.Must(t, e.Wait(t.Context()))
	return redisEdge{Engine: e, Follower: follower}
}

func keepsItsFlags(t *testing.T, flags redisEdge, why string) {
	t.Helper()
	rig.Eventually(t, why, func() bool { return flags.Stale() && strings.Contains(flags.Status().Upstreams[0].LastError, why) })
	rig.Equal(t, "its flags", flags.Table().Keys(), []string{"f"})
}

func awaitKeys(t *testing.T, redis *rig.Redis, name string, count int) {
	t.Helper()
	rig.Eventually(t, fmt.Sprint(count, " keys of ", name), func() bool {
		return len(redis.Client.Keys(t.Context(), "flagedge:env:"+name+":*").Val()) == count
	})
}

func TestADeletedEnvironmentLeavesRedisAndItsEdgesSayWhy(t *testing.T) {
	t.Parallel()
	db, redis := rig.Database{Dir: t.TempDir()}, rig.StartRedis(t)
	options := registry.Options{Redis: redis.URL()}
	a := start(t, db, options)
	for _, name := range []string{"qa", "qa2", "later"} {
		a.create(name, withOverride)
		awaitKeys(t, redis, name, 3)
	}
	b := start(t, db, options)
	edge := followRedis(t, redis, "qa")
	a.delete("qa")
	b.Close()
	// A replica that stops before it has heard of a deletion may have put keys back, so one starts again.
	start(t, db, options).Environments.Refresh()
	awaitKeys(t, redis, "qa", 0)
	keepsItsFlags(t, edge, `"qa" has been deleted`)
	awaitKeys(t, redis, "qa2", 3)

	redis.Signal(syscall.SIGSTOP)
	a.delete("later")
	redis.Signal(syscall.SIGCONT)
	awaitKeys(t, redis, "later", 0)

	a.create("qa", "flags: {f: {}, g: {}}")
	rig.Eventually(t, "the new flags", func() bool { return len(edge.Table().Keys()) == 2 && !edge.Stale() })
}

func TestWhatWasDeletedWhileNoRegistryFedRedisLeavesItAtTheNextStart(t *testing.T) {
	t.Parallel()
	db, redis := rig.Database{Dir: t.TempDir()}, rig.StartRedis(t)
	a := start(t, db, registry.Options{Redis: redis.URL()})
	a.create("gone", withOverride)
	a.create("again", withOverride)
	edges := []redisEdge{followRedis(t, redis, "gone"), followRedis(t, redis, "again")}
	a.Close()
	offline := open(t, db, registry.Options{})
	offline.delete("gone")
	offline.delete("again")
	offline.create("again", "")

	start(t, db, registry.Options{Redis: redis.URL()})
	awaitKeys(t, redis, "gone", 0)
	keepsItsFlags(t, edges[0], "has been deleted")
	keepsItsFlags(t, edges[1], "empty")
	held := redis.Client.HGet(t.Context(), "flagedge:env:again:snapshot", "document").Val()
	rig.Equal(t, "the override's id in "+held, strings.Contains(held, "someone"), false)
}

func TestTheKillOfAnUnreadableFlagReachesAnEdgeThroughRedis(t *testing.T) {
	t.Parallel()
	db, redis := rig.Database{Dir: t.TempDir()}, rig.StartRedis(t)
	newer := open(t, db, registry.Options{})
	newer.create("dev", withOverride)
	r := start(t, db, registry.Options{Redis: redis.URL()})
	edge := followRedis(t, redis, "dev")
	_, err := db.Open(t).Exec(`UPDATE flags SET spec = '{"future":1}'`)
	rig.Must(t, err)
	r.apply("dev", change.Kill, "f", "")
	rig.Equal(t, "the unreadable rows", len(r.latest("dev").Unreadable()), 1)
	rig.Eventually(t, "the kill", func() bool { return edge.Table().Document().Flags["f"].KillSwitch && !edge.Stale() })
}
