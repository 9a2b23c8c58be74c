package usage

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// The manual's table for choosing minSamples. The rule is tried after every ten runs, up to five times minSamples.
func TestHowOftenALimitOfFivePercentKills(t *testing.T) {
	const tries = 1000
	random := rand.New(rand.NewPCG(5, 5))
	for _, minSamples := range []int64{100, 200, 400, 1000, 2000} {
		rule := &flagset.AutoRollback{ErrorRate: 5000, MinSamples: minSamples}
		kills := map[float64]int{}
		row := fmt.Sprint(minSamples)
		for _, truth := range []float64{0.01, 0.025, 0.04, 0.10} {
			for range tries {
				var sum api.ErrorRate
				for sum.Total < 5*minSamples && (sum.Total%10 != 0 || pastLimit(sum, rule) == "") {
					sum.Total++
					if random.Float64() < truth {
						sum.Errors++
					}
				}
				if pastLimit(sum, rule) != "" {
					kills[truth]++
				}
			}
			row += fmt.Sprintf(" | %.1f%% at %v%%", 100*float64(kills[truth])/tries, 100*truth)
		}
		t.Log(row)
		if kills[0.10] < tries*99/100 || minSamples >= 400 && kills[0.025] > tries/50 {
			t.Error("the manual says otherwise")
		}
	}
}
