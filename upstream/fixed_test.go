package upstream_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
)

func TestFixedValuesComeBackAsTheyWereGiven(t *testing.T) {
	type plan string
	long := strings.Repeat("long ", 500)
	for _, c := range []struct {
		value         any
		enabled       bool
		variant, json string
	}{
		{value: true, enabled: true, json: "true"},
		{value: false, json: "false"},
		{value: "blue", enabled: true, variant: "blue", json: `"blue"`},
		{value: plan("pro"), enabled: true, variant: "pro", json: `"pro"`},
		{value: "off", enabled: true, variant: "off", json: `"off"`},
		{value: "false", enabled: true, variant: "false", json: `"false"`},
		{value: "", enabled: true, variant: "fixed", json: `""`},
		{value: " Zoë ", enabled: true, variant: " Zoë ", json: `" Zoë "`},
		{value: long, enabled: true, variant: long, json: `"` + long + `"`},
		{value: 0, enabled: true, variant: "fixed", json: "0"},
		{value: int64(math.MaxInt64), enabled: true, variant: "fixed", json: "9223372036854775807"},
		{value: 0.25, enabled: true, variant: "fixed", json: "0.25"},
		{value: []int{1, 2}, enabled: true, variant: "fixed", json: "[1,2]"},
		{value: map[string]any{"max": 5}, enabled: true, variant: "fixed", json: `{"max":5}`},
	} {
		flags, err := upstream.FromValues(map[string]any{"f": c.value})
		rig.Must(t, err)
		for _, who := range []edge.Context{nil, {"userId": "u1"}} {
			got, err := flags.Evaluate("f", who)
			rig.Must(t, err)
			rig.Equal(t, c.json, []any{got.Enabled, got.Variant, string(got.Value)}, []any{c.enabled, c.variant, c.json})
		}
	}
}

func TestWithNoValuesEveryFlagIsUnknown(t *testing.T) {
	flags, err := upstream.FromValues(nil)
	rig.Must(t, err)
	_, err = flags.Evaluate("f", nil)
	rig.Equal(t, "the error", err, edge.ErrNotFound)
}

func TestBadFlagsForATestAreRefusedByName(t *testing.T) {
	for key, value := range map[string]any{"two words": true, "not_a_number": math.NaN(), "nothing": nil} {
		_, err := upstream.FromValues(map[string]any{key: value})
		rig.Contains(t, fmt.Sprint(err), key)
	}
	_, err := upstream.FromText("flags:\n  f: {rolout: {percentage: 5}}")
	rig.Contains(t, fmt.Sprint(err), "2", `"rolout"`)
}

func TestFlagsForATestTakeOutcomes(t *testing.T) {
	flags, err := upstream.FromText("flags: {f: {rollout: {percentage: 50}}}")
	rig.Must(t, err)
	rig.Must(t, flags.ReportContextOutcome(edge.ContextOutcome{Flag: "f", Context: edge.Context{"userId": "u1"}}))
	rig.Contains(t, fmt.Sprint(flags.Report("misspelt", true, 1, 0)), "no flag")
}
