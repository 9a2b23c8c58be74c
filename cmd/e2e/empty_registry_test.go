package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

const isEmpty = "the registry is empty"

// A deployment is a registry that can be restarted on any folder, and an edge on each way to follow it.
type deployment struct {
	t        *testing.T
	address  string
	redis    *rig.Redis
	registry *rig.Server
	saved    string
}

func newDeployment(t *testing.T) *deployment {
	return &deployment{t: t, address: rig.FreeAddress(t), redis: rig.StartRedis(t), saved: t.TempDir()}
}

func (f *deployment) restartRegistry(dir string, args ...string) {
	if f.registry != nil {
		f.registry.Kill()
	}
	f.registry = rig.StartRegistry(f.t, rig.Database{Dir: dir}, append(args, "--listen", f.address, "--redis", f.redis.URL())...)
}

func (f *deployment) startEdges() (overHTTP, overRedis *rig.Server) {
	start := func(upstream string) *rig.Server {
		return rig.Serve(f.t, "--upstream", upstream, "--upstream-token", rig.OwnerToken, "--data-dir", f.saved)
	}
	return start("http://" + f.address), start(f.redis.URL())
}

func (f *deployment) keepsItsFlags(edge *rig.Server, cause string) {
	f.t.Helper()
	edge.Sees("/api/v1/status", cause)
	edge.Get("/api/v1/status").Expect(f.t, 200, `"flags":12,"stale":true`)
	rig.Equal(f.t, "stale", edge.Get(darkMode).Expect(f.t, 200).Header.Get("X-Flagedge-Stale"), "true")
}

func (f *deployment) savedCopiesHaveFlags() (count int) {
	copies, _ := filepath.Glob(filepath.Join(f.saved, "last-known-good-*"))
	for _, path := range copies {
		if strings.Contains(read(f.t, path), "feature.dark_mode") {
			count++
		}
	}
	return count
}

func TestAMistypedDataFolderCostsNoFlags(t *testing.T) {
	t.Parallel()
	f := newDeployment(t)
	right := t.TempDir()
	f.restartRegistry(right, "--import", exampleFlags)
	overHTTP, overRedis := f.startEdges()
	rig.Eventually(t, "both copies", func() bool { return f.savedCopiesHaveFlags() == 2 })

	f.restartRegistry(t.TempDir())
	f.keepsItsFlags(overHTTP, isEmpty)
	f.keepsItsFlags(overRedis, isEmpty)
	f.registry.Logs("this registry is empty, so it leaves the flags")
	rig.Contains(t, f.redis.Client.HGet(t.Context(), "flagedge:snapshot", "document").Val(), "feature.dark_mode")

	overHTTP.Stop()
	overRedis.Stop()
	overHTTP, overRedis = f.startEdges()
	f.keepsItsFlags(overRedis, isEmpty)
	f.keepsItsFlags(overHTTP, isEmpty)
	rig.Equal(t, "copies with flags", f.savedCopiesHaveFlags(), 2)

	f.restartRegistry(right)
	f.registry.Post(killDarkMode, "").Expect(t, 200)
	for _, edge := range []*rig.Server{overHTTP, overRedis} {
		edge.Sees(darkMode, "kill_switch")
		edge.Sees("/api/v1/status", `"flags":12,"stale":false`)
	}
}

func TestAnEmptyRegistryOnAnEmptiedRedisCostsNoFlags(t *testing.T) {
	t.Parallel()
	f := newDeployment(t)
	f.restartRegistry(t.TempDir(), "--import", exampleFlags)
	_, edge := f.startEdges()
	edge.Sees("/api/v1/status", `"flags":12`)
	f.registry.Kill()
	f.redis.Restart()
	f.restartRegistry(t.TempDir())
	f.keepsItsFlags(edge, isEmpty)
}

func TestANewRegistryAndItsLastFlag(t *testing.T) {
	t.Parallel()
	f := newDeployment(t)
	f.restartRegistry(t.TempDir())
	overHTTP, overRedis := f.startEdges()
	allShow := func(status string) {
		overHTTP.Sees("/api/v1/status", status)
		overRedis.Sees("/api/v1/status", status)
	}
	allShow(`"ready":true,"revision":0,"flags":0,"stale":false`)
	f.registry.Post(rig.Admin+"/features", `{"key":"only"}`).Expect(t, 201)
	allShow(`"flags":1,"stale":false`)
	f.registry.Do("DELETE", rig.Admin+"/features/only", "")
	allShow(`"flags":0,"stale":false`)
}

func TestANewEdgeTakesAnyFlagsOverAnEmptyRegistry(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	flagedge(t, 0, "publish", exampleFlags, "--to", redis.URL())
	registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--redis", redis.URL())
	registry.Logs("so it leaves the flags")
	for _, fallback := range []string{exampleFlags, redis.URL()} {
		edge := rig.Serve(t, "--upstream", registry.URL, "--upstream", fallback, "--upstream-token", rig.OwnerToken)
		edge.Sees("/readyz", `"ok"`)
		edge.Get(darkMode).Expect(t, 200)
		edge.Sees("/api/v1/status", `"breaker":"open","lastError":"the registry is empty`)
		edge.Get(darkMode).Expect(t, 200)
	}
}

func TestAFileThatIsEmptiedPassesDownAChain(t *testing.T) {
	t.Parallel()
	path := rig.WriteFile(t, "flags.yaml", "flags: {a: {}}")
	last := rig.Serve(t, "--upstream", rig.Serve(t, "--upstream", path).URL)
	last.Sees("/api/v1/status", `"flags":1,"stale":false`)
	rig.Replace(t, path, "flags: {}")
	last.Sees("/api/v1/status", `"flags":0,"stale":false`)
}
