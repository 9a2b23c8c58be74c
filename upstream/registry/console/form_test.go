package console

import (
	"encoding/json"
	"maps"
	"slices"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

const awkward = `
segments: {"1": {conditions: [{attribute: a, operator: exists}]}}
flags:
  plain: {default: true, active: false, minVersion: 1.10, expiresAt: "2999-01-01T10:00:05Z", stage: beta, overrideOrder: tenant-first, userOptIn: true}
  expiring: {default: true, rollout: {percentage: 0.001, seed: "", hash: java31, sticky: false, by: org.id, includeTenants: ["a,b", " c", "007", '"']}}
  rich:
    description: "two\nlines"
    default: "on"
    variants: [{name: "off", value: "42"}, {name: "on", weight: 3, value: " x"}, {name: c, value: "true"}]
    requires: [{flag: plain, value: false}, {flag: objects, value: a}]
    autoRollback: {errorRate: 2.5, minSamples: 10, window: 1h30m}
    rollout: {schedule: [{at: 2999-01-01, percentage: 0, name: x}]}
    rules:
      - {name: kept, enabled: false, match: any, percentage: 0, value: "off", conditions: [
          {attribute: a, operator: in, value: [1, "1", true, "true", "null", "a, b", "", " ", "\"q\"", "x\ny", 007, "[1]", 'a "b" c']},
          {attribute: a, operator: not_in, value: []}]}
      - {id: r, value: false, conditions: [
          {attribute: a, operator: equals, value: "42", ignoreCase: true}, {attribute: a, operator: equals, value: 42}, {attribute: a, operator: not_equals, value: ""},
          {attribute: a, operator: version_equals, value: 1.10}, {attribute: a, operator: matches_regex, value: '^"a,\d'}, {operator: not_in_segment, value: "1"}]}
  objects: {variants: [{name: a, value: {n: [1.0, "<"]}}]}
`

// TestTheFormLosesNothing types each flag's form into a new flag, and wants the same flag.
func TestTheFormLosesNothing(t *testing.T) {
	service, err := registry.Open(t.Context(), registry.Options{DataDir: t.TempDir()})
	rig.Must(t, err)
	defer service.Close()
	apply := func(c registry.Change) *flagset.Document {
		applied, err := service.Apply(t.Context(), registry.Operator(), registry.Request{Change: c})
		rig.Must(t, err)
		return applied.State.Document
	}
	for key, spec := range apply(registry.Change{Action: registry.Import, Body: []byte(awkward)}).Flags {
		form := flagForm(spec)
		body := flagPatch(form, changedPaths(readFlag(flagForm(&flagset.Flag{})), readFlag(form)))
		copied := apply(registry.Change{Action: registry.Create, Name: key + "-copy", Body: body}).Flags[key+"-copy"]
		want, _ := json.Marshal(spec)
		got, _ := json.Marshal(copied)
		rig.Equal(t, key, string(got), string(want))
		rig.Equal(t, "the patch of an untouched form", string(flagPatch(form, nil)), "{}")
	}
}

func TestRowsMoveWithAllInsideThem(t *testing.T) {
	f := newForm()
	for i, id := range []string{"a", "b", "c"} {
		f.At("rules").setRow(i, "id", id).At("conditions").setRow(0, "value", id)
	}
	for _, command := range []string{"up rules[2]", "remove rules[0]", "up rules[0]", "remove rules[9]", "remove", "", "up [x]"} {
		f.rearrange(command)
	}
	rig.Equal(t, "values", []string{f.get("rules[0].id"), f.get("rules[0].conditions[0].value"), f.get("rules[1].conditions[0].value")}, []string{"c", "c", "b"})
	rig.Equal(t, "inputs", len(slices.Collect(maps.Keys(f.form.values))), 8)
}
