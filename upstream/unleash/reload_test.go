package unleash

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// reload gives the cause of a failure, or nothing.
func (n *node) reload(options Options) string {
	err := reload.Run(n.TB.Context(), n.upstream.log, func(plan *reload.Plan) error {
		return n.upstream.Reload(n.TB.Context(), plan, options)
	})
	if err != nil {
		return err.Error()
	}
	return ""
}

func TestAReloadChangesTheEdgesOwnTokens(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		m := startServer(t)
		with := func(tokens ...string) Options { return Options{URL: m.url, Tokens: tokens} }
		n := start(t, with("a:dev.own-a"))
		rig.Equal(t, "at first", n.flagsFor("a:dev.front"), "a.dev")

		rig.Contains(t, n.reload(with("a:dev.mistyped")), "401")
		rig.Contains(t, n.reload(with("a:dev.own-a", "*:prod.own", "b:dev.mistyped")), "b:dev", "401")
		rig.Contains(t, n.reload(Options{URL: "http://elsewhere", Tokens: []string{"a:dev.own-a"}}), "restart")
		rig.Equal(t, "upstreams after the failures", len(n.upstream.Status().Upstreams), 1)

		rig.Equal(t, "failure", n.reload(with("[]:dev.both", "*:prod.own")), "")
		rig.Equal(t, "dev", n.flagsFor("a:dev.front"), "a.dev")
		rig.Equal(t, "prod", n.flagsFor("*:prod.front"), "a.prod b.prod")
		rig.Equal(t, "failure", n.reload(with("*:prod.own")), "")
		rig.Equal(t, "dev is served", n.statuses("a:dev.front")[0] == 200, false)
	})
}

func TestFlagsTokensAndCountsOutlastAReloadDuringAnOutage(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		m := startServer(t)
		options := Options{URL: m.url, Tokens: []string{"a:dev.own-a"}, DataDir: t.TempDir()}
		n := start(t, options)
		n.as("a:dev.front").Post("/api/frontend/client/metrics", metricsFor(1)).Expect(t, 202)
		m.with(func() {
			m.status = http.StatusBadGateway
			delete(m.tokens, "a:dev.own-a")
			m.tokens["a:dev.next"], m.answers["a:dev.next"] = "client a", features("a.next")
		})
		pass(2 * time.Minute)

		options.Tokens = []string{"a:dev.next"}
		rig.Equal(t, "failure", n.reload(options), "")
		rig.Equal(t, "after the reload", n.flagsFor("a:dev.front"), "a.dev (stale)")
		pass(time.Second)
		restarted := start(t, options)
		rig.Equal(t, "after a restart", restarted.flagsFor("a:dev.front"), "a.dev (stale)")
		restarted.stop()

		m.with(func() { m.status = 0 })
		pass(2 * time.Minute)
		rig.Equal(t, "after the outage", n.flagsFor("a:dev.front"), "a.next")
		rig.Equal(t, "deliveries of the count", strings.Count(strings.Join(m.takeReports(), ""), `"flag0"`), 1)
	})
}

func TestAProxysTokenStaysInItsEnvironment(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		m := startServer(t)
		// Proxy takes a flag with no list of strategies to be off.
		m.answers["b:dev.own-b"] = strings.ReplaceAll(features("b.dev"), "true", `true,"strategies":[]`)
		with := func(token string) Options {
			return Options{URL: m.url + "/api", Tokens: []string{token}, FrontendTokens: []string{"key"}, Proxy: &ProxyOptions{}}
		}
		n := start(t, with("a:dev.own-a"))
		rig.Contains(t, n.reload(with("*:prod.own")), "another environment", "restart")
		rig.Equal(t, "failure", n.reload(with("b:dev.own-b")), "")
		rig.Equal(t, "flags", n.flagsFor("key"), "b.dev")
	})
}
