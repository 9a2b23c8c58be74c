package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// flagedge runs a command to its end, and wants the exit code.
func flagedge(t *testing.T, code int, args ...string) string {
	t.Helper()
	p := rig.Start(t, rig.Flagedge(t, args...))
	rig.Equal(t, fmt.Sprint("exit code of ", args), p.Wait(), code)
	return p.Output()
}

func TestFromGitThroughRedisToAChainOfEdges(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	first := rig.Serve(t, "--upstream", redis.URL(), "--ops-token", "ops")
	second := rig.Serve(t, "--upstream", first.URL, "--upstream-token", "ops")
	second.Get("/readyz").Expect(t, 503)

	rig.Contains(t, flagedge(t, 0, "publish", exampleFlags, "--to", redis.URL()), "published 12 flags as revision 1")
	second.Sees("/api/v1/features/sso?tenant=acme", `"enabled":true`)
	before := second.Get("/readyz").Header.Get("X-Flagedge-Revision")

	flagedge(t, 1, "publish", rig.WriteFile(t, "bad.yaml", "flags: {sso: {kilSwitch: true}}"), "--to", redis.URL())
	rig.Equal(t, "revision after a refused file", redis.Client.HGet(t.Context(), "flagedge:snapshot", "revision").Val(), before)
	flagedge(t, 0, "publish", rig.WriteFile(t, "kill.yaml", "flags: {sso: {killSwitch: true}}"), "--to", redis.URL())
	second.Sees("/api/v1/features/sso?tenant=acme", "kill_switch")

	// The second edge's stream is open, and must not hold the first one up.
	rig.Equal(t, "exit code", first.Stop(), 0)
	second.Sees("/api/v1/status", `"stale":true`)
	second.Get("/api/v1/features/sso").Expect(t, 200, "kill_switch")
}

func TestKilledWhileSaving(t *testing.T) {
	path, data := filepath.Join(t.TempDir(), "flags.json"), t.TempDir()
	// Each change is too large for a difference, so the copy is written whole.
	put := func(revision int) {
		rig.Replace(t, path, fmt.Sprintf(`{"revision":%d,"flags":{"a":{"description":%q},"z":{}}}`, revision, strings.Repeat(fmt.Sprint(revision), 2<<20)))
	}
	count := func(pattern string) int { found, _ := filepath.Glob(filepath.Join(data, pattern)); return len(found) }
	for attempt := 0; count(".last*") == 0; attempt++ {
		if attempt == 20 {
			t.Fatal("no kill landed inside a save")
		}
		put(1)
		server := rig.Serve(t, "--upstream", path, "--data-dir", data)
		rig.Eventually(t, "the first save", func() bool { return count("last*") == 1 && count(".last*") == 0 })
		put(2)
		for deadline := time.Now().Add(3 * time.Second); count(".last*") == 0 && time.Now().Before(deadline); {
			time.Sleep(20 * time.Microsecond)
		}
		server.Kill()
	}
	rig.Must(t, os.Remove(path))
	rig.Serve(t, "--upstream", path, "--data-dir", data).Get("/api/v1/status").Expect(t, 200, `"revision":1,"flags":2,"stale":true`)
}

func TestAReadOnlyDataFolderIsAWarning(t *testing.T) {
	t.Parallel()
	dir, err := os.MkdirTemp("", "read-only")
	rig.Must(t, err)
	defer os.RemoveAll(dir)
	path, data := filepath.Join(dir, "flags.yaml"), filepath.Join(dir, "data")
	rig.Must(t, errors.Join(os.Chmod(dir, 0o755), os.Mkdir(data, 0o555), os.WriteFile(path, []byte("flags: {a: {}}"), 0o644)))
	cmd := rig.Flagedge(t, "serve", "--listen", "127.0.0.1:0", "--upstream", path, "--data-dir", data)
	cmd.Dir = dir
	server := rig.StartServer(t, rig.Unprivileged(cmd))
	server.Sees("/api/v1/status", `"saveFailing":true`)
	rig.Must(t, os.WriteFile(path, []byte("flags: {a: {}, b: {}}"), 0o644))
	server.Sees("/api/v1/status", `"flags":2,"stale":false`)
	rig.Contains(t, server.Output(), "cannot be saved", data, "permission denied")

	for folder, cause := range map[string]string{data: "cannot be written", filepath.Join(data, "new"): "cannot be created"} {
		cmd = rig.Flagedge(t, "registry", "--listen", "127.0.0.1:0", "--data-dir", folder)
		cmd.Dir = dir
		registry := rig.Start(t, rig.Unprivileged(cmd))
		rig.Equal(t, "the registry's exit code", registry.Wait(), 1)
		rig.Contains(t, registry.Output(), "the data folder "+folder+" "+cause+": permission denied")
	}
}

func TestAPasswordAppearsNowhere(t *testing.T) {
	t.Parallel()
	const secret = "hunter2"
	check := func(text string) {
		t.Helper()
		if strings.Contains(text, secret) {
			t.Errorf("the secret is in: %s", text)
		}
	}
	const malformed = "redis://:hunter2@127.0.0.1:port"
	check(flagedge(t, 2, "serve", "--upstream", malformed))
	check(flagedge(t, 2, "publish", exampleFlags, "--to", malformed))
	check(flagedge(t, 2, "serve", "redis://:hunter2@127.0.0.1"))

	closed, data := rig.FreeAddress(t), t.TempDir()
	redis := rig.StartRedis(t, "--requirepass", "other")
	check(flagedge(t, 1, "publish", exampleFlags, "--to", "redis://:hunter2@"+redis.Address))
	server := rig.Serve(t, "--log-level", "debug", "--data-dir", data, "--upstream-token", secret,
		"--upstream", "http://user:hunter2@"+closed, "--upstream", "http://"+closed+"/flags.json?signature=hunter2",
		"--upstream", "redis://:hunter2@"+redis.Address, "--upstream", "redis://:hunter2@"+closed+"?master_name=m&password=hunter2",
		"--upstream", exampleFlags)
	server.Sees("/readyz", "ok")
	check(server.Get("/api/v1/status").Expect(t, 200, "WRONGPASS", "connection refused").Body)
	check(server.Get("/metrics").Body)
	server.Stop()
	check(server.Output())
	saved, _ := filepath.Glob(filepath.Join(data, "*"))
	rig.Equal(t, "the saved copy and its stops", len(saved), 2)
	for _, path := range saved {
		check(path + read(t, path))
	}
}

func TestTLSAndItsRenewal(t *testing.T) {
	t.Parallel()
	first, second := rig.NewCertificate(t), rig.NewCertificate(t)
	server := rig.Serve(t, "--upstream", exampleFlags, "--tls-cert", first.CertFile, "--tls-key", first.KeyFile)
	server.URL, server.HTTP = strings.Replace(server.URL, "http", "https", 1), first.Client
	server.Get("/api/v1/features/sso").Expect(t, 200)

	follower := rig.Flagedge(t, "serve", "--listen", "127.0.0.1:0", "--upstream", server.URL)
	follower.Env = append(follower.Env, "SSL_CERT_FILE="+first.CertFile)
	if runtime.GOOS == "linux" {
		rig.StartServer(t, follower).Sees("/api/v1/status", `"watching":true`)
	}

	rig.Must(t, errors.Join(os.Rename(second.CertFile, first.CertFile), os.Rename(second.KeyFile, first.KeyFile)))
	server.HTTP = second.Client
	rig.Eventually(t, "the new certificate", func() bool { _, err := server.Try("GET", "/readyz", ""); return err == nil })
}
