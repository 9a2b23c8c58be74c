package bench

import (
	"bufio"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// values gives each flag's value for a user, as text.
func (p peer) values(b *testing.B, server *rig.Server, user int) map[string]string {
	var response fasthttp.Response
	rig.Must(b, response.Read(bufio.NewReader(strings.NewReader(exchange(b, server, p.bulk(user))))))
	type result struct{ Key, Value any }
	values := map[string]string{}
	if p.request != nil {
		for key, r := range rig.Decode[map[string]result](b, string(response.Body())) {
			values[key] = fmt.Sprint(r.Value)
		}
		return values
	}
	for _, r := range rig.Decode[struct{ Flags []result }](b, string(response.Body())).Flags {
		values[fmt.Sprint(r.Key)] = fmt.Sprint(r.Value)
	}
	return values
}

// mustAgree wants equal values, except that each product has its own hash: of rollouts and splits
// it wants equal shares, within four standard errors.
func (p peer) mustAgree(b *testing.B, theirs, ours *rig.Server) {
	const users = 2000
	gaps := map[[2]string]float64{}
	for n := range users {
		// 49 apart, to meet every tenant and some users with overrides.
		got, want := p.values(b, theirs, n*49), peer{}.values(b, ours, n*49)
		rig.Equal(b, p.program+"'s number of flags", len(got), workload.Flags)
		for key, value := range want {
			if strings.HasPrefix(key, "rollout") || strings.HasPrefix(key, "split") {
				gaps[[2]string{key, value}]++
				gaps[[2]string{key, got[key]}]--
			} else if got[key] != value {
				b.Fatalf("%s gives user %d %s=%s, and flagedge %s", p.program, n*49, key, got[key], value)
			}
		}
	}
	for value, gap := range gaps {
		if math.Abs(gap) > 4*math.Sqrt(users/2) {
			b.Fatalf("%s differs from flagedge by %.0f of %d users for %v", p.program, gap, users, value)
		}
	}
}

// BenchmarkPeers is the side-by-side run. It builds no peer; `make peers` runs it.
func BenchmarkPeers(b *testing.B) {
	ours, present, servers := serveAsShipped(b), []peer{{program: "flagedge"}}, map[string]*rig.Server{}
	servers["flagedge"] = ours
	for _, p := range peers {
		if server := p.start(b); server != nil {
			present, servers[p.program] = append(present, p), server
		}
	}
	memory := func(b *testing.B) {
		time.Sleep(settling)
		b.ReportMetric(0, "ns/op")
		for name, server := range servers {
			b.ReportMetric(residentMiB(server.PID()), name+"-MiB")
		}
	}
	b.Run("idle", memory)
	for _, p := range present[1:] {
		p.mustAgree(b, servers[p.program], ours)
	}
	for _, order := range orders {
		b.Run(order.name, func(b *testing.B) {
			runners := []runner{floorFor(b, ours, order.traffic(workload.Users, postTo(bulkPath)))}
			for _, p := range present {
				r := newRunner(b, p.program, servers[p.program], order.traffic(workload.Users, p.bulk))
				r.slow = p.args != nil
				runners = append(runners, r)
			}
			race(b, runners...)
		})
		b.Run("after-"+order.name, memory)
	}
	b.Run("latency", func(b *testing.B) {
		fast := []int{100, 300, 1000, 3000, 10_000, 20_000, 30_000}
		lines := []loadtest.Line{sweep(b, "flagedge", ours, fast), sweep(b, "floor", floorFor(b, ours, inTurn(1000, postTo(bulkPath))).server, fast)}
		for _, p := range present[1:] {
			if p.request == nil {
				lines = append(lines, sweep(b, p.program, servers[p.program], []int{100, 200, 300, 500, 1000}))
			}
		}
		if path := os.Getenv("PLOT"); path != "" {
			rig.Must(b, os.WriteFile(path, loadtest.Plot("P99 latency for 100 flags, on one core", lines...), 0o644))
		}
	})
}

// sweep stops at the first rate that the server cannot keep up with.
func sweep(b *testing.B, name string, server *rig.Server, rates []int) loadtest.Line {
	line := loadtest.Line{Name: name, Of: func(l loadtest.Latency) float64 { return l.P99 }}
	test := openLoad(b, loadtest.Options{URL: server.URL, Contexts: workload.Contexts(workload.Users)})
	for _, rate := range rates {
		r := runLoad(b, test, rate, 3*time.Second)
		fmt.Printf("    %s at %d a second: P50 %.3f ms, P99 %.3f ms, %d failed %s\n", name, rate, r.Latency.P50, r.Latency.P99, r.Failed, r.Generator.Bottleneck)
		if line.Results = append(line.Results, r); r.Achieved < 0.95*float64(rate) {
			break
		}
	}
	b.ReportMetric(0, "ns/op")
	return line
}
