package loadtest

import (
	"bytes"
	"cmp"
	"fmt"
	"html"
	"math"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
)

// Line is one curve of a plot.
type Line struct {
	Name    string
	Results []Result
	// Of picks the percentile.
	Of func(Latency) float64
}

const (
	plotWidth, plotHeight                    = 800, 440
	plotLeft, plotRight, plotTop, plotBottom = 76, 630, 52, 372
)

var lineColours = []string{"#3451cc", "#6b7280", "#c2570c", "#0f8a5f", "#a231b5", "#b42222"}

// A logScale spans whole powers of ten.
type logScale struct{ low, high, from, to float64 }

func newLogScale(values []float64, from, to float64) logScale {
	low := math.Floor(math.Log10(slices.Min(values)))
	high := math.Ceil(math.Log10(slices.Max(values)))
	return logScale{low: low, high: max(high, low+1), from: from, to: to}
}

func (s logScale) at(value float64) float64 {
	return s.from + (math.Log10(value)-s.low)/(s.high-s.low)*(s.to-s.from)
}

func (s logScale) ticks() (values []float64) {
	for power := s.low; power <= s.high; power++ {
		values = append(values, math.Pow(10, power))
	}
	return values
}

func (l Line) latency(r Result) float64 { return max(l.Of(r.Latency), 0.001) }

// Plot draws latency against rate as SVG. There must be at least one result.
func Plot(title string, lines ...Line) []byte {
	var rates, latencies []float64
	for _, line := range lines {
		for _, r := range line.Results {
			rates = append(rates, float64(r.Rate))
			latencies = append(latencies, line.latency(r))
		}
	}
	x := newLogScale(rates, plotLeft, plotRight)
	y := newLogScale(latencies, plotBottom, plotTop)
	svg := &drawing{}
	svg.begin(title)
	svg.axes(x, y)
	for i, line := range lines {
		colour := lineColours[i%len(lineColours)]
		svg.curve(line, colour, x, y)
		svg.legend(i, line.Name, colour)
	}
	svg.add(`</svg>`)
	return svg.Bytes()
}

type drawing struct{ bytes.Buffer }

func (d *drawing) add(format string, args ...any) { fmt.Fprintf(d, format+"\n", args...) }

func (d *drawing) begin(title string) {
	const style = `font-family="system-ui, sans-serif" font-size="13" fill="#1a1f2b"`
	d.add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" role="img" %s>`, plotWidth, plotHeight, style)
	const background = `<rect width="100%" height="100%" fill="#fff"/>`
	title = html.EscapeString(title)
	d.add(`<title>%s</title>%s<text x="%d" y="30" font-size="16" font-weight="600">%s</text>`,
		title, background, plotLeft, title)
}

func (d *drawing) legend(row int, name, colour string) {
	y := plotTop + 8 + 22*row
	d.add(`<path d="M%d %dh20" stroke="%s" stroke-width="3"/><text x="%d" y="%d">%s</text>`,
		plotRight+18, y, colour, plotRight+46, y+4, html.EscapeString(name))
}

func (d *drawing) axes(x, y logScale) {
	for _, rate := range x.ticks() {
		d.add(`<path d="M%.1f %dV%d" stroke="#e1e4ea"/><text x="%.1f" y="%d" text-anchor="middle">%s</text>`,
			x.at(rate), plotTop, plotBottom, x.at(rate), plotBottom+20, humanize.Commaf(rate))
	}
	for _, ms := range y.ticks() {
		label := time.Duration(math.Round(ms*1000)) * time.Microsecond
		d.add(`<path d="M%d %.1fH%d" stroke="#e1e4ea"/><text x="%d" y="%.1f" text-anchor="end">%v</text>`,
			plotLeft, y.at(ms), plotRight, plotLeft-8, y.at(ms)+4, label)
	}
	const caption = "Requests a second. A hollow point had failures, or the generator was the bottleneck."
	d.add(`<text x="%d" y="%d" text-anchor="middle" fill="#5d6677">%s</text>`,
		(plotLeft+plotRight)/2, plotBottom+46, caption)
}

func (d *drawing) curve(line Line, colour string, x, y logScale) {
	byRate := func(a, b Result) int { return cmp.Compare(a.Rate, b.Rate) }
	results := slices.SortedFunc(slices.Values(line.Results), byRate)
	var points []byte
	for _, r := range results {
		points = fmt.Appendf(points, "%.1f,%.1f ", x.at(float64(r.Rate)), y.at(line.latency(r)))
	}
	d.add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`, points, colour)
	for _, r := range results {
		fill := colour
		if r.Failed > 0 || r.Generator.Bottleneck != "" {
			fill = "#fff"
		}
		tip := fmt.Sprintf("%v ms at %d a second", line.Of(r.Latency), r.Rate)
		d.add(`<circle cx="%.1f" cy="%.1f" r="4" fill="%s" stroke="%s" stroke-width="2"><title>%s</title></circle>`,
			x.at(float64(r.Rate)), y.at(line.latency(r)), fill, colour, tip)
	}
}
