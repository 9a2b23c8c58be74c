package simulation

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func TestEdgesAndCallersOnSQLite(t *testing.T) {
	redis, root := rig.StartRedis(t), folderInMemory(t)
	template := filepath.Join(root, "template")
	r, err := registry.Open(ctx, registry.Options{DataDir: template})
	rig.Must(t, err)
	_, err = r.Directory.FirstOwner(ctx, rig.OwnerToken)
	rig.Must(t, err)
	r.Close()

	play := func(t *testing.T, history []fleetStep, happened map[string]int) (found *violation) {
		dir := filepath.Join(root, wire.NewID())
		defer os.RemoveAll(dir)
		rig.WithFakeClock(t, func(t *testing.T) {
			run := &fleetRun{site: newSite(t, dir, redis), model: newFleetModel(), happened: happened}
			for i := range run.callers {
				run.callers[i] = caller{seen: map[string]flagAnswer{}, stopped: map[string]int{}}
			}
			copyFolder(template, run.databaseDir())
			found = run.play(history)
		})
		return found
	}
	simulation[fleetStep]{historyOf: fleetHistoryOf, play: play}.run(t, 30,
		"a document that lacks a flag's stop, which was killed", "a document that lacks a flag's stop, which was rolled back",
		"a lift that an edge obeys", "a start with a healthy, slow registry",
		"an emergency kill on an edge", "an emergency kill in Redis",
		"a call to an edge that is away", "an answer that is older than one seen")
}
