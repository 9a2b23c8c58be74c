package bench

import (
	"testing"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// BenchmarkFloor sets the built binary against bare fasthttp, in requests per CPU-second.
func BenchmarkFloor(b *testing.B) {
	b.Run("bulk-uncached", func(b *testing.B) {
		server := servePinned(b, "--upstream", standardFile(b), "--cache-size", "0")
		requests := inTurn(workload.Users, postTo(bulkPath))
		rig.Contains(b, exchange(b, server, requests[0]), staffAnswer)
		race(b, floorFor(b, server, requests), newRunner(b, "flagedge", server, requests))
	})
}
