package bench

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func collector(b *testing.B, hang bool) string {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if _, _ = io.Copy(io.Discard, r.Body); hang {
			<-r.Context().Done()
		}
	}))
	b.Cleanup(server.Close)
	return server.URL + "/in"
}

// BenchmarkAnalytics sets counts and 1% sampling against the same server with no recorder, which
// the binary cannot be.
func BenchmarkAnalytics(b *testing.B) {
	flags, requests := standardFile(b), inTurn(workload.Users, postTo(bulkPath))
	runners := []runner{newRunner(b, "none", rig.StartServer(b, pinned(b, serverCore, exec.Command(rig.Build(b, "bench/internal/unrecorded"), flags))), requests)}
	for _, sink := range [][2]string{{"http", collector(b, false)}, {"file", "file:" + filepath.Join(b.TempDir(), "events")}, {"hung", collector(b, true)}} {
		runners = append(runners, newRunner(b, sink[0], servePinned(b, "--upstream", flags, "--cache-size", "0", "--analytics", sink[1]), requests))
	}
	for _, r := range runners {
		rig.Contains(b, exchange(b, r.server, requests[0]), staffAnswer)
	}
	race(b, runners...)
	runners[1].server.Get("/api/v1/status").Expect(b, 200, `"lastError":""`, `"dropped":0}`)
}

// BenchmarkDiff replays files of two sizes, to show that memory does not follow.
func BenchmarkDiff(b *testing.B) {
	changed := workload.Document(workload.Flags, workload.Overrides)
	changed.Flags[workload.Key(4)].Rules = nil
	before, after := standardFile(b), rig.WriteFile(b, "new.json", workload.JSON(changed))
	for _, count := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			file, err := os.Create(filepath.Join(b.TempDir(), "contexts.jsonl"))
			rig.Must(b, err)
			w := bufio.NewWriter(file)
			for n := range count {
				fmt.Fprintln(w, workload.Context(n))
			}
			rig.Must(b, errors.Join(w.Flush(), file.Close()))
			var resident float64
			for b.Loop() {
				diff := rig.Start(b, rig.Flagedge(b, "diff", before, after, "--contexts", file.Name(), "--json"))
				diff.Await("the diff", func() bool {
					resident = max(resident, residentMiB(diff.PID()))
					return diff.Output() != ""
				})
				diff.Wait()
				rig.Contains(b, diff.Output(), fmt.Sprintf(`"contexts":%d`, count), `"flag":"rules_0004"`)
			}
			b.ReportMetric(float64(count*b.N)/b.Elapsed().Seconds(), "contexts/s")
			b.ReportMetric(resident, "peak-MiB")
		})
	}
}
