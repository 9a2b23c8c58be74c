// Package charts works out the geometry of the console's drawings, which the templates render as SVG.
//
// A bar chart or a Sparkline is drawn in a box of 100 by 100 and stretched, so its labels are HTML beside it.
// Intervals and bucket bars are in percent of their width. The dependency graph is in pixels.
package charts

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/describe"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// The style sheet has this many colours for series, c0 and on, and then the grey of "off".
const colours, offColour = 6, 6

// Sparkline gives the points of a line through the counts.
func Sparkline(counts []int64) string {
	var points strings.Builder
	highest := float64(max(slices.Max(counts), 1))
	for i, n := range counts {
		x := 100 * float64(i) / float64(len(counts)-1)
		y := 95 - 90*float64(n)/highest
		fmt.Fprintf(&points, "%.1f,%.1f ", x, y)
	}
	return points.String()
}

// A Chart is a bar chart over time, up to now.
type Chart struct {
	Bars   []bar
	Legend []barSegment
	// Top and Middle label the scale, and Start the time axis.
	Top, Middle, Start string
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
func timeLabel(u *api.Usage, p api.Point) string {
	if u.StepSeconds >= int64(24*time.Hour/time.Second) {
		return p.Time.Time().Format("2 Jan")
	}
	return describe.Time(p.Time.Time())
}

// add draws a bar whose X and Width are fractions of one step. It leaves a tenth of the step free on each side.
func (c *Chart) add(step, steps int, b bar) {
	stepWidth := 100 / float64(steps)
	round := func(x float64) float64 { return math.Round(x*100) / 100 }
	b.X = round(stepWidth * (float64(step) + 0.1 + 0.8*b.X))
	b.Y = round(b.Y)
	b.Width = round(0.8 * stepWidth * b.Width)
	b.Height = round(b.Height)
	c.Bars = append(c.Bars, b)
}

// Evaluations stacks the counts of a flag's variants over time.
func Evaluations(f *flagset.Flag, u *api.Usage) *Chart {
	var highest int64
	for _, p := range u.Series {
		var total int64
		for _, n := range p.ByVariant {
			total += n
		}
		highest = max(highest, total)
	}
	top := roundUp(float64(highest))
	c := &Chart{
		Legend: legend(f, u.ByVariant),
		Top:    describe.Compact(int64(top)),
		Middle: describe.Compact(int64(top / 2)),
		Start:  timeLabel(u, u.Series[0]),
	}
	for i, p := range u.Series {
		bottom := 0.0
		for _, variant := range c.Legend {
			if n := p.ByVariant[variant.Name]; n > 0 {
				height := 100 * float64(n) / top
				title := fmt.Sprintf("%s, %s: %d", timeLabel(u, p), variant.Name, n)
				b := bar{Y: 100 - bottom - height, Width: 1, Height: height, Colour: variant.Colour, Title: title}
				c.add(i, len(u.Series), b)
				bottom += height
			}
		}
	}
	return c
}

// Errors sets the error rates with a flag on and off side by side. It is nil if no outcome was reported.
func Errors(f *flagset.Flag, u *api.Usage) *Chart {
	if u.Enabled.Total+u.Disabled.Total == 0 {
		return nil
	}
	limit := 0.0
	if f.AutoRollback != nil {
		limit = float64(f.AutoRollback.ErrorRate) / 1000
	}
	highest := 1.1 * limit
	for _, p := range u.Series {
		highest = max(highest, p.Enabled.Percent, p.Disabled.Percent)
	}
	top := min(roundUp(highest), 100)
	c := &Chart{
		Legend: []barSegment{{Name: "flag on"}, {Name: "flag off", Colour: offColour}},
		Top:    describe.Percent(top),
		Middle: describe.Percent(top / 2),
		Start:  timeLabel(u, u.Series[0]),
	}
	if limit > 0 {
		// The little extra keeps a line at the very top from reading as no line.
		c.Limit = 100 - 100*limit/top + 0.001
	}
	for i, p := range u.Series {
		for side, rate := range []api.ErrorRate{p.Enabled, p.Disabled} {
			if rate.Total > 0 {
				title := fmt.Sprintf("%s, %s: %d of %d", timeLabel(u, p), c.Legend[side].Name, rate.Errors, rate.Total)
				height := max(100*rate.Percent/top, 0.5)
				b := bar{X: float64(side) / 2, Y: 100 - height, Width: 0.5, Height: height, Title: title}
				b.Colour = c.Legend[side].Colour
				c.add(i, len(u.Series), b)
			}
		}
	}
	return c
}

// legend keeps each variant's colour the same on every page, with "off" last.
func legend(f *flagset.Flag, counts map[string]int64) (entries []barSegment) {
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		colour := max(f.VariantIndex(name), 0) % colours
		if name == "off" {
			colour = offColour
		}
		entries = append(entries, barSegment{Name: name, Colour: colour})
	}
	slices.SortStableFunc(entries, func(a, b barSegment) int { return a.Colour - b.Colour })
	return entries
}

// A BucketBar shows where a context falls among all buckets.
type BucketBar struct {
	Label    string
	At       float64
	Segments []barSegment
}

// A barSegment is a part of a bucket bar, or an entry of a legend.
type barSegment struct {
	Name        string
	From, Width float64
	Colour      int
}

// Buckets is nil unless a bucket decided.
func Buckets(x *table.Explanation, f *flagset.Flag, now time.Time) *BucketBar {
	byRollout := x.Result.Source == table.Rollout || x.Result.Source == table.NotInRollout
	if x.Bucket == nil || !byRollout {
		return nil
	}
	var total int64
	for _, variant := range f.Variants {
		total += variant.Weight
	}
	if total == 0 || !x.Result.Enabled {
		share := float64(serving.Percentage(f, now)) / 1000
		return &BucketBar{
			Label: "Rollout",
			At:    float64(*x.Bucket) / 1000,
			Segments: []barSegment{
				{Name: "on", Width: share},
				{Name: "off", From: share, Width: 100 - share, Colour: offColour},
			},
		}
	}
	bar := &BucketBar{Label: "Split", At: float64(*x.SplitBucket) / 1000}
	from := 0.0
	for i, variant := range f.Variants {
		width := 100 * float64(variant.Weight) / float64(total)
		segment := barSegment{Name: variant.Name, From: from, Width: width, Colour: i % colours}
		bar.Segments = append(bar.Segments, segment)
		from += width
	}
	return bar
}
