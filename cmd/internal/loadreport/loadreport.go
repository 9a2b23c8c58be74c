// Package loadreport writes a load test's results for a person.
package loadreport

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/loadtest"
)

// The widths are fixed because each row is printed as its rate ends.
const columns = "%9s %9s %9s %9s %9s %9s %9s %8s %10s\n"

// Heading starts the table.
func Heading(w io.Writer) {
	fmt.Fprintf(w, columns,
		"RATE", "ACHIEVED", "P50 ms", "P90 ms", "P99 ms", "P99.9 ms", "MAX ms", "FAILED", "CACHE HITS")
}

// Row writes one rate's figures.
func Row(w io.Writer, r loadtest.Result) {
	ms := func(value float64) string { return fmt.Sprintf("%.3f", value) }
	l := r.Latency
	hits := "-"
	if r.CacheHitRate != nil {
		hits = fmt.Sprintf("%.1f%%", *r.CacheHitRate*100)
	}
	fmt.Fprintf(w, columns, humanize.Comma(int64(r.Rate)), humanize.Comma(int64(r.Achieved+0.5)),
		ms(l.P50), ms(l.P90), ms(l.P99), ms(l.P999), ms(l.Max), humanize.Comma(r.Failed), hits)
}

// Warnings writes each cause of failure, and whether the generator was the bottleneck.
func Warnings(w io.Writer, r loadtest.Result) {
	for _, cause := range slices.Sorted(maps.Keys(r.Failures)) {
		fmt.Fprintf(w, "at %d a second, %s failed: %q\n", r.Rate, humanize.Comma(r.Failures[cause]), cause)
	}
	if why := r.Generator.Bottleneck; why != "" {
		const caveat = "The server may be faster than shown."
		fmt.Fprintf(w, "at %d a second, the generator was the bottleneck: %s. %s\n", r.Rate, why, caveat)
	}
}

// Progress redraws one line of a terminal.
func Progress(w io.Writer, r loadtest.Result, stage string, length time.Duration) {
	fmt.Fprintf(w, cell.ClearLine+"%s %d a second: %.0fs of %v, P50 %.3f ms, P99 %.3f ms, %d failed",
		stage, r.Rate, r.Seconds, length, r.Latency.P50, r.Latency.P99, r.Failed)
}

// Plot draws three percentiles against the rate.
func Plot(url string, results []loadtest.Result) []byte {
	return loadtest.Plot("Latency of "+url,
		loadtest.Line{Name: "P99", Results: results, Of: func(l loadtest.Latency) float64 { return l.P99 }},
		loadtest.Line{Name: "P50", Results: results, Of: func(l loadtest.Latency) float64 { return l.P50 }},
		loadtest.Line{Name: "P99.9", Results: results, Of: func(l loadtest.Latency) float64 { return l.P999 }})
}
