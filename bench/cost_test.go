package bench

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// A build is today's binary or the previous release's.
type build struct {
	name    string
	command func(testing.TB, ...string) *exec.Cmd
}

func previousRelease(tb testing.TB, args ...string) *exec.Cmd {
	return rig.AtCommit(tb, rig.PreviousRelease, args...)
}

var builds = []build{{name: "released", command: previousRelease}, {name: "today", command: rig.Flagedge}}

func reportCosts(b *testing.B, spent []time.Duration, count int) {
	b.ReportMetric(0, "ns/op")
	for i, build := range builds {
		b.ReportMetric(spent[i].Seconds()*1000/float64(count), build.name+"-cpu-ms")
	}
	b.ReportMetric(100*float64(spent[1])/float64(spent[0]), "%of-released")
}

// sentLines is what an edge sends for so many users.
func sentLines(b *testing.B, users int) (events, counts []string) {
	var mu sync.Mutex
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		for line := range strings.Lines(string(body)) {
			if strings.HasPrefix(line, `{"time"`) {
				events = append(events, line)
			} else if strings.HasPrefix(line, `{"type":"count"`) {
				counts = append(counts, line)
			}
		}
	}))
	defer collector.Close()
	edge := rig.Serve(b, "--upstream", standardFile(b), "--sample-rate", "1", "--analytics", collector.URL+"/in")
	for n := range users {
		edge.Post(bulkPath, workload.Body(n)).Expect(b, 200)
	}
	edge.Stop()
	rig.Equal(b, "events", len(events), users)
	// One line for each series, as in one report.
	seriesOf := func(line string) string { return line[:strings.LastIndex(line, ":")] }
	slices.Sort(counts)
	return events, slices.CompactFunc(counts, func(x, y string) bool { return seriesOf(x) == seriesOf(y) })
}

func writtenMB(pid int) (megabytes float64) {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/io", pid))
	_, figure, _ := strings.Cut(string(text), "wchar:")
	_, _ = fmt.Sscan(figure, &megabytes)
	return megabytes / 1e6
}

// BenchmarkBatchCost is the registry's CPU for an edge's batch of ten new users, on SQLite. Every
// fifth has the counts. They come from 25 edges that each send one a second, or from one edge, back to back.
func BenchmarkBatchCost(b *testing.B) {
	const batches = 400
	events, counts := sentLines(b, 10*batches)
	batchOf := func(n, edges int) string {
		const header = `{"type":"batch","format":1,"id":"ABCDEFGHIJKLMNOPQRSTUVWXYZ-%d-%d","time":%q}` + "\n"
		batch := fmt.Sprintf(header, n%edges, n/edges, time.Now().Format(time.RFC3339)) + strings.Join(events[10*n:][:10], "")
		if n%5 == 0 {
			batch += strings.Join(counts, "")
		}
		return batch
	}
	send := func(b *testing.B, registry *rig.Server, batch string) {
		if reply, err := registry.Try("POST", "/api/v1/analytics", batch); err != nil || reply.Status != 204 {
			b.Error(err, reply.Body)
		}
	}
	b.Run("25-edges", func(b *testing.B) {
		batchCosts(b, batches, func(registries []*rig.Server) {
			var sending sync.WaitGroup
			for n := range batches {
				for _, registry := range registries {
					sending.Go(func() { send(b, registry, batchOf(n, 25)) })
					time.Sleep(time.Second / 25 / 2)
				}
			}
			sending.Wait()
		})
	})
	b.Run("one-edge", func(b *testing.B) {
		batchCosts(b, batches, func(registries []*rig.Server) {
			const turn = 50
			for first := 0; first < batches; first += turn {
				for _, registry := range registries {
					for n := range turn {
						send(b, registry, batchOf(first+n, 1))
					}
				}
			}
		})
	})
}

func batchCosts(b *testing.B, batches int, sendAll func(registries []*rig.Server)) {
	var registries []*rig.Server
	spent := make([]time.Duration, len(builds))
	for i, build := range builds {
		command := build.command(b, "registry", "--listen", "127.0.0.1:0", "--data-dir", b.TempDir(), "--owner-token", rig.OwnerToken, "--import", standardFile(b))
		registries = append(registries, rig.RegistryOf(rig.Start(b, pinned(b, serverCore, command))))
		registries[i].Sees("/readyz", "ok")
		spent[i] = -cpuTime(b, registries[i].PID())
	}
	sendAll(registries)
	// A registry files what it has taken every ten seconds.
	time.Sleep(11 * time.Second)
	var answers []any
	for i, registry := range registries {
		spent[i] += cpuTime(b, registry.PID())
		b.ReportMetric(writtenMB(registry.PID()), builds[i].name+"-MB-written")
		usage := rig.Decode[map[string]any](b, registry.Get(rig.Admin+"/features/"+workload.Key(9)+"/analytics").Body)
		answers = append(answers, []any{usage["byVariant"], usage["estimatedUsers"]})
	}
	rig.Equal(b, "today's counts and users", answers[1], answers[0])
	reportCosts(b, spent, batches)
}

// BenchmarkCompress sets --compress against the same binary without it.
func BenchmarkCompress(b *testing.B) {
	requests := inTurn(workload.Users, func(user int) string { return post(bulkPath, workload.Body(user), "Accept-Encoding: gzip") })
	plain, packed := serveAsShipped(b), serveAsShipped(b, "--compress")
	rig.Contains(b, exchange(b, packed, requests[0]), "Content-Encoding: gzip")
	rig.Contains(b, packed.Post(bulkPath, workload.Body(0)).Body, staffAnswer)
	race(b, newRunner(b, "plain", plain, requests), newRunner(b, "gzip", packed, requests))
	b.ReportMetric(float64(len(exchange(b, plain, requests[0]))), "plain-bytes")
	b.ReportMetric(float64(len(exchange(b, packed, requests[0]))), "gzip-bytes")
}
