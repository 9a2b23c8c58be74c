package bench

import (
	"fmt"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// BenchmarkEnvironments sets a registry with 20 more environments, each with the standard flags and its
// keys in Redis, against one with none. Both are measured after a restart, and their kills take turns.
func BenchmarkEnvironments(b *testing.B) {
	document := string(workload.JSON(workload.Document(workload.Flags, workload.Overrides)))
	for _, database := range []string{"sqlite", "postgres"} {
		b.Run(database, func(b *testing.B) {
			extras := []int{0, 20}
			var registries, edges []*rig.Server
			for _, extra := range extras {
				db := rig.Database{Dir: b.TempDir()}
				if database == "postgres" {
					db = rig.NewPostgresDatabase(b)
				}
				args := []string{"--import", standardFile(b), "--redis", rig.StartRedis(b).URL()}
				registry := rig.StartRegistry(b, db, args...)
				for n := range extra {
					registry.Post(rig.Admin+"/environments", fmt.Sprintf(`{"name":"e%d"}`, n)).Expect(b, 201)
					registry.Post(fmt.Sprint(rig.Admin, "/import?environment=e", n), document).Expect(b, 200)
				}
				registry.Stop()
				registry = rig.StartRegistry(b, db, args...)
				registries = append(registries, registry)
				edges = append(edges, rig.Serve(b, "--upstream", registry.URL, "--upstream-token", rig.OwnerToken))
			}
			time.Sleep(2 * settling)
			for i, extra := range extras {
				b.ReportMetric(residentMiB(registries[i].PID()), fmt.Sprint(extra, "-more-MiB-at-rest"))
			}
			delays := make([][]time.Duration, len(extras))
			for n := range 100 {
				for i, registry := range registries {
					start := time.Now()
					registry.Do([]string{"POST", "DELETE"}[n%2], rig.Admin+"/features/"+workload.Key(0)+"/kill", "").Expect(b, 200)
					edges[i].Sees("/api/v1/features/"+workload.Key(0), []string{"kill_switch", `"default"`}[n%2])
					delays[i] = append(delays[i], time.Since(start))
				}
			}
			b.ReportMetric(0, "ns/op")
			for i, extra := range extras {
				b.ReportMetric(residentMiB(registries[i].PID()), fmt.Sprint(extra, "-more-MiB-after-kills"))
				b.ReportMetric(median(delays[i]).Seconds()*1000, fmt.Sprint(extra, "-more-kill-ms"))
			}
		})
	}
}
