package edge_test

import (
	"testing"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestOutcomesInGo(t *testing.T) {
	recorder, err := analytics.NewRecorder(analytics.Options{})
	rig.Must(t, err)
	flags := newEdge(t, engine.Options{Recorder: recorder}, "flags: {feature.checkout_flow: {variants: [{name: control}]}}")
	outcome := edge.Outcome{Flag: "feature.checkout_flow", Variant: "control", Total: 2, Conversions: 2}
	rig.Must(t, flags.ReportOutcome(outcome))
	outcome.Variant = "other"
	rig.Contains(t, flags.ReportOutcome(outcome).Error(), `no variant "other"`)
	rig.Equal(t, "the totals", recorder.Outcomes(), []analytics.Outcome{{Flag: outcome.Flag, Enabled: true, Total: 2}})
}

func TestRequestsForAllFlagsAreCountedAsBulk(t *testing.T) {
	recorder, err := analytics.NewRecorder(analytics.Options{})
	rig.Must(t, err)
	flags := newEdge(t, engine.Options{Recorder: recorder}, "flags: {only: {}}")
	for range 2 {
		_, err = flags.EvaluateAll(nil)
		rig.Must(t, err)
	}
	flags.Enabled("only", nil)
	series := analytics.Series{Flag: "only", Variant: "off", Source: "default"}
	rig.Equal(t, "the counts", recorder.Counts(), []analytics.Count{{Series: series, Count: 3, Bulk: 2}})
}
