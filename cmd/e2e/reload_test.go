package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/loadtest/rig"
)

const (
	reloaded     = "reloaded"
	reloadFailed = "the reload failed"
)

// hangUp waits for the outcome to be logged.
func hangUp(server *rig.Server, outcome string) {
	before := strings.Count(server.Output(), outcome)
	server.Signal(syscall.SIGHUP)
	server.Await(outcome, func() bool { return strings.Count(server.Output(), outcome) > before })
}

// openStream gives an event stream that has had its first event.
func openStream(client rig.Client) *bufio.Reader {
	const request = "GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\n\r\n"
	stream := bufio.NewReader(client.Send(fmt.Sprintf(request, client.Token)))
	awaitEvent(client.TB, stream)
	return stream
}

func awaitEvent(tb testing.TB, stream *bufio.Reader) {
	tb.Helper()
	for line := ""; !strings.HasPrefix(line, "data:"); {
		var err error
		line, err = stream.ReadString('\n')
		rig.Must(tb, err)
	}
}

func TestAReloadReadsAnEdgesSecretsAgain(t *testing.T) {
	t.Parallel()
	registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--import", exampleFlags)
	upstreamToken := rig.WriteFile(t, "upstream", registry.As("first", "edge", "").Token)
	token, hmac := rig.WriteFile(t, "token", "old\nkept"), rig.WriteFile(t, "hmac", "old key")
	edge := rig.StartServer(t, rig.With(rig.Flagedge(t, rig.ServeArgs("--upstream", registry.URL)...),
		"FLAGEDGE_TOKEN_FILE="+token, "FLAGEDGE_UPSTREAM_TOKEN_FILE="+upstreamToken, "FLAGEDGE_JWT_SECRET_FILE="+hmac))
	withToken(edge, "old").Sees(ssoPath, "sso")
	ofOld, ofKept := openStream(withToken(edge, "old")), openStream(withToken(edge, "kept"))

	rig.Replace(t, token, "new\nkept")
	rig.Replace(t, hmac, "new key")
	rig.Replace(t, upstreamToken, registry.As("second", "edge", "").Token)
	registry.Do("DELETE", rig.Admin+"/tokens/first", "").Expect(t, 200)
	hangUp(edge, reloaded)
	withToken(edge, "old").Get(ssoPath).Expect(t, 401)
	for key, status := range map[string]int{"old key": 401, "new key": 200} {
		withToken(edge, rig.Sign(jwt.SigningMethodHS256, []byte(key), "", nil)).Get(ssoPath, "X-API-Key", "new").Expect(t, status)
	}
	registry.Post(killDarkMode, "").Expect(t, 200)
	withToken(edge, "new").Sees(darkMode, "kill_switch")
	_, err := io.ReadAll(ofOld)
	rig.Must(t, err)
	awaitEvent(t, ofKept)

	rig.Replace(t, token, "")
	hangUp(edge, reloadFailed)
	edge.Logs("is empty")
	withToken(edge, "new").Get(darkMode).Expect(t, 200, "kill_switch")
	rig.Equal(t, "exit code", edge.Stop(), 0)
}

func TestAReloadNeverGoesBackToOlderFlags(t *testing.T) {
	t.Parallel()
	registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--import", exampleFlags)
	registry.Post(killDarkMode, "").Expect(t, 200)
	token := rig.WriteFile(t, "token", rig.OwnerToken)
	edge := rig.StartServer(t, rig.With(
		rig.Flagedge(t, rig.ServeArgs("--upstream", registry.URL, "--upstream", exampleFlags)...), "FLAGEDGE_UPSTREAM_TOKEN_FILE="+token))
	edge.Sees(darkMode, "kill_switch")
	rig.Replace(t, token, "mistyped")
	hangUp(edge, reloadFailed)
	_, cause, _ := strings.Cut(edge.Output(), reloadFailed)
	rig.Contains(t, cause, "401")
	edge.Get(darkMode).Expect(t, 200, "kill_switch")
}

func TestATokenCanBeReplacedDuringAnOutage(t *testing.T) {
	t.Parallel()
	registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--import", exampleFlags)
	token, data := rig.WriteFile(t, "token", "old"), t.TempDir()
	edge := rig.StartServer(t, rig.With(
		rig.Flagedge(t, rig.ServeArgs("--upstream", registry.URL, "--upstream-token", rig.OwnerToken, "--data-dir", data)...),
		"FLAGEDGE_OPS_TOKEN_FILE="+token))
	edge.Await("the saved copy", func() bool {
		copies, _ := filepath.Glob(filepath.Join(data, "last-known-good-*"))
		return len(copies) > 0
	})
	registry.Stop()
	withToken(edge, "old").Sees("/api/v1/status", `"stale":true`)
	rig.Replace(t, token, "new")
	hangUp(edge, reloaded)
	withToken(edge, "new").Get(ssoPath).Expect(t, 200)
	withToken(edge, "old").Get(ssoPath).Expect(t, 401)
}

func TestAKillAndItsSavedCopyOutlastReloadsDuringAnOutage(t *testing.T) {
	t.Parallel()
	for name, data := range map[string]string{"with no saved copy": "", "with one": t.TempDir()} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--import", exampleFlags)
			args := []string{"--upstream", registry.URL, "--upstream", exampleFlags, "--upstream-token", rig.OwnerToken, "--data-dir=" + data}
			edge := rig.Serve(t, args...)
			edge.Sees("/api/v1/status", `"revision":1`)
			// This change has yet to be saved when the reload comes, and must not be saved over the next.
			registry.Post(rig.Admin+"/features/sso/kill", "").Expect(t, 200)
			edge.Sees(ssoPath, "kill_switch")
			hangUp(edge, reloaded)
			registry.Post(killDarkMode, "").Expect(t, 200)
			edge.Sees(darkMode, "kill_switch")
			registry.Kill()
			edge.Sees("/api/v1/status", `"stale":true`)
			for range 3 {
				hangUp(edge, reloaded)
				edge.Get(darkMode).Expect(t, 200, "kill_switch")
			}
			rig.Equal(t, "exit code", edge.Stop(), 0)
			if data != "" {
				restarted := rig.Serve(t, args...)
				restarted.Sees("/readyz", "ok")
				restarted.Get(darkMode).Expect(t, 200, "kill_switch")
			}
		})
	}
}

func TestOutcomesAndMetricsOutlastFortyReloadsDuringAnOutage(t *testing.T) {
	t.Parallel()
	db, address := rig.Database{Dir: t.TempDir()}, rig.FreeAddress(t)
	registry := rig.StartRegistry(t, db, "--listen", address, "--import", exampleFlags)
	token := rig.WriteFile(t, "token", rig.OwnerToken)
	next := registry.As("next", "edge", "").Token
	edge := rig.StartServer(t, rig.With(rig.Flagedge(t, rig.ServeArgs("--upstream", registry.URL)...), "FLAGEDGE_UPSTREAM_TOKEN_FILE="+token))
	edge.Sees("/readyz", "ok")
	registry.Kill()
	edge.Sees("/api/v1/status", `"stale":true`)
	before := edge.Metrics()
	rig.Replace(t, token, next)
	for range 40 {
		edge.Post("/api/v1/outcomes", `{"flag":"sso","enabled":true,"total":100,"errors":2}`).Expect(t, 202)
		hangUp(edge, reloaded)
	}
	edge.Get("/metrics").Expect(t, 200, `flagedge_outcomes_total{enabled="true",flag="sso"} 4000`)
	for _, metric := range []string{"go_goroutines", "process_open_fds"} {
		edge.Await(metric+" to be as before", func() bool { return before[metric] > 0 && edge.Metrics()[metric] < before[metric]+10 })
	}

	registry = rig.StartRegistry(t, db, "--listen", address)
	registry.Sees(rig.Admin+"/features/sso/analytics", `"outcomesEnabled":{"total":4000,"errors":80,`)
}

func TestOnSQLiteAKillPassesAnImportThatBeganBeforeAReload(t *testing.T) {
	t.Parallel()
	db := rig.Database{Dir: t.TempDir()}
	registry := rig.StartRegistry(t, db, "--import", exampleFlags)
	registry.Post(rig.Admin+"/environments", `{"name":"large"}`).Expect(t, 201)
	stream := openStream(registry.Client)
	var flags []string
	for n := range 10_000 {
		flags = append(flags, fmt.Sprintf(`"large.%d":{"rollout":{"percentage":50}}`, n))
	}
	document := `{"flags":{` + strings.Join(flags, ",") + "}}"
	const head = "POST %s/import?environment=large HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n"
	importing := registry.Send(fmt.Sprintf(head, rig.Admin, rig.OwnerToken, len(document)) + document[:len(document)-1])
	rig.Must(t, importing.SetDeadline(time.Time{}))
	hangUp(registry, reloaded)
	_, err := io.WriteString(importing, "}")
	rig.Must(t, err)

	behind := db.Open(t)
	registry.Await("the import to hold the database", func() bool {
		_, err := behind.Exec("PRAGMA busy_timeout = 0; BEGIN IMMEDIATE; ROLLBACK")
		return err != nil
	})
	registry.Post(killDarkMode, "").Expect(t, 200)
	var imported int
	rig.Must(t, behind.QueryRow("SELECT count(*) FROM flags WHERE environment = 'large'").Scan(&imported))
	rig.Equal(t, "flags imported ahead of the kill", imported, 0)
	// A stream that is older than the reload hears of it, and so no edge waits for a poll.
	awaitEvent(t, stream)
	status, err := bufio.NewReader(importing).ReadString('\n')
	rig.Must(t, err)
	rig.Contains(t, status, "200")
}

func TestAMistypedRedisPasswordTakesNobodyOffRedis(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	setUser := func(rules ...any) {
		rig.Must(t, redis.Client.Do(t.Context(), append([]any{"acl", "setuser", "flags"}, rules...)...).Err())
	}
	setUser("on", ">old", ">new", "~*", "&*", "+@all")
	url := rig.WriteFile(t, "url", "redis://flags:old@"+redis.Address)
	registry := rig.RegistryOf(rig.Start(t, rig.With(
		rig.Flagedge(t, "registry", "--listen", "127.0.0.1:0", "--owner-token", rig.OwnerToken, "--import", exampleFlags),
		"FLAGEDGE_REDIS_FILE="+url)))
	edge := rig.StartServer(t, rig.With(rig.Flagedge(t, rig.ServeArgs()...), "FLAGEDGE_UPSTREAM_FILE="+url))
	edge.Sees("/readyz", "ok")
	for _, step := range []struct{ password, outcome string }{{"mistyped", reloadFailed}, {"new", reloaded}} {
		rig.Replace(t, url, "redis://flags:"+step.password+"@"+redis.Address)
		hangUp(registry, step.outcome)
		hangUp(edge, step.outcome)
	}
	for _, server := range []*rig.Server{registry, edge} {
		server.Logs("WRONGPASS")
		rig.Equal(t, "the log has the password", strings.Contains(server.Output(), "mistyped"), false)
	}
	setUser("<old")
	rig.Must(t, redis.Client.ClientKillByFilter(t.Context(), "user", "flags").Err())
	registry.Post(killDarkMode, "").Expect(t, 200)
	edge.Sees(darkMode, "kill_switch")
	edge.Post("/api/v1/outcomes", `{"flag":"sso","enabled":true,"total":7}`).Expect(t, 202)
	registry.Sees(rig.Admin+"/features/sso/analytics", `"outcomesEnabled":{"total":7,`)
}

func TestAReloadReadsCertificatesAndNamesABadOne(t *testing.T) {
	t.Parallel()
	first, second := rig.NewCertificate(t), rig.NewCertificate(t)
	for _, args := range [][]string{{"serve", "--upstream", exampleFlags}, {"registry"}} {
		cert, key := rig.WriteFile(t, "cert", read(t, first.CertFile)), rig.WriteFile(t, "key", read(t, first.KeyFile))
		address := rig.FreeAddress(t)
		args = append(args, "--listen", address, "--tls-cert", cert, "--tls-key", key)
		server := &rig.Server{Process: rig.Start(t, rig.Flagedge(t, args...)), Client: rig.Client{TB: t, URL: "https://" + address, HTTP: first.Client}}
		server.Logs("listening")
		server.Get("/healthz").Expect(t, 200)
		rig.Replace(t, cert, read(t, second.CertFile))
		hangUp(server, reloadFailed)
		server.Logs("does not match")
		rig.Replace(t, key, read(t, second.KeyFile))
		hangUp(server, reloaded)
		server.HTTP = second.Client
		server.Get("/healthz").Expect(t, 200)
	}
}

func TestAReloadMovesTheRegistryToItsNewDatabaseRole(t *testing.T) {
	t.Parallel()
	db := rig.NewPostgresDatabase(t)
	url := rig.WriteFile(t, "url", db.URL)
	registry := rig.RegistryOf(rig.Start(t, rig.With(
		rig.Flagedge(t, "registry", "--listen", "127.0.0.1:0", "--owner-token", rig.OwnerToken, "--import", exampleFlags),
		"FLAGEDGE_DATABASE_FILE="+url)))
	registry.Logs("Try:")
	rig.Replace(t, url, strings.Replace(db.URL, "flagedge@", "second@", 1))
	hangUp(registry, reloadFailed)
	registry.Post(killDarkMode, "").Expect(t, 200)

	admin := db.Open(t)
	for _, step := range []struct{ statement, url, cause string }{
		{"CREATE DATABASE other", strings.Replace(db.URL, "/postgres?", "/other?", 1), "restart"},
		{"CREATE ROLE reader LOGIN IN ROLE pg_read_all_data", strings.Replace(db.URL, "flagedge@", "reader@", 1), "cannot change"},
		{"CREATE ROLE tenant LOGIN SUPERUSER; CREATE SCHEMA tenant; CREATE TABLE tenant.head ()", strings.Replace(db.URL, "flagedge@", "tenant@", 1), "restart"},
	} {
		_, err := admin.Exec(step.statement)
		rig.Must(t, err)
		rig.Replace(t, url, step.url)
		hangUp(registry, reloadFailed)
		log := registry.Output()
		rig.Contains(t, log[strings.LastIndex(log, reloadFailed):], step.cause)
	}

	_, err := admin.Exec("CREATE ROLE second LOGIN SUPERUSER")
	rig.Must(t, err)
	rig.Replace(t, url, strings.Replace(db.URL, "flagedge@", "second@", 1))
	hangUp(registry, reloaded)
	registry.Get("/api/v1/snapshot").Expect(t, 200, `"killSwitch":true`)
	var connections int
	rig.Must(t, admin.QueryRow("SELECT count(*) FROM pg_stat_activity WHERE usename = 'second'").Scan(&connections))
	rig.Equal(t, "the new role is in use", connections > 0, true)

	db.Postgres.Crash()
	rig.Replace(t, url, db.URL)
	hangUp(registry, reloaded)
	registry.Get("/api/v1/snapshot").Expect(t, 200, `"killSwitch":true`)
	db.Postgres.Start()
	registry.Await("a kill to be stored", func() bool { return registry.Post(rig.Admin+"/features/sso/kill", "").Status == 200 })
	rig.Equal(t, "greetings", strings.Count(registry.Output(), "Try:"), 1)
}

func TestReloadsUnderLoadFailNoRequestAndLoseNoWrite(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(t.TempDir(), "s")
	edge := rig.StartServer(t, rig.With(rig.Flagedge(t, rig.ServeArgs("--embedded", "--admin-listen", "127.0.0.1:0", "--listen", "127.0.0.1:0", "--listen", "unix:"+socket,
		"--owner-token", rig.OwnerToken, "--import", exampleFlags)...), "FLAGEDGE_DRAIN=1s"))
	registry := rig.RegistryOf(edge.Process)
	edge.Logs("Try:")
	var stopped atomic.Bool
	var callers sync.WaitGroup
	keepCalling := func(client rig.Client, method, path string, body func() string) {
		client.HTTP = &http.Client{Transport: &http.Transport{}}
		callers.Go(func() {
			for !stopped.Load() {
				if reply, err := client.Try(method, path, body()); err != nil || reply.Status >= 300 {
					t.Errorf("%s %s: %+v, %v", method, path, reply, err)
					return
				}
				time.Sleep(time.Millisecond)
			}
		})
	}
	created := 0
	none := func() string { return "" }
	keepCalling(edge.Client, "POST", "/ofrep/v1/evaluate/flags", func() string { return `{"context":{"targetingKey":"u"}}` })
	keepCalling(edge.Client, "GET", "/readyz", none)
	keepCalling(registry.Client, "GET", "/readyz", none)
	keepCalling(registry.Client, "POST", rig.Admin+"/features", func() string {
		created++
		return fmt.Sprintf(`{"key":"made.%d"}`, created)
	})
	for range 5 {
		time.Sleep(200 * time.Millisecond)
		hangUp(edge, reloaded)
	}
	stopped.Store(true)
	callers.Wait()
	edge.Sees("/api/v1/snapshot", fmt.Sprintf(`"made.%d"`, created))
	rig.Equal(t, "flags made", strings.Count(edge.Get("/api/v1/snapshot").Body, `"made.`), created)
	conn, err := net.Dial("unix", socket)
	rig.Must(t, err)
	rig.Must(t, conn.Close())
	rig.Equal(t, "exit code", edge.Stop(), 0)
	_, err = os.Stat(socket)
	rig.Equal(t, "the socket is removed", os.IsNotExist(err), true)
}

// listenAsSystemd gives the variable to set, and the first line of each message in turn.
func listenAsSystemd(t *testing.T) (variable string, next func(wait time.Duration) string) {
	path := filepath.Join(t.TempDir(), "n")
	conn, err := net.ListenPacket("unixgram", path)
	rig.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return "NOTIFY_SOCKET=" + path, func(wait time.Duration) string {
		message := make([]byte, 1024)
		_ = conn.SetReadDeadline(time.Now().Add(wait))
		n, _, _ := conn.ReadFrom(message)
		line, _, _ := strings.Cut(string(message[:n]), "\n")
		return line
	}
}

func TestSystemdHearsOfEachState(t *testing.T) {
	t.Parallel()
	address := rig.FreeAddress(t)
	toEdge, fromEdge := listenAsSystemd(t)
	edge := rig.Start(t, rig.With(rig.Flagedge(t, rig.ServeArgs("--upstream", "http://"+address, "--upstream-token", rig.OwnerToken)...), toEdge))
	edge.Logs("listening")
	rig.Equal(t, "with no flags", fromEdge(200*time.Millisecond), "")

	toRegistry, fromRegistry := listenAsSystemd(t)
	state := t.TempDir()
	registry := rig.Start(t, rig.With(rig.Flagedge(t, "registry", "--listen", address, "--owner-token", rig.OwnerToken, "--import", exampleFlags),
		toRegistry, "STATE_DIRECTORY="+state))
	rig.Equal(t, "the registry", fromRegistry(rig.Patience), "READY=1")
	rig.Equal(t, "the edge", fromEdge(rig.Patience), "READY=1")
	_, err := os.Stat(filepath.Join(state, "registry.db"))
	rig.Must(t, err)
	for _, server := range []struct {
		*rig.Process
		next func(time.Duration) string
	}{{edge, fromEdge}, {registry, fromRegistry}} {
		server.Signal(syscall.SIGHUP)
		rig.Equal(t, "on SIGHUP", server.next(rig.Patience), "RELOADING=1")
		rig.Equal(t, "after the reload", server.next(rig.Patience), "READY=1")
		rig.Equal(t, "exit code", server.Stop(), 0)
		rig.Equal(t, "on SIGTERM", server.next(rig.Patience), "STOPPING=1")
	}
}
