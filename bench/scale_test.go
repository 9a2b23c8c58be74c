package bench

import (
	"fmt"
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
				listed.AddText("userId", doc.Flags[workload.Key(2)].Overrides[20].ID)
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
