package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
)

const (
	checkoutFlags = "flags: {checkout: {default: true}}"
	checkout      = "/api/v1/features/checkout"
	adminCheckout = rig.Admin + "/features/checkout"
)

// holdCheckout waits until each edge is fresh and holds the kill.
func holdCheckout(t *testing.T, edges ...*rig.Server) {
	t.Helper()
	for _, edge := range edges {
		edge.Sees("/metrics", `flagedge_held_stop{flag="checkout",kind="kill"} 1`)
		edge.Sees("/api/v1/status", `"stale":false`)
		edge.Get(checkout).Expect(t, 200, "kill_switch")
	}
}

// confirmAndLift ends the held kill by way of the registry.
func confirmAndLift(t *testing.T, registry *rig.Server, edges ...*rig.Server) {
	t.Helper()
	registry.Post(adminCheckout+"/kill", "").Expect(t, 200)
	eachSees(edges, "/metrics", "flagedge_held_stops 0")
	registry.Do("PATCH", adminCheckout, `{"killSwitch":false}`).Expect(t, 200)
	eachSees(edges, checkout, `"enabled":true`)
}

// withBackup starts a registry that has the flag on, and gives a folder with a backup of it.
func withBackup(t *testing.T) (f *deployment, backup string) {
	f, backup = newDeployment(t), t.TempDir()
	live := t.TempDir()
	f.restartRegistry(live, "--import", rig.WriteFile(t, "flags.yaml", checkoutFlags))
	f.registry.Stop()
	rig.Must(t, os.CopyFS(backup, os.DirFS(live)))
	f.restartRegistry(live)
	return f, backup
}

func (f *deployment) startEdge(fallbacks ...string) *rig.Server {
	args := []string{"--upstream", "http://" + f.address, "--upstream-token", rig.OwnerToken, "--data-dir", f.saved}
	for _, fallback := range fallbacks {
		args = append(args, "--upstream", fallback)
	}
	edge := rig.Serve(f.t, args...)
	edge.Sees("/readyz", "ok")
	return edge
}

func TestAKillOutlastsRedisFailingOverToALaggingReplica(t *testing.T) {
	t.Parallel()
	master := rig.StartRedis(t, "--repl-diskless-sync-delay", "0")
	replica := rig.StartRedis(t, "--replicaof", "127.0.0.1", rig.Port(master.Address))
	flags := rig.WriteFile(t, "flags.yaml", checkoutFlags)
	registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--redis", master.URL(), "--import", flags)
	wire := rig.StartWire(t, master.Address)
	edges := followers(t, "redis://"+wire.Address)
	replica.AwaitReply("checkout", "hget", "flagedge:snapshot", "document")
	rig.Must(t, replica.Client.Do(t.Context(), "replicaof", "no", "one").Err())
	kill(t, registry, "checkout", edges)

	wire.Redirect(replica.Address)
	master.Kill()
	holdCheckout(t, edges...)
}

func TestAKillOutlastsARestoreOfTheRegistry(t *testing.T) {
	t.Parallel()
	f, backup := withBackup(t)
	edges := append(followers(t, "http://"+f.address), followers(t, f.redis.URL())...)
	away := f.startEdge()
	inProcess, err := upstream.Open(t.Context(), upstream.Options{Sources: []string{edges[1].URL}, DataDir: "off"})
	rig.Must(t, err)
	defer inProcess.Close()
	kill(t, f.registry, "checkout", append(edges, away))
	away.Stop()

	f.restartRegistry(backup)
	f.registry.Post(rig.Admin+"/features", `{"key":"later","default":true}`).Expect(t, 201)
	// This edge never sees the revision go back.
	away = f.startEdge()
	eachSees(append(edges, away), "/api/v1/features/later", `"enabled":true`)
	holdCheckout(t, append(edges, away)...)
	rig.Eventually(t, "the later flag in process", func() bool { return inProcess.Enabled("later", nil) })
	rig.Equal(t, "the flag in process", inProcess.Enabled("checkout", nil), false)

	// Neither the registry nor the saved copy has the kill now, and a new follower has never seen it.
	away.Stop()
	away = f.startEdge()
	edges = append(edges, away, rig.Serve(t, "--upstream", away.URL))
	holdCheckout(t, edges...)
	away.Logs("holding a stop")

	confirmAndLift(t, f.registry, edges...)
	rig.Eventually(t, "the lift in process", func() bool { return inProcess.Enabled("checkout", nil) })
}

func TestARestartNeverServesTheSavedCopyAheadOfAHealthyRegistry(t *testing.T) {
	t.Parallel()
	f := newDeployment(t)
	// A long list makes the document large in one row. Thousands of rows take half a minute under the race detector.
	ids := make([]string, 20_000)
	for i := range ids {
		ids[i] = fmt.Sprintf(`"customer-%d"`, i)
	}
	const large = `{"flags":{},"segments":{"all":{"conditions":[{"attribute":"userId","operator":"in","value":[%s]}]}}}`
	f.restartRegistry(t.TempDir(), "--import", rig.WriteFile(t, "flags.json", fmt.Sprintf(large, strings.Join(ids, ","))))
	f.registry.Post(rig.Admin+"/features", `{"key":"checkout","default":true}`).Expect(t, 201)
	f.startEdge().Stop()
	kill(t, f.registry, "checkout", nil)

	f.registry.Signal(syscall.SIGSTOP)
	resume := time.AfterFunc(1500*time.Millisecond, func() { f.registry.Signal(syscall.SIGCONT) })
	defer resume.Stop()
	edge := f.startEdge()
	edge.Get(checkout).Expect(t, 200, "kill_switch")
	rig.Equal(t, "the copy was served", strings.Contains(edge.Output(), "serving the last-known-good"), false)
}

func TestAFallbackThatIsAddedInAnOutageUndoesNoKill(t *testing.T) {
	t.Parallel()
	f, _ := withBackup(t)
	older := rig.WriteFile(t, "older.json", f.registry.Get("/api/v1/snapshot").Body)
	edge := f.startEdge()
	kill(t, f.registry, "checkout", []*rig.Server{edge})
	f.registry.Kill()
	edge.Stop()
	f.startEdge(older).Get(checkout).Expect(t, 200, "kill_switch")
}

func TestAKillInAFallbackFileOutlastsTheRegistrysReturn(t *testing.T) {
	t.Parallel()
	f, backup := withBackup(t)
	fallback := rig.WriteFile(t, "fallback.yaml", checkoutFlags)
	edge := f.startEdge(fallback)
	f.registry.Kill()
	const killed = "{revision: %d, flags: {checkout: {default: true, killSwitch: true}}}"
	rig.Replace(t, fallback, fmt.Sprintf(killed, time.Now().UnixMilli()))
	edge.Sees(checkout, "kill_switch")

	f.restartRegistry(backup)
	holdCheckout(t, edge)
	confirmAndLift(t, f.registry, edge)
}

func TestAnEmergencyKillInAFallbackRedisOutlastsACrash(t *testing.T) {
	t.Parallel()
	f, _ := withBackup(t)
	f.redis.AwaitReply("checkout", "hget", "flagedge:snapshot", "document")
	edge := f.startEdge(f.redis.URL())
	flagedge(t, 0, "flags", "kill", "checkout", "--to", f.redis.URL())
	holdCheckout(t, edge)
	flagedge(t, 0, "flags", "kill", "checkout", "--lift", "--to", f.redis.URL())
	edge.Sees(checkout, `"enabled":true`)

	flagedge(t, 0, "flags", "kill", "checkout", "--edge", edge.URL)
	edge.Kill()
	holdCheckout(t, f.startEdge(f.redis.URL()))
}

func TestAnEmbeddedEdgeHoldsStopsThroughARestoreOfItsDatabase(t *testing.T) {
	t.Parallel()
	data, backup := t.TempDir(), t.TempDir()
	flags := rig.WriteFile(t, "flags.yaml", "flags: {checkout: {default: true}, search: {default: true}}")
	start := func() (edge, registry *rig.Server) {
		edge = rig.Serve(t, "--embedded", "--data-dir", data, "--import", flags,
			"--admin-listen", "127.0.0.1:0", "--owner-token", rig.OwnerToken)
		return edge, rig.RegistryOf(edge.Process)
	}
	edge, _ := start()
	edge.Stop()
	rig.Must(t, os.CopyFS(backup, os.DirFS(data)))
	edge, registry := start()
	kill(t, registry, "checkout", []*rig.Server{edge})
	edge.Post("/api/v1/kills/search", "{}").Expect(t, 200, `"warnings":[]`)
	edge.Kill()

	files, _ := filepath.Glob(filepath.Join(data, "registry.db*"))
	for _, path := range files {
		rig.Must(t, os.Remove(path))
	}
	rig.Must(t, os.Rename(filepath.Join(backup, "registry.db"), filepath.Join(data, "registry.db")))
	edge, registry = start()
	holdCheckout(t, edge)
	edge.Get("/api/v1/features/search").Expect(t, 200, "kill_switch")
	// A release changes only the registry's ledger.
	registry.Post(rig.Admin+"/held-stops/search/release", "").Expect(t, 200)
	edge.Sees("/api/v1/features/search", `"enabled":true`)
	confirmAndLift(t, registry, edge)
}
