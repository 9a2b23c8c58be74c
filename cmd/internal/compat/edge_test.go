package compat

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// A release's flag file must give every user the answer that it gave, so that an upgrade moves nobody.
func TestAReleasesFlagFilesGiveTheSameAnswers(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		var contexts strings.Builder
		for n := range 2000 {
			fmt.Fprintf(&contexts, `{"userId":"u%d","tenantId":"t%d","seats":%[2]d,"appVersion":"2.%d.0"}`+"\n", n, n%200, n%5)
		}
		written := filepath.Join(rig.SourceAt(t, string(r)), "examples", "flags.yaml")
		registry := startRegistry(t, r.command, rig.Database{Dir: t.TempDir()}, "--import", written)
		registry.Post(rig.Admin+"/features", `{"key":"by_tenant","rollout":{"percentage":33.3,"by":"tenantId"}}`).Expect(t, 201)
		exported := rig.WriteFile(t, "flags.json", registry.Get(rig.Admin+"/export").Expect(t, 200, `"version":1`).Body)
		for _, file := range []string{written, exported} {
			evaluate := func(build binary) []string {
				cmd := build(t, "eval", "--flags", file, "--at", "2027-02-15")
				cmd.Stdin = strings.NewReader(contexts.String())
				return strings.Split(rig.Succeed(t, cmd), "\n")
			}
			released, today := evaluate(r.command), evaluate(rig.Flagedge)
			rig.Contains(t, strings.Join(released, ""), `"source":"rollout"`, `"source":"not_in_rollout"`, `"variant_b"`)
			rig.Equal(t, "the lines", len(today), len(released))
			for n := range released {
				rig.Equal(t, fmt.Sprint("the answer for user ", n), today[n], released[n])
			}
		}
	})
}

func TestWhatAReleasePublishedToRedisIsServedAndReplaced(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		redis := rig.StartRedis(t)
		publish := func(build binary, flag string) {
			rig.Succeed(t, build(t, "publish", rig.WriteFile(t, "flags.yaml", "flags: {f: "+flag+"}"), "--to", redis.URL()))
		}
		publish(r.command, "{default: true}")
		edge := startEdge(t, rig.Flagedge, "--upstream", redis.URL())
		edge.Get("/api/v1/features/f").Expect(t, 200, `"enabled":true`)
		publish(rig.Flagedge, "{default: true, killSwitch: true}")
		edge.Sees("/api/v1/features/f", "kill_switch")
	})
}

func TestAReleasesSampledEventsReplay(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		const rule = "flags: {f: {rules: [{conditions: [{attribute: plan, operator: equals, value: %s}]}]}}"
		before, after := rig.WriteFile(t, "a.yaml", fmt.Sprintf(rule, "pro")), rig.WriteFile(t, "b.yaml", fmt.Sprintf(rule, "team"))
		events := filepath.Join(t.TempDir(), "events.jsonl")
		edge := startEdge(t, r.command, "--upstream", before, "--analytics", "file:"+events)
		edge.Get("/api/v1/features?user=u1&plan=pro").Expect(t, 200)
		edge.Get("/api/v1/features?user=u2&plan=free").Expect(t, 200)
		rig.Equal(t, "the edge's exit code", edge.Stop(), 0)
		rig.Contains(t, rig.Succeed(t, rig.Flagedge(t, "diff", before, after, "--contexts", events)), "u1", "1 of 2 contexts change")
	})
}

func TestSavedJWTKeys(t *testing.T) { forEachReleaseSince(t, second, testSavedJWTKeys) }

func testSavedJWTKeys(t *testing.T, r release) {
	key := rig.NewSigningKey(t, "k")
	issuer, flags := rig.StartIssuer(t, key), rig.WriteFile(t, "flags.yaml", "flags: {f: {}}")
	edgeDir, db := t.TempDir(), rig.Database{Dir: t.TempDir()}
	check := func(build binary) {
		edge := startEdge(t, build, "--upstream", flags, "--jwks-url", issuer.URL, "--require-jwt", "--data-dir", edgeDir)
		registry := startRegistry(t, build, db, "--import", flags, "--jwks-url", issuer.URL)
		claims := jwt.MapClaims{"sub": "ann", "flagedge_role": "viewer"}
		for path, server := range map[string]*rig.Server{"/api/v1/features/f": edge, rig.Admin + "/features/f": registry} {
			server.Token = key.Sign(claims)
			server.Sees(path, `"key":"f"`)
			server.Token = rig.NewSigningKey(t, "k").Sign(claims)
			server.Get(path).Expect(t, 401)
			rig.Equal(t, "the exit code", server.Stop(), 0)
		}
	}
	check(r.command)
	// From here on, only the saved keys can verify anything.
	issuer.Publish()
	check(rig.Flagedge)
}

func TestSavedUnleashData(t *testing.T) { forEachReleaseSince(t, second, testSavedUnleashData) }

func testSavedUnleashData(t *testing.T, r release) {
	tokens := map[string]string{
		"*:dev.own":   `"type":"client","projects":["*"]`,
		"*:dev.back":  `"type":"client","projects":["*"]`,
		"a:dev.front": `"type":"frontend","projects":["a"]`,
	}
	var down, gotCounts atomic.Bool
	unleash := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var asked struct{ Tokens []string }
		_ = json.Unmarshal(body, &asked)
		switch {
		case down.Load():
			w.WriteHeader(http.StatusBadGateway)
		case strings.Contains(string(body), `"yes":41`):
			gotCounts.Store(true)
		case r.URL.Path == "/edge/validate":
			fmt.Fprintf(w, `{"tokens":[{"token":%q,%s}]}`, asked.Tokens[0], tokens[asked.Tokens[0]])
		case r.URL.Path == "/api/client/features":
			fmt.Fprint(w, `{"version":2,"features":[
				{"name":"of-a","project":"a","enabled":true,"strategies":[{"name":"default"}]},
				{"name":"of-b","project":"b","enabled":true,"strategies":[{"name":"default"}]}]}`)
		}
	}))
	defer unleash.Close()
	args := []string{"unleash", "--listen", "127.0.0.1:0", "--upstream-url", unleash.URL, "--tokens", "*:dev.own", "--data-dir", t.TempDir()}
	ask := func(edge *rig.Server) []string {
		edge.Sees("/api/v1/status", `"flags":2`)
		edge.Get("/api/client/features", "Authorization", "a:dev.front").Expect(t, 403)
		return []string{
			edge.Get("/api/frontend", "Authorization", "a:dev.front").Expect(t, 200, "of-a").Body,
			edge.Get("/api/client/features", "Authorization", "*:dev.back").Expect(t, 200, "of-a", "of-b").Body,
		}
	}
	released := rig.StartServer(t, r.command(t, args...))
	answers := ask(released)
	down.Store(true)
	if r.isAtLeast(third) {
		now := time.Now().UTC().Format(time.RFC3339)
		const counts = `{"appName":"shop","bucket":{"start":%q,"stop":%[1]q,"toggles":{"of-a":{"yes":41,"no":1}}}}`
		released.Post("/api/client/metrics", fmt.Sprintf(counts, now), "Authorization", "*:dev.back").Expect(t, 202)
	}
	rig.Equal(t, "the exit code", released.Stop(), 0)

	today := rig.StartServer(t, rig.Flagedge(t, args...))
	rig.Equal(t, "the answers", ask(today), answers)
	today.Get("/api/frontend", "Authorization", "a:dev.unseen").Expect(t, 503)

	down.Store(false)
	rig.Equal(t, "the exit code", today.Stop(), 0)
	rig.Equal(t, "the release's counts were delivered", gotCounts.Load(), r.isAtLeast(third))
}
