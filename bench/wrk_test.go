package bench

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

const (
	bulkPath             = "/ofrep/v1/evaluate/flags"
	serverCore, loadCore = "0", "1"
)

// A runner is one server under one traffic.
type runner struct {
	name   string
	server *rig.Server
	file   string
	// slow servers get longer turns, so that the requests in flight at the end hardly count.
	slow bool
}

func newRunner(b *testing.B, name string, server *rig.Server, t traffic) runner {
	return runner{name: name, server: server, file: rig.WriteFile(b, "requests", strings.Join(t, "\x01")+"\x01")}
}

func pinned(b *testing.B, core string, cmd *exec.Cmd) *exec.Cmd {
	cmd.Args = append([]string{"taskset", "-c", core, cmd.Path}, cmd.Args[1:]...)
	cmd.Path = rig.Need(b, "taskset")
	return cmd
}

func standardFile(b *testing.B) string {
	return rig.WriteFile(b, "flags.json", workload.JSON(workload.Document(workload.Flags, workload.Overrides)))
}

func servePinned(b *testing.B, args ...string) *rig.Server {
	return rig.StartServer(b, pinned(b, serverCore, rig.Flagedge(b, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)))
}

// floorFor starts bare fasthttp, sending as many bytes as the server does on average.
func floorFor(b *testing.B, server *rig.Server, t traffic) runner {
	const samples = 200
	total := 0
	for i := range samples {
		total += len(exchange(b, server, t[i*len(t)/samples]))
	}
	floor := exec.Command(rig.Build(b, "bench/internal/floor"), "-bytes", strconv.Itoa(total/samples))
	return newRunner(b, "floor", rig.StartServer(b, pinned(b, serverCore, floor)), t)
}

// exchange returns the whole answer to a raw request, which must be a 200.
func exchange(b *testing.B, server *rig.Server, request string) string {
	conn, err := net.Dial("tcp", strings.TrimPrefix(server.URL, "http://"))
	rig.Must(b, err)
	defer conn.Close()
	_, err = io.WriteString(conn, request)
	rig.Must(b, err)
	var raw bytes.Buffer
	var response fasthttp.Response
	rig.Must(b, response.Read(bufio.NewReader(io.TeeReader(conn, &raw))))
	if response.StatusCode() != 200 {
		b.Fatalf("%s", &raw)
	}
	return raw.String()
}

// Each run starts at a random place, so that short runs do not replay the same users.
const wrkScript = `
local requests, at = {}, 0
function init(args)
  for request in io.open(args[1], "rb"):read("*a"):gmatch("([^\1]+)\1") do requests[#requests + 1] = request end
  math.randomseed(os.time())
  at = math.random(#requests)
end
function request()
  at = at % #requests + 1
  return requests[at]
end`

var wrkRequests = regexp.MustCompile(`(\d+) requests in`)

// costs gives each server's CPU time for one request, user and system. A shared machine's speed
// wanders by tens of percent within seconds, so each server has a wrk of its own, and these take
// turns of 40 ms by SIGSTOP and SIGCONT.
func costs(b *testing.B, runners []runner) []time.Duration {
	const turns, turn = 40, 40 * time.Millisecond
	script := rig.WriteFile(b, "load.lua", wrkScript)
	loads, spent := make([]*rig.Process, len(runners)), make([]time.Duration, len(runners))
	for i, r := range runners {
		spent[i] = -cpuTime(b, r.server.PID())
		wrk := exec.Command(rig.Need(b, "wrk"), "-t1", "-c32", "-d60s", "--timeout", "30s", "-s", script, r.server.URL, "--", r.file)
		loads[i] = rig.Start(b, pinned(b, loadCore, wrk))
		loads[i].Await("load to arrive", func() bool { return spent[i]+cpuTime(b, r.server.PID()) > 20*time.Millisecond })
		loads[i].Signal(syscall.SIGSTOP)
	}
	for range turns {
		for i, load := range loads {
			load.Signal(syscall.SIGCONT)
			if time.Sleep(turn); runners[i].slow {
				time.Sleep(turn)
			}
			if load.Signal(syscall.SIGSTOP); runners[i].slow {
				awaitRest(b, runners[i].server)
			}
		}
	}
	for i, load := range loads {
		load.Signal(syscall.SIGCONT)
		// wrk reports on SIGINT, but only if its main thread is the one that gets it.
		load.Await("wrk's report", func() bool { load.Signal(syscall.SIGINT); return strings.Contains(load.Output(), "Transfer/sec") })
		output := load.Output()
		count := wrkRequests.FindStringSubmatch(output)
		if count == nil || strings.Contains(output, "Non-2xx") || strings.Contains(output, "errors") {
			b.Fatalf("%s: %s", runners[i].name, output)
		}
		requests, _ := strconv.Atoi(count[1])
		spent[i] = (spent[i] + cpuTime(b, runners[i].server.PID())) / time.Duration(requests)
	}
	return spent
}

// awaitRest lets a server finish what it has been sent, so that it takes nothing from the next turn.
func awaitRest(b *testing.B, server *rig.Server) {
	for before := time.Duration(0); cpuTime(b, server.PID())-before > time.Millisecond; time.Sleep(5 * time.Millisecond) {
		before = cpuTime(b, server.PID())
	}
}

func cpuTime(b *testing.B, pid int) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	if len(threads) == 0 {
		rig.Skip(b, "CPU time is read from Linux's /proc")
	}
	for _, thread := range threads {
		text, _ := os.ReadFile(thread)
		var running time.Duration
		_, _ = fmt.Sscan(string(text), &running)
		total += running
	}
	return total
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

func rounds(b *testing.B) int {
	n, err := strconv.Atoi(cmp.Or(os.Getenv("ROUNDS"), "5"))
	rig.Must(b, err)
	return n
}

// race reports each server's median cost over some rounds, and its median share of the first one's rate.
func race(b *testing.B, runners ...runner) {
	perRequest, shares := make([][]time.Duration, len(runners)), make([][]float64, len(runners))
	for range rounds(b) {
		round := costs(b, runners)
		for i, cost := range round {
			perRequest[i] = append(perRequest[i], cost)
			shares[i] = append(shares[i], 100*float64(round[0])/float64(cost))
		}
	}
	b.ReportMetric(0, "ns/op")
	for i, r := range runners {
		b.ReportMetric(float64(median(perRequest[i]))/1000, r.name+"-µs")
		if i > 0 {
			b.ReportMetric(median(shares[i]), r.name+"-%of-"+runners[0].name)
			b.Logf("%s: from %.3g%% to %.3g%% of %s over %d rounds", r.name, slices.Min(shares[i]), slices.Max(shares[i]), runners[0].name, rounds(b))
		}
	}
}
