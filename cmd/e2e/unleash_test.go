package e2e

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func serveUnleash(t *testing.T, args ...string) *rig.Server {
	t.Helper()
	return rig.StartServer(t, rig.Flagedge(t, append([]string{"unleash", "--listen", "127.0.0.1:0"}, args...)...))
}

type toggle struct {
	Name    string
	Enabled bool
	Variant struct {
		Name    string
		Enabled bool
		Payload *struct{ Type, Value string }
	}
}

func togglesIn(t *testing.T, answer string) map[string]toggle {
	t.Helper()
	byName := map[string]toggle{}
	for _, one := range rig.Decode[struct{ Toggles []toggle }](t, answer).Toggles {
		byName[one.Name] = one
	}
	return byName
}

func TestUnleashTokensAreCheckedAgainAndCountsAreSentAtExit(t *testing.T) {
	t.Parallel()
	var revoked atomic.Bool
	reports := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		switch {
		case r.URL.Path == "/api/client/features":
			fmt.Fprint(w, byContext)
		case r.URL.Path == "/api/client/metrics/bulk":
			reports <- string(body)
		case revoked.Load():
			fmt.Fprint(w, `{"tokens":[]}`)
		default:
			fmt.Fprint(w, `{"tokens":[{"token":"*:dev.front","type":"frontend","projects":["*"]}]}`)
		}
	}))
	defer server.Close()
	edge := serveUnleash(t, "--upstream-url", server.URL, "--tokens", "*:dev.own", "--token-interval", "50ms", "--metrics-interval", "1h")
	front := withToken(edge, "*:dev.front")
	front.Sees("/api/frontend?userId=7", "mine")
	front.Post("/api/frontend/client/metrics", `{"appName":"app","bucket":{"toggles":{"mine":{"yes":7}}}}`).Expect(t, 202)
	revoked.Store(true)
	front.Sees("/api/frontend", "revoked")
	rig.Equal(t, "the exit", edge.Stop(), 0)
	rig.Equal(t, "reports", len(reports), 1)
	rig.Contains(t, <-reports, `"yes":7`)
	rig.Equal(t, "a secret is in the log", strings.Contains(edge.Output(), ".own") || strings.Contains(edge.Output(), ".front"), false)
}

const byContext = `{"features":[
	{"name":"office","enabled":true,"strategies":[{"name":"remoteAddress","parameters":{"IPs":"10.0.0.0/8"}}]},
	{"name":"large","enabled":true,"impressionData":true,"strategies":[{"name":"default","constraints":[{"contextName":"seats","operator":"NUM_GT","value":"10"}]}],
	 "variants":[{"name":"v","weight":1,"payload":{"type":"number","value":"2.5"}}]},
	{"name":"mine","enabled":true,"strategies":[{"name":"userWithId","parameters":{"userIds":"7"}}]}]}`

func TestUnleashEdgesVariablesAndOfflineCommands(t *testing.T) {
	t.Parallel()
	address, events := rig.FreeAddress(t), filepath.Join(t.TempDir(), "events.jsonl")
	file := rig.WriteFile(t, "flags.json", byContext)
	variables := []string{
		"BOOTSTRAP_FILE=" + file, "FRONTEND_TOKENS=f1,f2", "PORT=" + rig.Port(address), "BASE_PATH=/flags", "TRUST_PROXY=true", "PROXY_TRUSTED_SERVERS=127.0.0.1,192.168.0.0/16",
		"DISABLE_ALL_ENDPOINT=true", "CORS_ORIGIN=https://app.example", "CORS_MAX_AGE=60", "REDIS_URL=redis://:hunter2@x", "ALLOW_LIST=", "TLS_ENABLE=false",
	}
	edge := rig.StartServer(t, rig.With(rig.Flagedge(t, "offline", "--analytics", "file:"+events, "--sample-rate", "1"), variables...))
	rig.Equal(t, "the address", edge.Address(), address)
	rig.Succeed(t, rig.With(rig.Flagedge(t, "healthcheck", "--unleash"), variables...))
	rig.Contains(t, edge.Output(), `not honoured","variable":"REDIS_URL"}`)
	c := withToken(edge, "f2")
	on := func(r rig.Reply) string {
		t.Helper()
		return strings.Join(slices.Sorted(maps.Keys(togglesIn(t, r.Expect(t, 200).Body))), " ")
	}
	rig.Equal(t, "under the base path", on(c.Post("/flags/api/frontend", `{"userId":7,"properties":{"seats":11}}`)), "large mine")
	rig.Equal(t, "by a query", on(c.Get("/api/frontend?properties%5Bseats%5D=11")), "large")
	rig.Equal(t, "behind a trusted proxy", on(c.Get("/api/frontend", "X-Forwarded-For", "10.0.0.1, 192.168.1.1")), "office")
	rig.Equal(t, "behind another", on(c.Get("/api/frontend", "X-Forwarded-For", "10.0.0.1, 8.8.8.8")), "")
	c.Get("/api/frontend/all").Expect(t, 404)
	c.Post("/ofrep/v1/evaluate/flags", `{"context":{"targetingKey":"7","seats":11}}`).Expect(t, 200)
	preflight := edge.Do("OPTIONS", "/api/frontend", "", "Origin", "https://app.example", "Access-Control-Request-Method", "GET", "Access-Control-Request-Headers", "unleash-sdk")
	rig.Equal(t, "CORS", []string{preflight.Header.Get("Access-Control-Allow-Headers"), preflight.Header.Get("Access-Control-Max-Age")}, []string{"unleash-sdk", "60"})
	edge.Get("/internal-backstage/metrics").Expect(t, 200, `flagedge_evaluations_total{flag="large",source="rule",variant="v"}`)

	edge.Stop()
	before, after := rig.WriteFile(t, "a.json", byContext), rig.WriteFile(t, "b.json", strings.Replace(byContext, `"value":"10"`, `"value":"20"`, 1))
	rig.Contains(t, rig.Succeed(t, rig.Flagedge(t, "diff", before, after, "--contexts", events)), "large", "3 of ")
	rig.Contains(t, rig.Succeed(t, rig.Flagedge(t, "diff", before, after)), `strategies[0].constraints[0].value: "10" -> "20"`)
	rig.Contains(t, rig.Succeed(t, rig.Flagedge(t, "eval", "--flags", before, "--context", `{"properties":{"seats":"11"}}`, "--explain")),
		"large is v", `yes  seats NUM_GT "10" (it is "11")`, "no strategy matches")

	for _, c := range [][]string{
		{`"10.0.0/8" is not an address`, "ALLOW_LIST=10.0.0/8"}, {"TLS_ENABLE needs TLS_SERVER_CERT", "TLS_ENABLE=true"},
		{"needs client or frontend tokens", "FRONTEND_TOKENS="}, {"give --upstream-url", "UPSTREAM_URL=http://127.0.0.1:1"},
	} {
		p := rig.Start(t, rig.With(rig.Flagedge(t, "unleash"), append(variables, c[1])...))
		rig.Equal(t, "the exit code", p.Wait(), 2)
		rig.Contains(t, p.Output(), c[0])
	}
}

func TestAFileThatIsNotQuiteUnleashsIsRefused(t *testing.T) {
	t.Parallel()
	for text, cause := range map[string]string{
		`{"a":{"enabled":true,"rollot":{"percentage":1}}}`:            "flags: is missing",
		"{\"features\":[\n{\"name\":\"caf\xe9\",\"strategies\":[]}]}": "line 2: the text is not UTF-8",
		"{\"features\":[\n\n{\"name\":\"a\",\"strategies\":[],}]}":    "line 3: it is not Unleash's JSON",
	} {
		p := rig.Start(t, rig.Flagedge(t, "eval", "--flags", rig.WriteFile(t, "flags.json", text), "--context", "{}"))
		rig.Equal(t, "the exit code", p.Wait(), 1)
		rig.Contains(t, p.Output(), cause)
	}
	p := rig.Start(t, rig.Flagedge(t, "validate", rig.Root("examples/unleash.json")))
	rig.Equal(t, "the exit code", p.Wait(), 1)
	rig.Contains(t, p.Output(), "looks like a file of Unleash's")
}

func TestCalledAsUnleashEdgeWithTLS(t *testing.T) {
	t.Parallel()
	link := filepath.Join(t.TempDir(), "unleash-edge")
	rig.Must(t, os.Symlink(rig.Flagedge(t).Path, link))
	asEdge := func(args ...string) *exec.Cmd {
		cmd := rig.Flagedge(t, args...)
		cmd.Path, cmd.Args[0] = link, link
		return cmd
	}
	certificate, plain := rig.NewCertificate(t), rig.FreeAddress(t)
	variables := []string{"TLS_ENABLE=true", "TLS_SERVER_CERT=" + certificate.CertFile, "TLS_SERVER_KEY=" + certificate.KeyFile, "UPSTREAM_URL=http://127.0.0.1:1"}
	edge := rig.StartServer(t, rig.With(asEdge("-p", rig.Port(plain), "--tls-server-port=0", "--redirect-http-to-https", "--allow-list", "10.0.0.0/8",
		"offline", "-b", rig.WriteFile(t, "flags.json", byContext), "-t", "old"), variables...))
	secure := "https://" + edge.Address()
	rig.Succeed(t, rig.With(asEdge("health"), append(variables, "TLS_SERVER_PORT="+rig.Port(edge.Address()))...))
	rig.Succeed(t, asEdge("ready", "--edge-url", secure, "-c", certificate.CertFile))
	rig.Succeed(t, asEdge("ready", "-e", "http://"+plain, "-c", certificate.CertFile))
	untrusted := rig.Start(t, asEdge("health", "-e", secure))
	rig.Equal(t, "the exit code", untrusted.Wait(), 1)
	rig.Contains(t, untrusted.Output(), "certificate")
	client := rig.Client{TB: t, URL: "http://" + plain, HTTP: certificate.Client}
	client.Get("/api/frontend", "Authorization", "old").Expect(t, 403, "no requests from 127.0.0.1")
}
