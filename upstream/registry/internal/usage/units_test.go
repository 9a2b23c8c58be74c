package usage

import (
	"strconv"
	"testing"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

func TestALargeTestKeepsASampleOfWholeUnits(t *testing.T) {
	setup := experiment.SetupOf(&flagset.Flag{Variants: []flagset.Variant{{Name: "a", Weight: 1}, {Name: "b", Weight: 1}}})
	counter := newUnitCounter("f", &test{id: 1, periods: []period{{setup: setup}}}, nil, map[int64]store.Unit{})
	line := func(variant, source string) unitLine {
		assignment := analytics.Assignment{Enabled: source == "rollout", Variant: variant, Source: source, Percentage: 50, Weights: "1:1"}
		return unitLine{Units: analytics.Units{Assignment: assignment}}
	}
	var hashes []uint64
	for n := range 600_000 {
		hashes = append(hashes, analytics.UnitHash("f", strconv.Itoa(n)))
	}
	outside, met, converted := line("a", "not_in_rollout"), line("b", "rollout"), line("b", "rollout")
	outside.Met, met.Met, converted.Converted = hashes[:150_000], hashes[150_000:], hashes[150_000:]
	for _, l := range []unitLine{outside, met, converted} {
		counter.count(l)
	}
	var cells []experiment.Cell
	for _, c := range counter.cells {
		cells = append(cells, c.Cell)
	}
	c := experiment.OfUnits(setup, cells)
	b := c.Variants[1]
	// 100,000 whole, then a half of 100,000, a quarter of 200,000 and an eighth of 50,000.
	if b.Total < 204_000 || b.Total > 208_000 || b.Conversions != b.Total {
		t.Errorf("%d units are kept, and %d conversions", b.Total, b.Conversions)
	}
	rig.Contains(t, c.Warnings[len(c.Warnings)-1], "1 in 8")
}
