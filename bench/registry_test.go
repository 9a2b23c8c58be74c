package bench

import (
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// BenchmarkRegistry works on 1,000 flags and 100,000 overrides.
func BenchmarkRegistry(b *testing.B) {
	for _, name := range []string{"sqlite", "postgres"} {
		db := rig.Database{Dir: b.TempDir()}
		if name == "postgres" {
			db = rig.NewPostgresDatabase(b)
		}
		redis := rig.StartRedis(b)
		registry := rig.StartRegistry(b, db, "--import", rig.WriteFile(b, "flags.json", workload.JSON(workload.Document(1000, 480))), "--redis", redis.URL())
		toggle := func(kill bool) func() {
			return func() {
				registry.Do(map[bool]string{true: "POST", false: "DELETE"}[kill], rig.Admin+"/features/"+workload.Key(0)+"/kill", "").Expect(b, 200)
			}
		}
		for _, way := range [][2]string{{"http", registry.URL}, {"redis", redis.URL()}} {
			b.Run(name+"/kill-by-"+way[0], func(b *testing.B) {
				edge := rig.Serve(b, "--upstream", way[1], "--upstream-token", rig.OwnerToken)
				edge.Sees("/readyz", "ok")
				reportDelays(b, 10, toggle, edge)
			})
		}
		// If each fetch serialised, 200 would cost 200 times one.
		b.Run(name+"/fetches", func(b *testing.B) {
			costs := map[int][]time.Duration{}
			for round := range 10 {
				edges, before := []int{1, 200}[round%2], cpuTime(b, registry.PID())
				toggle(round%2 == 0)()
				var fetchers sync.WaitGroup
				for range edges {
					fetchers.Go(func() {
						if r, err := registry.Try("GET", "/api/v1/snapshot", "", "Accept-Encoding", "gzip"); err != nil || len(r.Body) < 100_000 {
							b.Error(err, r.Status)
						}
					})
				}
				fetchers.Wait()
				costs[edges] = append(costs[edges], cpuTime(b, registry.PID())-before)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(costs[1]).Seconds()*1000, "write+1-cpu-ms")
			b.ReportMetric(median(costs[200]).Seconds()*1000, "write+200-cpu-ms")
		})
		registry.Kill()
	}
}
