package forms

import (
	"encoding/json"
	"net/url"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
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
	world := changetest.NewWorld(t, awkward)
	blank := ForFlag(&flagset.Flag{})
	for key, spec := range world.Document.Flags {
		stored := ForFlag(spec)
		body := blank.Body(stored.Stored, blank.Changed(blank.Base(), stored.Stored))
		copied := world.MustPropose(t, change.Change{Action: change.Create, Name: key + "-copy", Body: body}).After.Flags[key+"-copy"]
		want, _ := json.Marshal(spec)
		got, _ := json.Marshal(copied)
		rig.Equal(t, key, string(got), string(want))
		untouched := edited(stored)
		rig.Equal(t, "the patch of an untouched form", string(stored.Body(untouched, stored.Changed(stored.Base(), untouched))), "{}")
	}
}

// edited is an editor's form as it would be posted, with some inputs set.
func edited(e Editor, pairs ...string) Field {
	values, _ := url.ParseQuery(e.Base())
	return New(values).Set(pairs...)
}

func forFlag(t *testing.T, text string) Editor {
	t.Helper()
	spec, err := flagset.ParseFlag([]byte(text), nil)
	rig.Must(t, err)
	return ForFlag(spec)
}

func TestRowsMoveWithAllInsideThem(t *testing.T) {
	f := New(url.Values{})
	for i, id := range []string{"a", "b", "c"} {
		f.At("rules").setRow(i, "id", id).At("conditions").setRow(0, "value", id)
	}
	for _, command := range []string{"up rules[2]", "remove rules[0]", "up rules[0]", "remove rules[9]", "remove", "", "up [x]"} {
		f.Rearrange(command)
	}
	rig.Equal(t, "values", []string{f.Get("rules[0].id"), f.Get("rules[0].conditions[0].value"), f.Get("rules[1].conditions[0].value")}, []string{"c", "c", "b"})
	rig.Equal(t, "inputs", len(f.form.values), 8)

	f.Rearrange("add rules")
	added := f.At("rules").Rows()[2]
	rig.Equal(t, "a new rule is enabled", added.At("enabled").Checked(), true)
	rig.Equal(t, "a new rule's conditions", len(added.At("conditions").Rows()), 1)
}

func TestAProblemFindsItsInput(t *testing.T) {
	f := New(nil)
	f.SetProblems(flagset.Problem{Field: "rules[0].conditions[1].value[3]", Cause: "bad"}, flagset.Problem{Field: "ownerName", Cause: "long"})
	for name, want := range map[string]string{"rules[0].conditions[1].value": "bad", "rules[0].conditions": "", "rules": "", "owner": "", "ownerName": "long"} {
		rig.Equal(t, name, f.At(name).Problem(), want)
	}
}

func TestAPatchHasOnlyWhatChanged(t *testing.T) {
	const rollout, variants = `{"rollout":{"percentage":10}}`, `{"default":"a","variants":[{"name":"a","weight":1}]}`
	for _, c := range []struct {
		flag  string
		typed []string
		want  string
	}{
		{flag: `{"owner":"ann"}`, typed: []string{"owner", ""}, want: `{"owner":null}`},
		{flag: `{}`, typed: []string{"stage", "general"}, want: `{}`},
		{flag: `{}`, typed: []string{"serve", "everyone"}, want: `{"default":true,"rollout":null}`},
		{flag: rollout, typed: []string{"rollout.percentage", "25"}, want: `{"percentage":"25","rollout":{"percentage":"25"}}`},
		{flag: rollout, typed: []string{"rollout.by", "org"}, want: `{"rollout":{"by":"org"}}`},
		{flag: variants, typed: []string{"serve", "nobody"}, want: `{"default":"a","rollout":{"percentage":0,"schedule":null}}`},
	} {
		e := forFlag(t, c.flag)
		f := edited(e, c.typed...)
		rig.Equal(t, c.flag+" with "+c.typed[0], string(e.Body(f, e.Changed(e.Base(), f))), c.want)
	}
}

func TestMergingKeepsBothPeoplesEdits(t *testing.T) {
	began := forFlag(t, `{"owner":"ann","rules":[{"conditions":[{"attribute":"a","operator":"exists"}]}]}`)
	now := forFlag(t, `{"owner":"theirs","name":"Theirs"}`)
	f := edited(began, "owner", "mine", "description", "my words")
	mine, theirs := now.Changed(began.Base(), f), now.Changed(began.Base(), now.Stored)
	rig.Equal(t, "what both changed", now.Merge(f, mine, theirs), []string{"owner"})
	rig.Equal(t, "what differs from theirs", now.Changed(now.Base(), f), []string{"description", "owner"})
	rig.Equal(t, "their name", []string{f.Get("name"), now.Stored.Get("name")}, []string{"Theirs", "Theirs"})
}

func TestAPlanKeepsWhatWasLeftAlone(t *testing.T) {
	e := ForPlan(&flagset.Plan{Description: " padded\r", Features: []string{"b", "a"}})
	f := edited(e, "tenants", "x\t\"y, z\"")
	want := `{"description":" padded\r","features":["b","a"],"tenants":["x","y, z"]}`
	rig.Equal(t, "the plan", string(e.Body(f, e.Changed(e.Base(), f))), want)
}

func TestLikelyMistakesAreCaught(t *testing.T) {
	e := forFlag(t, `{"variants":[{"name":"a"}],"rules":[{"conditions":[{"attribute":"a","operator":"equals","value":"x"}]}]}`)
	const value = "rules[0].conditions[0].value"
	f := edited(e, value, "u1\nu2", "variants[0].value", "{price: 10}")
	f.SetProblems(e.Check(f)...)
	rig.Contains(t, f.At(value).Problem(), `choose "is one of"`)
	rig.Contains(t, f.At("variants[0].value").Problem(), "invalid JSON")
	f.Set("rules[0].conditions[0].operator", "in", "variants[0].value", "ten dollars")
	rig.Equal(t, "problems", e.Check(f), nil)
}

func TestOnlyATypedTimeCountsAsPassed(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	e := forFlag(t, `{"expiresAt":"2020-01-01T00:00:00.5Z","rollout":{"schedule":[{"at":"2040-01-01","percentage":5}]}}`)
	rig.Equal(t, "as stored", PassedTimes(edited(e), now), nil)
	rig.Equal(t, "still to come", PassedTimes(edited(e, "expiresAt", "2030-01-01T00:01"), now), nil)
	rig.Equal(t, "a step", PassedTimes(edited(e, "rollout.schedule[0].at", "2030-01-01T00:00"), now), []time.Time{now})
	rig.Equal(t, "a hidden step", PassedTimes(edited(e, "rollout.schedule[0].at", "2030-01-01T00:00", "serve", "nobody"), now), nil)
}

func TestOverridesTakeAPastedList(t *testing.T) {
	body, count := Overrides(New(url.Values{}).Set("level", "user", "levelId", "u1,u2\r\n\"a,b\"\t007", "value", `"false"`))
	rig.Equal(t, "ids", count, 4)
	rig.Equal(t, "the body", string(body), `{"expiresAt":null,"level":"user","levelIds":["u1","u2","a,b","007"],"reason":"","value":"false"}`)
}
