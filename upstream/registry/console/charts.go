package console

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry"
)

// The style sheet has this many colours for series, c0 and on, and then the grey of "off".
const colours, offColour = 6, 6

// Charts are drawn in a box of 100 by 100 and stretched, so their labels are HTML beside them.

func sparkline(counts []int64) string {
	var points strings.Builder
	highest := float64(max(slices.Max(counts), 1))
	for i, n := range counts {
		x := 100 * float64(i) / float64(len(counts)-1)
		y := 95 - 90*float64(n)/highest
		fmt.Fprintf(&points, "%.1f,%.1f ", x, y)
	}
	return points.String()
}

type chart struct {
	Bars   []bar
	Legend []barSegment
	// Top and Middle label the scale; Start and End, the time.
	Top, Middle, Start, End string
	// Limit is the Y of a line across, or 0.
	Limit float64
}

type bar struct {
	X, Y, Width, Height float64
	Colour              int
	Title               string
}

// roundUp gives a scale's top, whose half is a round number too.
func roundUp(highest float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(max(highest, 2))))
	for _, multiple := range []float64{1, 2, 4, 6, 8} {
		if multiple*unit >= highest && multiple*unit >= 2 {
			return multiple * unit
		}
	}
	return 10 * unit
}

// timeLabel is in UTC, as the steps are.
func timeLabel(u *registry.Usage, p registry.Point) string {
	if u.StepSeconds >= int64(24*time.Hour/time.Second) {
		return p.Time.Time().Format("2 Jan")
	}
	return utc(p.Time.Time())
}

func newChart(u *registry.Usage) *chart { return &chart{Start: timeLabel(u, u.Series[0]), End: "now"} }

// A placement says where a bar goes.
type placement struct {
	step, steps int
	// The bar takes this part of its step's width, starting at from. Both are fractions.
	from, part     float64
	bottom, height float64
}

// add draws a bar, leaving a tenth of a step free on each side.
func (c *chart) add(at placement, colour int, title string) {
	width := 100 / float64(at.steps)
	round := func(x float64) float64 { return math.Round(x*100) / 100 }
	c.Bars = append(c.Bars, bar{
		X:      round(width * (float64(at.step) + 0.1 + 0.8*at.from)),
		Y:      round(100 - at.bottom - at.height),
		Width:  round(0.8 * width * at.part),
		Height: round(at.height),
		Colour: colour,
		Title:  title,
	})
}

func evaluationsChart(u *registry.Usage, variants []barSegment) *chart {
	var highest int64
	for _, p := range u.Series {
		var total int64
		for _, n := range p.ByVariant {
			total += n
		}
		highest = max(highest, total)
	}
	top := roundUp(float64(highest))
	c := newChart(u)
	c.Top = compact(int64(top))
	c.Middle = compact(int64(top / 2))
	c.Legend = variants
	for i, p := range u.Series {
		bottom := 0.0
		for _, variant := range variants {
			if n := p.ByVariant[variant.Name]; n > 0 {
				height := 100 * float64(n) / top
				at := placement{step: i, steps: len(u.Series), part: 1, bottom: bottom, height: height}
				c.add(at, variant.Colour, fmt.Sprintf("%s, %s: %d", timeLabel(u, p), variant.Name, n))
				bottom += height
			}
		}
	}
	return c
}

func errorsChart(u *registry.Usage, limit float64) *chart {
	highest := 1.1 * limit
	for _, p := range u.Series {
		highest = max(highest, p.Enabled.Percent, p.Disabled.Percent)
	}
	top := min(roundUp(highest), 100)
	c := newChart(u)
	c.Top = percent(top)
	c.Middle = percent(top / 2)
	c.Legend = []barSegment{{Name: "flag on"}, {Name: "flag off", Colour: offColour}}
	if limit > 0 {
		// The little extra keeps a line at the very top from reading as no line.
		c.Limit = 100 - 100*limit/top + 0.001
	}
	for i, p := range u.Series {
		for side, rate := range []registry.ErrorRate{p.Enabled, p.Disabled} {
			if rate.Total > 0 {
				title := fmt.Sprintf("%s, %s: %d of %d", timeLabel(u, p), c.Legend[side].Name, rate.Errors, rate.Total)
				height := max(100*rate.Percent/top, 0.5)
				at := placement{step: i, steps: len(u.Series), from: float64(side) / 2, part: 0.5, height: height}
				c.add(at, c.Legend[side].Colour, title)
			}
		}
	}
	return c
}

// legendOf keeps each variant's colour the same on every page, with "off" last.
func legendOf(f *registry.Flag, counts map[string]int64) (legend []barSegment) {
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		colour := max(f.VariantIndex(name), 0) % colours
		if name == "off" {
			colour = offColour
		}
		legend = append(legend, barSegment{Name: name, Colour: colour})
	}
	slices.SortStableFunc(legend, func(a, b barSegment) int { return a.Colour - b.Colour })
	return legend
}
