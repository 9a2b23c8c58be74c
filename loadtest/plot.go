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
	return logScale{low, max(math.Ceil(math.Log10(slices.Max(values))), low+1), from, to}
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
			rates, latencies = append(rates, float64(r.Rate)), append(latencies, line.latency(r))
		}
	}
	x, y := newLogScale(rates, plotLeft, plotRight), newLogScale(latencies, plotBottom, plotTop)
	svg := &drawing{}
	svg.add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" role="img" font-family="system-ui, sans-serif" font-size="13" fill="#1a1f2b">`, plotWidth, plotHeight)
	svg.add(`<title>%[1]s</title><rect width="100%%" height="100%%" fill="#fff"/><text x="%d" y="30" font-size="16" font-weight="600">%[1]s</text>`, html.EscapeString(title), plotLeft)
	svg.axes(x, y)
	for i, line := range lines {
		colour := lineColours[i%len(lineColours)]
		svg.curve(line, colour, x, y)
		svg.add(`<path d="M%d %dh20" stroke="%s" stroke-width="3"/><text x="%d" y="%d">%s</text>`, plotRight+18, plotTop+8+22*i, colour, plotRight+46, plotTop+12+22*i, html.EscapeString(line.Name))
	}
	svg.add(`</svg>`)
	return svg.Bytes()
}

type drawing struct{ bytes.Buffer }

func (d *drawing) add(format string, args ...any) { fmt.Fprintf(d, format+"\n", args...) }

func (d *drawing) axes(x, y logScale) {
	for _, rate := range x.ticks() {
		d.add(`<path d="M%.1[1]f %dV%d" stroke="#e1e4ea"/><text x="%.1[1]f" y="%[4]d" text-anchor="middle">%s</text>`, x.at(rate), plotTop, plotBottom, plotBottom+20, humanize.Commaf(rate))
	}
	for _, ms := range y.ticks() {
		d.add(`<path d="M%d %.1fH%d" stroke="#e1e4ea"/><text x="%d" y="%.1f" text-anchor="end">%v</text>`, plotLeft, y.at(ms), plotRight, plotLeft-8, y.at(ms)+4, time.Duration(math.Round(ms*1000))*time.Microsecond)
	}
	d.add(`<text x="%d" y="%d" text-anchor="middle" fill="#5d6677">Requests a second. A hollow point had failures, or the generator was the bottleneck.</text>`, (plotLeft+plotRight)/2, plotBottom+46)
}

func (d *drawing) curve(line Line, colour string, x, y logScale) {
	results := slices.SortedFunc(slices.Values(line.Results), func(a, b Result) int { return cmp.Compare(a.Rate, b.Rate) })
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
		d.add(`<circle cx="%.1f" cy="%.1f" r="4" fill="%s" stroke="%s" stroke-width="2"><title>%v ms at %d a second</title></circle>`,
			x.at(float64(r.Rate)), y.at(line.latency(r)), fill, colour, line.Of(r.Latency), r.Rate)
	}
}
