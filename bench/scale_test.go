package bench

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func compile(b *testing.B, doc *flagset.Document) *table.Table {
	compiled, err := table.Compile(doc, nil)
	rig.Must(b, err)
	return compiled
}

func contexts(b *testing.B, users int) []table.Context {
	all := make([]table.Context, users)
	for n := range all {
		rig.Must(b, all[n].AddJSON([]byte(workload.Context(n))))
	}
	return all
}

// BenchmarkOverrides evaluates as overrides grow from 50 to 50,000 a flag. With 100,000 users, the
// larger documents also match more users, and their index outgrows the CPU's cache.
func BenchmarkOverrides(b *testing.B) {
	users := contexts(b, workload.Users)
	// 49,980 users and 20 tenants on each of 20 flags is the limit of 1,000,000.
	for _, overrides := range []int{50, 500, 5000, 49_980} {
		doc := workload.Document(workload.Flags, overrides)
		compiled := compile(b, doc)
		one, _ := compiled.Find(workload.Key(2), false)
		for _, c := range []struct{ flags, users int }{{1, 1000}, {workload.Flags, 1000}, {workload.Flags, workload.Users}} {
			b.Run(fmt.Sprintf("flags=%d/users=%d/overrides=%d", c.flags, c.users, overrides), func(b *testing.B) {
				var e table.Evaluator
				var listed table.Context
				listed.AddText("userId", doc.Flags[workload.Key(2)].Overrides.At(20).ID)
				now := time.Now()
				if e.Bind(compiled, &listed, now); compiled.Results()[e.Evaluate(one)].Source != table.UserOverride {
					b.Fatal("the override was not served")
				}
				var ids []table.ResultID
				for i := 0; b.Loop(); i++ {
					if e.Bind(compiled, &users[i%c.users], now); c.flags == 1 {
						e.Evaluate(one)
					} else {
						ids = e.EvaluateAll(ids)
					}
				}
			})
		}
	}
}

// BenchmarkScale loads ten times the flags, and ten times the overrides, in turns with the size below.
func BenchmarkScale(b *testing.B) {
	users := contexts(b, 1000)
	for _, sizes := range [][2][2]int{{{100, 50}, {1000, 50}}, {{1000, 50}, {10_000, 50}}, {{100, 50}, {100, 500}}, {{100, 500}, {100, 5000}}} {
		b.Run(fmt.Sprintf("%dx%d-to-%dx%d", sizes[0][0], sizes[0][1], sizes[1][0], sizes[1][1]), func(b *testing.B) {
			var texts [2][]byte
			for i, size := range sizes {
				texts[i] = workload.JSON(workload.Document(size[0], size[1]))
			}
			figures := map[string][]float64{}
			for range 2*rounds(b) + 1 {
				small, large := loadAndAsk(b, texts[0], users), loadAndAsk(b, texts[1], users)
				for unit := range small {
					figures[unit], figures["x-"+unit] = append(figures[unit], large[unit]), append(figures["x-"+unit], large[unit]/small[unit])
				}
			}
			b.ReportMetric(0, "ns/op")
			for unit, values := range figures {
				b.ReportMetric(median(values), unit)
			}
		})
	}
}

func liveHeap() float64 {
	var stats runtime.MemStats
	// Each size then starts as a new process would, with no memory to reuse.
	debug.FreeOSMemory()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / (1 << 20)
}

func loadAndAsk(b *testing.B, text []byte, users []table.Context) map[string]float64 {
	before, start := liveHeap(), time.Now()
	doc, err := flagset.Parse("flags.json", text)
	rig.Must(b, err)
	compiled := compile(b, doc)
	figures := map[string]float64{"load-ms": time.Since(start).Seconds() * 1000}
	figures["MiB"] = liveHeap() - before
	const requests = 100_000
	var e table.Evaluator
	staff := 0
	start = time.Now()
	for i := range requests {
		one, _ := compiled.Find("rules_0004", false)
		if e.Bind(compiled, &users[i%len(users)], start); compiled.Results()[e.Evaluate(one)].RuleID == "staff" {
			staff++
		}
	}
	figures["one-flag-ns"] = float64(time.Since(start)) / requests
	rig.Equal(b, "staff", staff, requests/50)
	return figures
}
