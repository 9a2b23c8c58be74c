package compat

import (
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// Nobody upgrades a fleet at once.
func TestThePreviousReleasesEdgeFollowsTodaysRegistry(t *testing.T) {
	t.Parallel()
	t.Run("through a kill", testPreviousEdgeThroughAKill)
	t.Run("past an unreadable row", testPreviousEdgePastAnUnreadableRow)
	t.Run("in every document", testPreviousEdgeReadsEveryDocument)
}

func testPreviousEdgeThroughAKill(t *testing.T) {
	redis := rig.StartRedis(t)
	registry := startRegistry(t, rig.Flagedge, rig.Database{Dir: t.TempDir()}, "--redis", redis.URL(), "--import", rig.Root("examples", "flags.yaml"))
	registry.Post(rig.Admin+"/environments", `{"name":"staging"}`).Expect(t, 201)
	// The registry translates earlier systems' spellings.
	registry.Post(rig.Admin+"/import?environment=staging", readFile(t, rig.Root("cmd", "flagedge", "testdata", "earlier_systems.json"))).Expect(t, 200)
	for _, environment := range []string{"default", "staging"} {
		query := "?environment=" + environment
		registry.Post(rig.Admin+"/features"+query, `{"key":"f","default":true}`).Expect(t, 201)
		edges := []*rig.Server{
			startEdge(t, previous.command, "--upstream", registry.URL, "--upstream-token", rig.OwnerToken, "--environment", environment),
			startEdge(t, previous.command, "--upstream", redis.URL(), "--environment", environment),
		}
		for _, edge := range edges {
			edge.Sees("/api/v1/status", `"stale":false`)
		}
		registry.Post(rig.Admin+"/features"+query, `{"key":"counted"}`).Expect(t, 201)
		registry.Post(rig.Admin+"/features/f/kill"+query, "").Expect(t, 200)
		for _, edge := range edges {
			edge.Sees("/api/v1/features/f", "kill_switch")
			edge.Get("/api/v1/features/counted").Expect(t, 200)
			edge.Stop()
		}
		registry.Sees(rig.Admin+"/features/counted/analytics"+query, `"evaluations":2,`)
	}
}

func testPreviousEdgePastAnUnreadableRow(t *testing.T) {
	db, redis := rig.Database{Dir: t.TempDir()}, rig.StartRedis(t)
	registry := startRegistry(t, rig.Flagedge, db)
	registry.Post(rig.Admin+"/import", "flags: {fine: {default: true}, odd: {default: true}}").Expect(t, 200)
	registry.Stop()
	_, err := db.Open(t).Exec(`UPDATE flags SET spec = '{"future":1}' WHERE flag = 'odd'`)
	rig.Must(t, err)

	registry = startRegistry(t, rig.Flagedge, db, "--redis", redis.URL())
	var edges []*rig.Server
	for _, command := range []binary{previous.command, rig.Flagedge} {
		edges = append(edges,
			startEdge(t, command, "--upstream", registry.URL, "--upstream-token", rig.OwnerToken),
			startEdge(t, command, "--upstream", redis.URL()))
	}
	for _, key := range []string{"fine", "odd"} {
		for _, edge := range edges {
			edge.Sees("/api/v1/features/"+key, `"enabled":true`)
		}
		registry.Post(rig.Admin+"/features/"+key+"/kill", "").Expect(t, 200)
		for _, edge := range edges {
			edge.Sees("/api/v1/features/"+key, "kill_switch")
		}
	}
}

// The simulation's writes include values at the limits of what a document can hold.
func testPreviousEdgeReadsEveryDocument(t *testing.T) {
	dir := t.TempDir()
	simulate := exec.Command("go", "test", "-count=1", "-run", "OnSQLite", "./upstream/registry/internal/simulation",
		"-histories", "300", "-documents", dir)
	simulate.Dir = rig.Root()
	rig.Succeed(t, simulate)
	files, err := filepath.Glob(filepath.Join(dir, "*.json"))
	rig.Must(t, err)
	if len(files) < 1000 {
		t.Fatalf("the simulation saved only %d documents", len(files))
	}
	for some := range slices.Chunk(files, 500) {
		rig.Succeed(t, previous.command(t, append([]string{"validate"}, some...)...))
	}
}
