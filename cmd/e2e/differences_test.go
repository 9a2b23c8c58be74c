package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func updatesOf(t *testing.T, edge *rig.Server) engine.Updates {
	return rig.Decode[struct{ Updates engine.Updates }](t, edge.Get("/api/v1/status").Body).Updates
}

// followers starts an edge that learns of changes only by notices, and one behind it.
func followers(t *testing.T, upstream string, args ...string) []*rig.Server {
	first := rig.Serve(t, append(args, "--upstream", upstream, "--upstream-token", rig.OwnerToken, "--poll", "1h")...)
	chain := []*rig.Server{first, rig.Serve(t, "--upstream", first.URL, "--poll", "1h")}
	eachSees(chain, "/api/v1/status", `"watching":true`)
	eachSees(chain, "/api/v1/status", `"ready":true`)
	return chain
}

func eachSees(edges []*rig.Server, path, text string) {
	for _, edge := range edges {
		edge.Sees(path, text)
	}
}

func kill(t *testing.T, registry *rig.Server, key string, edges []*rig.Server) {
	t.Helper()
	registry.Post(rig.Admin+"/features/"+key+"/kill", "").Expect(t, 200)
	eachSees(edges, "/api/v1/features/"+key, "kill_switch")
}

// rewriting is a proxy that replaces text in each line of an answer, and so makes a registry seem faulty, or newer.
func rewriting(t *testing.T, target string, pairs ...string) (url string) {
	replacer := strings.NewReplacer(pairs...)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, _ := http.NewRequestWithContext(r.Context(), r.Method, target+r.URL.RequestURI(), r.Body)
		request.Header = r.Header.Clone()
		request.Header.Set("Accept-Encoding", "identity")
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer response.Body.Close()
		w.Header().Set("ETag", response.Header.Get("ETag"))
		w.WriteHeader(response.StatusCode)
		for lines := bufio.NewReader(response.Body); err == nil; {
			var line string
			line, err = lines.ReadString('\n')
			_, _ = io.WriteString(w, replacer.Replace(line))
			w.(http.Flusher).Flush()
		}
	}))
	t.Cleanup(proxy.Close)
	return proxy.URL
}

func TestEdgesFollowARegistryRedisAndEachOtherByDifferences(t *testing.T) {
	t.Parallel()
	redis, data := rig.StartRedis(t), t.TempDir()
	registry := exampleRegistry(t, "--redis", redis.URL())
	edges := append(followers(t, registry.URL, "--data-dir", data), followers(t, redis.URL())...)
	for _, key := range []string{"sso", "feature.dark_mode"} {
		kill(t, registry, key, edges)
	}
	snapshot := registry.Get("/api/v1/snapshot")
	for _, edge := range edges {
		rig.Equal(t, "the updates", updatesOf(t, edge), engine.Updates{ByDocument: 1, ByDifference: 2})
		rig.Equal(t, "the document", edge.Get("/api/v1/snapshot").Body, snapshot.Body)
	}
	redis.AwaitReply(snapshot.Body, "hget", "flagedge:snapshot", "document")

	copies, _ := filepath.Glob(filepath.Join(data, "last-known-good-*"))
	rig.Eventually(t, "the kills to be appended", func() bool { return strings.Count(read(t, copies[0]), `"outline"`) == 2 })
	edges[0].Kill()
	registry.Post(rig.Admin+"/features", `{"key":"later"}`).Expect(t, 201)
	restarted := followers(t, registry.URL, "--data-dir", data)[0]
	restarted.Sees("/api/v1/features/later", "default")
	restarted.Get(darkMode).Expect(t, 200, "kill_switch")
	rig.Equal(t, "the updates after a restart", updatesOf(t, restarted), engine.Updates{ByDifference: 1})
}

func TestPublishSendsADifference(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	flagedge(t, 0, "publish", rig.WriteFile(t, "flags.yaml", "flags: {a: {}, b: {}}"), "--to", redis.URL())
	edges := followers(t, redis.URL())
	flagedge(t, 0, "publish", rig.WriteFile(t, "flags.yaml", "flags: {a: {killSwitch: true}}"), "--to", redis.URL())
	eachSees(edges, "/api/v1/features/a", "kill_switch")
	for _, edge := range edges {
		edge.Get("/api/v1/features/b").Expect(t, 404)
		rig.Equal(t, "the updates", updatesOf(t, edge), engine.Updates{ByDocument: 1, ByDifference: 1})
	}
}

func TestASpoiledDifferenceIsNeverServed(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	registry := exampleRegistry(t, "--redis", redis.URL())
	overHTTP := followers(t, rewriting(t, registry.URL, `"outline":{`, `"outline":{"sensitive":true,`))
	overRedis := followers(t, redis.URL())
	field := "difference:" + strings.Trim(registry.Get("/api/v1/snapshot").Header.Get("ETag"), `"`)

	overRedis[0].Signal(syscall.SIGSTOP)
	kill(t, registry, "sso", overHTTP)
	redis.AwaitReply(registry.Get("/api/v1/snapshot").Header.Get("ETag"), "hget", "flagedge:snapshot", "etag")
	line := redis.Client.HGet(t.Context(), "flagedge:snapshot", field).Val()
	rig.Must(t, redis.Client.HSet(t.Context(), "flagedge:snapshot", field, strings.Replace(line, `"killSwitch":true`, `"killSwitch":false`, 1)).Err())
	overRedis[0].Signal(syscall.SIGCONT)
	eachSees(overRedis, "/api/v1/features/sso", "kill_switch")

	for _, chain := range [][]*rig.Server{overHTTP, overRedis} {
		rig.Equal(t, "mismatches", chain[0].Metrics()["flagedge_difference_mismatches_total"], 1)
		rig.Equal(t, "the next edge's updates", updatesOf(t, chain[1]), engine.Updates{ByDocument: 1, ByDifference: 1})
	}
}

func TestARegistryMendsAWholeDocumentThatACrashLeftBehind(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	registry := exampleRegistry(t, "--redis", redis.URL())
	redis.AwaitReply("feature.dark_mode", "hget", "flagedge:snapshot", "document")
	before := redis.Client.HGetAll(t.Context(), "flagedge:snapshot").Val()
	kill(t, registry, "sso", nil)
	etag := registry.Get("/api/v1/snapshot").Header.Get("ETag")
	redis.AwaitReply(etag, "hget", "flagedge:snapshot", "etag")

	registry.Signal(syscall.SIGSTOP)
	delete(before, "latest")
	delete(before, "differences")
	rig.Must(t, redis.Client.HSet(t.Context(), "flagedge:snapshot", before).Err())
	edge := rig.Serve(t, "--upstream", redis.URL())
	edge.Sees("/api/v1/features/sso", "kill_switch")
	registry.Signal(syscall.SIGCONT)
	redis.AwaitReply(etag, "hget", "flagedge:snapshot", "etag")
	rig.Equal(t, "the updates", updatesOf(t, edge), engine.Updates{ByDocument: 1})
}

func TestKillsGetPastAnUnknownFieldAndAnUnknownOperator(t *testing.T) {
	t.Parallel()
	newer := []string{`"owner":"future"`, `"future":1`, `"ends_with"`, `"in_domain"`}
	flags := rig.WriteFile(t, "flags.yaml", "flags: {field: {default: true}, plain: {default: true}}")
	registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--import", flags)
	redis := rig.StartRedis(t)
	// This stands for a newer registry's publisher.
	publish := func() {
		snapshot := registry.Get("/api/v1/snapshot")
		fields := []string{"format", "1", "etag", snapshot.Header.Get("ETag"), "document", strings.NewReplacer(newer...).Replace(snapshot.Body)}
		rig.Must(t, redis.Client.HSet(t.Context(), "flagedge:snapshot", fields).Err())
		rig.Must(t, redis.Client.Publish(t.Context(), "flagedge:changes", "").Err())
	}
	publish()
	edges := append(followers(t, rewriting(t, registry.URL, newer...)), followers(t, redis.URL())...)

	registry.Do("PATCH", rig.Admin+"/features/field", `{"owner":"future"}`).Expect(t, 200)
	const rule = `{"conditions":[{"attribute":"email","operator":"ends_with","value":"example.com"}]}`
	registry.Post(rig.Admin+"/features", `{"key":"operator","default":true,"rules":[`+rule+`]}`).Expect(t, 201)
	publish()
	eachSees(edges, "/api/v1/features/operator", `"enabled":false`)
	eachSees(edges, "/api/v1/features/field", `"enabled":true`)
	for _, edge := range []*rig.Server{edges[0], edges[2]} {
		edge.Sees("/api/v1/status", `"stale":false`)
		edge.Get("/api/v1/status").Expect(t, 200, `"name":"field","cause":"future: unknown field`, `"name":"operator"`, "in_domain")
		for _, name := range []string{"field", "operator"} {
			rig.Equal(t, name, edge.Metrics()[fmt.Sprintf(`flagedge_unreadable_part{kind="flag",name=%q}`, name)], 1)
		}
	}
	for _, key := range []string{"plain", "field", "operator"} {
		kill(t, registry, key, edges[:2])
		publish()
		eachSees(edges, "/api/v1/features/"+key, "kill_switch")
	}
}
