package bench

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func peakMiB(b *testing.B, pid int) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	rig.Must(b, err)
	kib, _ := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	return kib / 1024
}

// discard makes a request, and gives its status, or 0 if there was no whole answer.
func discard(url string, r workload.CostlyRequest) int {
	request, _ := http.NewRequest(http.MethodPost, url+r.Path, strings.NewReader(r.Body))
	for pair := range slices.Chunk(r.Headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := (&http.Client{Timeout: time.Minute}).Do(request)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	if _, err := io.Copy(io.Discard, response.Body); err != nil {
		return 0
	}
	return response.StatusCode
}

// BenchmarkLimits sends each costly request to a new edge on one core, alone and then 36 at once,
// while another caller asks for one flag every 5 ms.
func BenchmarkLimits(b *testing.B) {
	ordinary := workload.CostlyRequest{Name: "ordinary", Path: "/api/v1/features/evaluate", Body: workload.Batch(1000)}
	costly := rig.WriteFile(b, "flags.json", workload.JSON(workload.Costly()))
	for _, r := range append(workload.CostlyRequests(), ordinary) {
		b.Run(r.Name, func(b *testing.B) {
			flags, want := costly, 200
			if r.Name == ordinary.Name {
				flags = standardFile(b)
			}
			if r.Refusal != "" {
				want = 400
			}
			server := serveAsShipped(b, "--upstream", flags)
			time.Sleep(settling)
			before := cpuTime(b, server.PID())
			rig.Equal(b, "status", discard(server.URL, r), want)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric((cpuTime(b, server.PID())-before).Seconds()*1000, "alone-cpu-ms")
			b.ReportMetric(peakMiB(b, server.PID()), "alone-MiB")

			var callers sync.WaitGroup
			var done, busy atomic.Int32
			for range 36 {
				callers.Go(func() {
					defer done.Add(1)
					if status := discard(server.URL, r); status == 503 {
						busy.Add(1)
					} else if status != want {
						b.Errorf("status %d, want %d", status, want)
					}
				})
			}
			var waits []time.Duration
			for ; len(waits) == 0 || done.Load() < 36; time.Sleep(5 * time.Millisecond) {
				start := time.Now()
				server.Post(bulkPath+"/rules_0004", workload.Body(0)).Expect(b, 200, `"ruleId":"staff"`)
				waits = append(waits, time.Since(start))
			}
			callers.Wait()
			b.ReportMetric(peakMiB(b, server.PID()), "36-MiB")
			b.ReportMetric(float64(busy.Load()), "36-busy")
			b.ReportMetric(median(waits).Seconds()*1000, "other-p50-ms")
			b.ReportMetric(slices.Max(waits).Seconds()*1000, "other-worst-ms")
		})
	}
}
