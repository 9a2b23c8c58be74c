package charts

import (
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// An interval is a confidence interval as it is drawn. The middle of the width is no difference.
type interval struct {
	*api.Difference
	From, At, To float64
	// Tone is "good" or "bad" if all of it is on one side.
	Tone string
}

// An Arm is one variant of an experiment, with the intervals of its two rates.
type Arm struct {
	api.Arm
	ConversionInterval, ErrorInterval *interval
}

// Arms puts each rate's intervals on one scale.
func Arms(variants []api.Arm) (arms []Arm) {
	var conversionExtent, errorExtent float64
	for _, arm := range variants {
		conversionExtent = max(conversionExtent, extentOf(arm.ConversionDifference))
		errorExtent = max(errorExtent, extentOf(arm.ErrorDifference))
	}
	for _, arm := range variants {
		arms = append(arms, Arm{
			Arm:                arm,
			ConversionInterval: drawInterval(arm.ConversionDifference, conversionExtent, "bad", "good"),
			ErrorInterval:      drawInterval(arm.ErrorDifference, errorExtent, "good", "bad"),
		})
	}
	return arms
}

func extentOf(d *api.Difference) float64 {
	if d == nil {
		return 0
	}
	return max(-d.Low, d.High)
}

func drawInterval(d *api.Difference, extent float64, toneBelow, toneAbove string) *interval {
	if d == nil {
		return nil
	}
	x := func(points float64) float64 { return 50 + 47*points/extent }
	drawn := &interval{Difference: d, From: x(d.Low), At: x(d.Points), To: x(d.High)}
	if d.High < 0 {
		drawn.Tone = toneBelow
	} else if d.Low > 0 {
		drawn.Tone = toneAbove
	}
	return drawn
}
