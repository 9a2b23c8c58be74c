package compat

import (
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
)

func TestAHeldStopPassesThroughThePreviousReleasesEdge(t *testing.T) {
	t.Parallel()
	registry := startRegistry(t, rig.Flagedge, rig.Database{Dir: t.TempDir()})
	registry.Post(rig.Admin+"/features", `{"key":"f","default":true}`).Expect(t, 201)
	top := startEdge(t, rig.Flagedge, "--upstream", registry.URL, "--upstream-token", rig.OwnerToken)
	old := startEdge(t, previous.command, "--upstream", top.URL)
	last := startEdge(t, rig.Flagedge, "--upstream", old.URL, "--upstream", old.URL+"/api/v1/snapshot")
	inProcess, err := upstream.Open(t.Context(), upstream.Options{Sources: []string{last.URL}, DataDir: "off"})
	rig.Must(t, err)
	defer inProcess.Close()

	top.Post("/api/v1/kills/f", "{}").Expect(t, 200)
	rig.Eventually(t, "the kill", func() bool { return !inProcess.Enabled("f", nil) })
	top.Do("DELETE", "/api/v1/kills/f", "").Expect(t, 200)
	rig.Eventually(t, "the release", func() bool { return inProcess.Enabled("f", nil) })
	rig.Equal(t, "failures of the fallback, which keeps no ledger", lastErrors(t, last), []string{"", ""})
}

func lastErrors(t *testing.T, edge *rig.Server) (all []string) {
	status := rig.Decode[struct{ Upstreams []struct{ LastError string } }](t, edge.Get("/api/v1/status").Body)
	for _, u := range status.Upstreams {
		all = append(all, u.LastError)
	}
	return all
}

func TestAReleasesSavedCopyGivesItsStopsToAnEdgeWithAnotherFallback(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		redis, data := rig.StartRedis(t), t.TempDir()
		killed := rig.WriteFile(t, "killed.yaml", "flags: {f: {default: true, killSwitch: true}}")
		rig.Succeed(t, r.command(t, "publish", killed, "--to", redis.URL()))
		args := []string{"--data-dir", data, "--upstream", redis.URL(), "--upstream", "http://" + rig.FreeAddress(t)}
		edge := startEdge(t, r.command, args...)
		edge.Sees("/api/v1/features/f", "kill_switch")
		edge.Stop()
		redis.Kill()

		newer := rig.WriteFile(t, "newer.yaml", "{revision: 9000000000000, flags: {f: {default: true}, new: {}}}")
		edge = startEdge(t, rig.Flagedge, append(args, "--upstream", newer)...)
		edge.Get("/api/v1/features/new").Expect(t, 200)
		edge.Get("/api/v1/features/f").Expect(t, 200, "kill_switch")
	})
}
