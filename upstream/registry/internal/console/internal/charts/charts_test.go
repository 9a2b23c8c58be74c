package charts

import (
	"fmt"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

var noon = time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)

func TestASparklineFillsItsBox(t *testing.T) {
	rig.Equal(t, "counts", Sparkline([]int64{0, 10, 5}), "0.0,95.0 50.0,5.0 100.0,50.0 ")
	rig.Equal(t, "none", Sparkline([]int64{0, 0}), "0.0,95.0 100.0,95.0 ")
}

func TestAScaleEndsOnARoundNumber(t *testing.T) {
	for highest, want := range map[float64]float64{0: 2, 1: 2, 3: 4, 9: 10, 10: 10, 11: 20, 450: 600} {
		rig.Equal(t, fmt.Sprint(highest), roundUp(highest), want)
	}
}

func TestEvaluationsAreStackedWithOffOnTop(t *testing.T) {
	f := &flagset.Flag{Variants: []flagset.Variant{{Name: "z"}, {Name: "a"}}}
	counts := map[string]int64{"off": 5, "a": 10, "z": 20}
	c := Evaluations(f, &api.Usage{
		StepSeconds: 24 * 3600,
		ByVariant:   counts,
		Series:      []api.Point{{Time: wire.At(noon)}, {Time: wire.At(noon.Add(wire.Day)), ByVariant: counts}},
	})
	rig.Equal(t, "the labels", []string{c.Top, c.Middle, c.Start}, []string{"40", "20", "2 Jan"})
	rig.Equal(t, "the bars", c.Bars, []bar{
		{X: 55, Y: 50, Width: 40, Height: 50, Colour: 0, Title: "3 Jan, z: 20"},
		{X: 55, Y: 25, Width: 40, Height: 25, Colour: 1, Title: "3 Jan, a: 10"},
		{X: 55, Y: 12.5, Width: 40, Height: 12.5, Colour: offColour, Title: "3 Jan, off: 5"},
	})
}

func TestErrorRatesStandSideBySideUnderTheLimit(t *testing.T) {
	f := &flagset.Flag{AutoRollback: &flagset.AutoRollback{ErrorRate: 5000}}
	rig.Equal(t, "with no outcomes", Errors(f, &api.Usage{}), nil)
	on, off := api.ErrorRate{Total: 100, Errors: 3, Percent: 3}, api.ErrorRate{Total: 50}
	c := Errors(f, &api.Usage{Enabled: on, Series: []api.Point{{Time: wire.At(noon), Enabled: on, Disabled: off}}})
	rig.Equal(t, "the top and the limit", fmt.Sprintf("%s %.1f", c.Top, c.Limit), "6% 16.7")
	rig.Equal(t, "the bars", c.Bars, []bar{
		{X: 10, Y: 50, Width: 40, Height: 50, Title: "2 Jan 2030, 12:00 UTC, flag on: 3 of 100"},
		{X: 50, Y: 99.5, Width: 40, Height: 0.5, Colour: offColour, Title: "2 Jan 2030, 12:00 UTC, flag off: 0 of 50"},
	})
}

func TestIntervalsShareAScale(t *testing.T) {
	above := &api.Difference{Low: 1, Points: 24, High: 47}
	across := &api.Difference{Low: -10, Points: 0, High: 10}
	arms := Arms([]api.Arm{{}, {ConversionDifference: above, ErrorDifference: above}, {ConversionDifference: across}})
	rig.Equal(t, "the default's", arms[0].ConversionInterval, nil)
	rig.Equal(t, "more conversions", *arms[1].ConversionInterval, interval{Difference: above, From: 51, At: 74, To: 97, Tone: "good"})
	rig.Equal(t, "more errors", arms[1].ErrorInterval.Tone, "bad")
	rig.Equal(t, "one that may be chance", *arms[2].ConversionInterval, interval{Difference: across, From: 40, At: 50, To: 60})
}

func TestBucketsShowWhatDecided(t *testing.T) {
	f := &flagset.Flag{
		Rollout:  &flagset.Rollout{Percentage: 30000},
		Variants: []flagset.Variant{{Name: "a", Weight: 1}, {Name: "b", Weight: 3}},
	}
	x := rig.Decode[table.Explanation](t, `{"bucket":20000,"splitBucket":60000}`)
	x.Result.Source = table.NotInRollout
	rig.Equal(t, "outside the rollout", Buckets(&x, f, noon), &BucketBar{
		Label: "Rollout", At: 20, Segments: []barSegment{{Name: "on", Width: 30}, {Name: "off", From: 30, Width: 70, Colour: offColour}},
	})
	x.Result.Source, x.Result.Enabled = table.Rollout, true
	rig.Equal(t, "inside it", Buckets(&x, f, noon), &BucketBar{
		Label: "Split", At: 60, Segments: []barSegment{{Name: "a", Width: 25}, {Name: "b", From: 25, Width: 75, Colour: 1}},
	})
	x.Result.Source = table.KillSwitch
	rig.Equal(t, "when no bucket decided", Buckets(&x, f, noon), nil)
}

func TestAFlagIsDrawnRightOfAllThatItRequires(t *testing.T) {
	requiring := func(keys ...string) *flagset.Flag {
		f := &flagset.Flag{}
		for _, key := range keys {
			f.Requires = append(f.Requires, flagset.Requirement{Flag: key})
		}
		return f
	}
	doc := &flagset.Document{Flags: map[string]*flagset.Flag{
		"a": requiring("root", "b", "hidden"), "b": requiring("root"), "c": requiring("root"), "root": {}, "hidden": {},
	}}
	rig.Equal(t, "one flag", Dependencies(doc, []string{"a", "a"}, "", noon), nil)
	g := Dependencies(doc, []string{"c", "a", "root", "b", "a"}, "b", noon)
	var nodes []string
	for _, n := range g.Nodes {
		nodes = append(nodes, fmt.Sprint(n.Key, " ", n.X, ",", n.Y, " ", n.Current))
	}
	rig.Equal(t, "the nodes", nodes, []string{"root 1,1 false", "b 305,1 true", "a 609,1 false", "c 305,63 false"})
	rig.Equal(t, "arrows, width and height", []int{len(g.Arrows), g.Width, g.Height}, []int{4, 830, 112})
}
