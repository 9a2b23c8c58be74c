package console

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
)

func (v *visit) analytics() error {
	head, err := v.head()
	if err != nil {
		return err
	}
	page := struct {
		Head *flagHead
		*registry.Usage
		Range              string
		Ranges, Sources    []string
		Variants           []barSegment
		Chart, ErrorsChart *chart
		Arms               []drawnArm
	}{Head: head, Range: v.query("range"), Ranges: []string{"1h", "24h", "7d", "30d"}}
	if !slices.Contains(page.Ranges, page.Range) {
		page.Range = "7d"
		// A flag of this hour would be one thin bar in a week.
		if v.service.Now().Sub(head.CreatedAt.Time()) < time.Hour {
			page.Range = "1h"
		}
	}
	span, _ := registry.ParseSpan(page.Range)
	page.Usage, err = v.service.Usage(v.r.Context(), head.Key, span)
	if err != nil {
		return err
	}
	if page.Experiment != nil {
		page.Arms = drawArms(page.Experiment)
	}
	page.Variants = legendOf(head.Flag, page.ByVariant)
	page.Sources = slices.SortedFunc(maps.Keys(page.BySource), func(a, b string) int {
		return cmp.Or(cmp.Compare(page.BySource[b], page.BySource[a]), cmp.Compare(a, b))
	})
	page.Chart = evaluationsChart(page.Usage, page.Variants)
	if page.Enabled.Total+page.Disabled.Total > 0 {
		limit := 0.0
		if head.AutoRollback != nil {
			limit = float64(head.AutoRollback.ErrorRate) / 1000
		}
		page.ErrorsChart = errorsChart(page.Usage, limit)
	}
	return v.render("analytics", head.Key+": analytics", page)
}

// An interval is a difference as it is drawn: in percent of a width whose middle is no difference.
type interval struct {
	*experiment.Difference
	From, At, To float64
	// Tone is "good" or "bad" if all of it is on one side.
	Tone string
}

type drawnArm struct {
	experiment.Arm
	Converting, Failing *interval
}

// drawArms puts each rate's intervals on one scale.
func drawArms(c *experiment.Comparison) []drawnArm {
	var conversionReach, errorReach float64
	for _, arm := range c.Variants {
		conversionReach = max(conversionReach, reachOf(arm.ConversionDifference))
		errorReach = max(errorReach, reachOf(arm.ErrorDifference))
	}
	arms := make([]drawnArm, len(c.Variants))
	for i, arm := range c.Variants {
		arms[i] = drawnArm{
			Arm:        arm,
			Converting: drawInterval(arm.ConversionDifference, conversionReach, "bad", "good"),
			Failing:    drawInterval(arm.ErrorDifference, errorReach, "good", "bad"),
		}
	}
	return arms
}

func reachOf(d *experiment.Difference) float64 {
	if d == nil {
		return 0
	}
	return max(-d.Low, d.High)
}

func drawInterval(d *experiment.Difference, reach float64, toneBelow, toneAbove string) *interval {
	if d == nil {
		return nil
	}
	place := func(points float64) float64 { return 50 + 47*points/reach }
	return &interval{
		Difference: d,
		From:       place(d.Low),
		At:         place(d.Points),
		To:         place(d.High),
		Tone:       when(d.High < 0, toneBelow) + when(d.Low > 0, toneAbove),
	}
}
