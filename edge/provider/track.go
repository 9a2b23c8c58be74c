package provider

import (
	"context"
	"math"
	"reflect"

	"github.com/open-feature/go-sdk/openfeature"

	"github.com/flagedge/flagedge/edge"
)

// Track reports an outcome for the flag that the event is named after. With no details, the context has met the
// feature. The attributes "conversions" and "errors" are those of an [edge.ContextOutcome], and a value counts as a
// conversion. OpenFeature has no way to return an error, so an event that is named after no flag is ignored.
func (p *Provider) Track(
	_ context.Context, flag string, who openfeature.EvaluationContext, details openfeature.TrackingEventDetails,
) {
	o := edge.ContextOutcome{
		Flag:        flag,
		Context:     who.Attributes(),
		Conversions: countOf(details.Attribute("conversions")),
		Errors:      countOf(details.Attribute("errors")),
	}
	if key := who.TargetingKey(); key != "" {
		o.Context[openfeature.TargetingKey] = key
	}
	if value := details.Value(); value != 0 && isFinite(value) && o.Errors == 0 {
		o.Conversions = max(o.Conversions, 1)
	}
	_ = p.edge.ReportContextOutcome(o)
}

// countOf takes a number of any type, or true for one.
func countOf(attribute any) int64 {
	switch value := reflect.ValueOf(attribute); {
	case value.CanInt():
		return value.Int()
	case value.CanUint():
		return int64(value.Uint())
	case value.CanFloat() && isFinite(value.Float()):
		return int64(value.Float())
	case attribute == true:
		return 1
	}
	return 0
}

func isFinite(f float64) bool { return !math.IsNaN(f) && !math.IsInf(f, 0) }
