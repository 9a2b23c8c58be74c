package bench

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

var wrkFigures = regexp.MustCompile(`(?s)50%\s+(\S+).*99%\s+(\S+).*Requests/sec:\s+(\S+)`)

// BenchmarkGenerator checks `flagedge loadtest` against wrk and against arithmetic.
func BenchmarkGenerator(b *testing.B) {
	serve := func(b *testing.B, wait func()) string {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			wait()
			_, _ = io.WriteString(w, `{"flags":[]}`)
		}))
		b.Cleanup(server.Close)
		return server.URL
	}
	ours := func(b *testing.B, url string, rate int, args ...string) loadtest.Result {
		args = append([]string{"loadtest", url, "--json", "--warmup=0", "--duration=4s", "--users=100", "--rate", strconv.Itoa(rate)}, args...)
		output, _ := pinned(b, loadCore, rig.Flagedge(b, args...)).Output()
		r := rig.Decode[struct{ Results []loadtest.Result }](b, string(output)).Results[0]
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(r.Latency.P50, "p50-ms")
		b.ReportMetric(r.Latency.P99, "p99-ms")
		b.ReportMetric(r.Achieved, "requests/s")
		return r
	}
	wrk := func(b *testing.B, url string) {
		output, err := pinned(b, loadCore, exec.Command(rig.Need(b, "wrk"), "-t1", "-c8", "-d4s", "--latency", url)).Output()
		rig.Must(b, err)
		found := wrkFigures.FindStringSubmatch(string(output))
		p50, _ := time.ParseDuration(found[1])
		p99, _ := time.ParseDuration(found[2])
		rate, _ := strconv.ParseFloat(found[3], 64)
		b.ReportMetric(p50.Seconds()*1000, "wrk-p50-ms")
		b.ReportMetric(p99.Seconds()*1000, "wrk-p99-ms")
		b.ReportMetric(rate, "wrk-requests/s")
	}
	slow := func() { time.Sleep(10 * time.Millisecond) }
	b.Run("10ms-server", func(b *testing.B) {
		url := serve(b, slow)
		wrk(b, url)
		ours(b, url, 750)
	})
	b.Run("10ms-server-overloaded", func(b *testing.B) {
		url := serve(b, slow)
		wrk(b, url)
		rig.Equal(b, "blame", ours(b, url, 1000, "--connections=8").Generator.Bottleneck, "")
	})
	// Of 4,000 requests, 500 wait from 500 ms down to 0. So P99 is 460 ms, and P90 is 100.
	b.Run("500ms-stall", func(b *testing.B) {
		var gate sync.RWMutex
		url := serve(b, func() { gate.RLock(); defer gate.RUnlock() })
		time.AfterFunc(2*time.Second, func() { gate.Lock(); time.AfterFunc(500*time.Millisecond, gate.Unlock) })
		b.ReportMetric(ours(b, url, 1000).Latency.P90, "p90-ms")
	})
	b.Run("beyond-the-generator", func(b *testing.B) {
		floor := rig.StartServer(b, pinned(b, serverCore, exec.Command(rig.Build(b, "bench/internal/floor"), "-bytes", "200")))
		rig.Contains(b, ours(b, floor.URL, 300_000, "--timeout=1s").Generator.Bottleneck, "it ")
	})
}
