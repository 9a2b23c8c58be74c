package table_test

import (
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
)

func TestDiffAgreesWithThePlainEvaluator(t *testing.T) {
	for seed := range 100 {
		g := flagtest.NewGenerator(seed)
		tables := [2]*table.Table{compile(t, g.Document()), compile(t, g.Document())}
		differ, want, anyMoved := table.NewDiffer(tables[0], tables[1], flagtest.Now), map[string]int{}, 0
		for range 30 {
			context, answers := g.Context(), map[string][2]verdict{}
			var c table.Context
			flagtest.Equal(t, "error", c.AddJSON(flagtest.JSON(context)), nil)
			differ.Add(&c)
			for i, compiled := range tables {
				for _, key := range compiled.Keys() {
					v, pair := newPlain(compiled.Document(), context, flagtest.Now).evaluate(key), answers[key]
					pair[i] = verdict{Enabled: v.Enabled, Variant: v.Variant}
					answers[key] = pair
				}
			}
			moved := 0
			for key, pair := range answers {
				if pair[0] != pair[1] {
					want[key], moved = want[key]+1, 1
				}
			}
			anyMoved += moved
		}
		diff, got := differ.Diff(), map[string]int{}
		for _, f := range diff.Flags {
			got[f.Flag] = f.Changed
		}
		flagtest.Equal(t, fmt.Sprint("seed ", seed), got, want)
		flagtest.Equal(t, "contexts that move", diff.Changed, anyMoved)
	}
}
