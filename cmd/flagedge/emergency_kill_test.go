package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
)

const emergencyFlags = "flags: {pay: {default: true}, flow: {default: old, variants: [{name: old}, {name: new, weight: 1}]}}"

func TestAnEmergencyKillReachesEachEdgeThatItCan(t *testing.T) {
	t.Parallel()
	file := rig.WriteFile(t, "flags.yaml", emergencyFlags)
	first := startEdge(t, "--upstream", file, "--ops-token", "ops", "--data-dir", t.TempDir())
	second := startEdge(t, "--upstream", file, "--ops-token", "ops", "--data-dir", t.TempDir())
	first.Token, second.Token = "ops", "ops"
	inProcess, err := upstream.Open(t.Context(), upstream.Options{Sources: []string{first.URL}, Token: "ops", DataDir: t.TempDir()})
	rig.Must(t, err)
	defer inProcess.Close()
	kill := func(code int, line string, want ...string) {
		t.Helper()
		rig.Contains(t, flagedge(t, code, strings.Fields("flags kill "+line)...), want...)
	}
	kill(1, "pay --edge "+first.URL, "--ops-token", "pay could not be killed on "+first.URL)
	kill(1, "pya --ops-token ops --edge "+first.URL, `there is no flag "pya"`)
	kill(1, "pay --ops-token ops --environment production --edge "+first.URL, `serves the environment "default"`)
	kill(2, "pay --dry-run --edge "+first.URL, "--dry-run")
	kill(2, "pay "+first.URL, "put --edge before them")

	gone := "http://" + rig.FreeAddress(t)
	kill(1, "pay --reason errors --ops-token ops --edge "+gone+" "+first.URL+" --edge "+second.Address(),
		first.URL+": pay is killed.", second.Address()+": pay is killed.", "pay could not be killed on "+gone)
	first.Get("/api/v1/features/pay").Expect(t, 200, "kill_switch")
	second.Get("/api/v1/status").Expect(t, 200, `"reason":"errors"`)
	rig.Eventually(t, "the kill in process", func() bool { return !inProcess.Enabled("pay", nil) })
	kill(0, "flow --token ops --edge "+first.URL+"/api/v1/snapshot", `everyone gets "old"`)

	kill(0, "pay --lift --ops-token ops --json --edge "+first.URL, `"killed":false,"released":1`)
	rig.Eventually(t, "the release in process", func() bool { return inProcess.Enabled("pay", nil) })
	kill(0, "pay --lift --ops-token ops --edge "+first.URL, "no stop of pay was held")
	second.Get("/api/v1/features/pay").Expect(t, 200, "kill_switch")
}

func TestAnEmergencyKillInRedisLastsUntilTheRegistryLiftsIt(t *testing.T) {
	t.Parallel()
	redis, db := rig.StartRedis(t), rig.Database{Dir: t.TempDir()}
	registry := rig.StartRegistry(t, db, "--redis", redis.URL(), "--import", rig.WriteFile(t, "flags.yaml", emergencyFlags))
	edge := startEdge(t, "--upstream", redis.URL(), "--data-dir", t.TempDir())
	edge.Sees("/api/v1/features/pay", `"enabled":true`)
	registry.Stop()
	rig.Contains(t, flagedge(t, 1, "flags", "kill", "pay", "--registry", registry.URL), "flags kill pay --edge", "flags kill pay --to")

	rig.Contains(t, flagedge(t, 1, "flags", "kill", "pya", "--to", redis.URL()), `there is no flag "pya"`)
	rig.Contains(t, flagedge(t, 0, "flags", "kill", "pay", "--to", redis.URL(), "--environment", "other"), "could not be checked")
	rig.Contains(t, flagedge(t, 0, "flags", "kill", "pay", "--to", redis.URL()), "pay is killed. Redis has told")
	edge.Sees("/api/v1/features/pay", "kill_switch")
	flagedge(t, 0, "flags", "kill", "pay", "--to", redis.URL(), "--lift")
	edge.Sees("/api/v1/features/pay", `"enabled":true`)
	flagedge(t, 0, "flags", "kill", "pay", "--to", redis.URL())

	registry = rig.StartRegistry(t, db, "--redis", redis.URL())
	s := setup{t: t, registry: registry.Client, edge: edge}
	s.run(0, "flags create later")
	newEdge := startEdge(t, "--upstream", redis.URL(), "--data-dir", t.TempDir())
	for _, e := range []rig.Client{edge, newEdge} {
		e.Sees("/api/v1/features?values", `"later":false,"pay":false`)
	}
	registry.Sees(rig.Admin+"/held-stops", `"flag":"pay"`)
	s.run(0, "flags kill pay --lift", "edges hold a stop of pay that the registry lacks")
	s.run(0, "flags kill pay")
	edge.Sees("/api/v1/status", `"held":[]`)
	rig.Contains(t, flagedge(t, 0, "flags", "kill", "pay", "--to", redis.URL(), "--lift"), "pay stays killed")
	s.run(0, "flags kill pay --lift")
	for _, e := range []rig.Client{edge, newEdge, startEdge(t, "--upstream", redis.URL(), "--data-dir", t.TempDir())} {
		e.Sees("/api/v1/features/pay", `"enabled":true`)
	}
}

func TestAPublishedFileLiftsOnlyWhatAFileHasStopped(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	publish := func(document string) {
		flagedge(t, 0, "publish", rig.WriteFile(t, "flags.yaml", document), "--to", redis.URL())
	}
	publish("flags: {pay: {default: true, killSwitch: true}}")
	edge := startEdge(t, "--upstream", redis.URL(), "--data-dir", t.TempDir())
	edge.Sees("/api/v1/features/pay", "kill_switch")
	publish(emergencyFlags)
	edge.Sees("/api/v1/features/pay", `"enabled":true`)

	registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--redis", redis.URL(), "--import", rig.WriteFile(t, "flags.yaml", emergencyFlags))
	registry.Post(rig.Admin+"/features/pay/kill", "").Expect(t, 200)
	edge.Sees("/api/v1/features/pay", "kill_switch")
	registry.Stop()
	publish("flags: {pay: {default: true}, later: {}}")
	edge.Sees("/api/v1/features?values", `{"later":false,"pay":false}`)
}

func TestAKillThatGetsAProxysErrorNamesTheEmergencyKill(t *testing.T) {
	t.Parallel()
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/api/v1/kills/") {
			_, _ = w.Write([]byte("<html>Welcome</html>"))
			return
		}
		w.WriteHeader(http.StatusBadGateway)
	}))
	defer proxy.Close()
	rig.Contains(t, flagedge(t, 1, "flags", "kill", "pay", "--registry", proxy.URL), "502", "flags kill pay --edge")
	rig.Contains(t, flagedge(t, 1, "flags", "kill", "pay", "--all-environments", "--registry", proxy.URL), "flags kill pay --edge")
	rig.Contains(t, flagedge(t, 1, "flags", "kill", "pay", "--edge", proxy.URL), "not as an edge does")
}

func TestVariablesForOtherCommandsDoNotRedirectAKill(t *testing.T) {
	var token string
	edge := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		token = r.Header.Get("X-API-Key") + r.Header.Get("Authorization")
	}))
	defer edge.Close()
	t.Setenv("FLAGEDGE_TO", "redis://"+rig.FreeAddress(t))
	t.Setenv("FLAGEDGE_EDGE", edge.URL)
	t.Setenv("FLAGEDGE_ADMIN_TOKEN", "the-registry's")
	t.Setenv("FLAGEDGE_OPS_TOKEN", "ops,older")
	rig.Contains(t, flagedge(t, 1, "flags", "kill", "pay", "--registry", "http://"+rig.FreeAddress(t)), "the registry cannot be reached")
	flagedge(t, 1, "flags", "kill", "pay", "--edge", edge.URL)
	rig.Equal(t, "the token that the edge got", token, "ops")
}
