package e2e

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestTheMetricsListenerAndTheAlerts(t *testing.T) {
	t.Parallel()
	monitor := rig.Client{TB: t, URL: "http://" + rig.FreeAddress(t)}
	edge := rig.Serve(t, "--upstream", exampleFlags, "--ops-token", "ops", "--metrics-listen", monitor.Address(), "--analytics", newCollector(t).URL+"/events")
	edge.Get("/metrics").Expect(t, 401)
	// A held stop has a series only while it is held.
	rig.Client{TB: t, URL: edge.URL, Token: "ops"}.Post("/api/v1/kills/sso", "").Expect(t, 200)
	monitor.Get("/healthz").Expect(t, 200)
	monitor.Get("/readyz").Expect(t, 200)
	metrics := monitor.Get("/metrics").Expect(t, 200, "flagedge_ready 1").Body
	monitor.Token = "ops"
	for _, path := range []string{ssoPath, "/api/v1/status", "/api/v1/snapshot", "/api/v1/events", "/api/v1/gate/sso", "/flags"} {
		monitor.Get(path).Expect(t, 404)
	}

	registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--redis", rig.StartRedis(t).URL())
	registry.Sees("/metrics", "flagedge_registry_analytics_trimmed_total")
	metrics += registry.Get("/metrics").Body
	rules := rig.Root("examples", "prometheus", "alerts.yaml")
	for _, name := range regexp.MustCompile(`flagedge_\w+`).FindAllString(read(t, rules), -1) {
		rig.Contains(t, metrics, "# TYPE "+strings.TrimSuffix(name, "_bucket")+" ")
	}
	promtool := rig.Need(t, "promtool")
	rig.Succeed(t, exec.Command(promtool, "check", "rules", rules))
	rig.Succeed(t, exec.Command(promtool, "test", "rules", rig.Root("examples", "prometheus", "alerts_test.yaml")))
}
