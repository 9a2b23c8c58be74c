package bench

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/loadtest/rig/oracle"
)

func openLoad(b *testing.B, options loadtest.Options) *loadtest.Test {
	test, err := loadtest.Open(options)
	rig.Must(b, err)
	b.Cleanup(test.Close)
	return test
}

// pinSelf keeps this process, which is the generator, off the server's core.
func pinSelf(b *testing.B) (unpin func()) {
	pin := func(cores string) {
		// It fails if a thread ends meanwhile.
		rig.Eventually(b, "taskset", func() bool {
			return exec.Command(rig.Need(b, "taskset"), "-a", "-p", "-c", cores, strconv.Itoa(os.Getpid())).Run() == nil
		})
	}
	pin(loadCore)
	procs := runtime.GOMAXPROCS(1)
	return func() {
		runtime.GOMAXPROCS(procs)
		pin(fmt.Sprint("0-", runtime.NumCPU()-1))
	}
}

func runLoad(b *testing.B, test *loadtest.Test, rate int, length time.Duration) loadtest.Result {
	unpin := pinSelf(b)
	defer unpin()
	runtime.GC()
	result, err := test.Run(b.Context(), rate, length)
	rig.Must(b, err)
	return result
}

// reloading replaces the file ten times a second, until the function that it returns is called.
func reloading(b *testing.B, o *oracle.Oracle, path string, serial *int) (stop func()) {
	ctx, cancel := context.WithCancel(b.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for tick := time.Tick(100 * time.Millisecond); ctx.Err() == nil; <-tick {
			*serial++
			rig.Replace(b, path, o.Document(*serial))
		}
	}()
	return func() { cancel(); <-done }
}

// BenchmarkLatency holds 10,000 bulk requests a second and checks every answer. The floor takes
// turns with flagedge, and each figure is the median round's. On a host that stalls every few
// seconds, set TURN so short that most rounds have no stall.
func BenchmarkLatency(b *testing.B) {
	const rate = 10_000
	turn, err := time.ParseDuration(cmp.Or(os.Getenv("TURN"), "3s"))
	rig.Must(b, err)
	for _, scenario := range []string{"steady", "reloads", "outage"} {
		b.Run(scenario, func(b *testing.B) {
			o, serial := oracle.New(b, workload.Users), 0
			// On a disk, replacing the file would stall the generator. The edge's own copy does go to disk.
			dir, err := os.MkdirTemp("/dev/shm", "flagedge")
			rig.Must(b, err)
			defer os.RemoveAll(dir)
			path, unwatched := dir+"/flags.json", dir+"/other/flags.json"
			rig.Must(b, os.Mkdir(dir+"/other", 0o700))
			rig.Replace(b, path, o.Document(0))
			source, outage := path, func() {}
			if scenario == "outage" {
				upstream := rig.Serve(b, "--upstream", path)
				source, outage = upstream.URL, upstream.Kill
			}
			server := serveAsShipped(b, "--upstream", source)
			server.Sees("/readyz", "ok")
			tests := map[string]*loadtest.Test{
				"flagedge": openLoad(b, loadtest.Options{URL: server.URL, Contexts: o.Contexts, Check: o.Check}),
				"floor":    openLoad(b, loadtest.Options{URL: floorFor(b, server, inTurn(1000, postTo(bulkPath))).server.URL, Contexts: o.Contexts}),
			}
			figures := map[string][]float64{}
			outage()
			for range rounds(b) {
				for _, name := range []string{"flagedge", "floor"} {
					stop := func() {}
					switch {
					case scenario != "reloads":
					case name == "flagedge":
						stop = reloading(b, o, path, &serial)
					default:
						// Writing the file holds up the generator, so the floor's turn has that too.
						stop = reloading(b, o, unwatched, new(int))
					}
					r := runLoad(b, tests[name], rate, turn)
					if stop(); r.Failed > 0 {
						b.Fatalf("%s: %v", name, r.Failures)
					}
					for unit, ms := range map[string]float64{"-p50-ms": r.Latency.P50, "-p99-ms": r.Latency.P99, "-p99.9-ms": r.Latency.P999, "-lag-p99-ms": r.Generator.Lag.P99} {
						figures[name+unit] = append(figures[name+unit], ms)
					}
				}
			}
			server.Get("/api/v1/status").Expect(b, 200, fmt.Sprintf(`"stale":%t`, scenario == "outage"))
			rig.Equal(b, "changes were served under load", o.Latest() >= serial-1, true)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(strings.Count(server.Output(), "serving a new document")), "documents")
			for unit, values := range figures {
				b.ReportMetric(median(values), unit)
			}
			b.Logf("P99 by round: flagedge %v, floor %v", figures["flagedge-p99-ms"], figures["floor-p99-ms"])
		})
	}
}
