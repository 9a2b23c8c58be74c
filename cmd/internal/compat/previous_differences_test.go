package compat

import (
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestThePreviousReleasesEdgeKeepsUpBesideEdgesThatTakeDifferences(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	registry := startRegistry(t, rig.Flagedge, rig.Database{Dir: t.TempDir()}, "--redis", redis.URL())
	registry.Post(rig.Admin+"/features", `{"key":"first"}`).Expect(t, 201)
	todays := startEdge(t, rig.Flagedge, "--upstream", registry.URL, "--upstream-token", rig.OwnerToken)
	var edges []*rig.Server
	for _, upstream := range []string{registry.URL, redis.URL(), todays.URL} {
		edges = append(edges, startEdge(t, previous.command, "--upstream", upstream, "--upstream-token", rig.OwnerToken))
	}
	edges = append(edges, startEdge(t, rig.Flagedge, "--upstream", edges[0].URL))
	for n := range 20 {
		registry.Post(rig.Admin+"/features", fmt.Sprintf(`{"key":"f%d"}`, n)).Expect(t, 201)
	}
	registry.Post(rig.Admin+"/features/first/kill", "").Expect(t, 200)
	for _, edge := range edges {
		edge.Sees("/api/v1/features/first", "kill_switch")
		edge.Get("/api/v1/status").Expect(t, 200, `"flags":21,"stale":false`, `"failures":0`)
	}
}

func TestBothReleasesPublishToOneRedis(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	var edges []*rig.Server
	for n, publisher := range []binary{rig.Flagedge, rig.Flagedge, previous.command, rig.Flagedge, rig.Flagedge} {
		file := rig.WriteFile(t, "flags.yaml", fmt.Sprintf("flags: {f: {variants: [{name: v%d}]}}", n))
		rig.Succeed(t, publisher(t, "publish", file, "--to", redis.URL()))
		if n == 0 {
			edges = append(edges, startEdge(t, rig.Flagedge, "--upstream", redis.URL()), startEdge(t, previous.command, "--upstream", redis.URL()))
		}
		for _, edge := range edges {
			edge.Sees("/api/v1/features/f", fmt.Sprintf(`"v%d"`, n))
		}
	}
	edges[0].Get("/api/v1/status").Expect(t, 200, `"updates":{"byDifference":2,"byDocument":3,"mismatches":0}`)
}
