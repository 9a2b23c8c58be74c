package describe

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func TestEveryOperatorHasWords(t *testing.T) {
	for _, operator := range flagset.Operators() {
		if OperatorWords[operator] == "" {
			t.Errorf("%s has no words", operator)
		}
	}
}

func TestAFlagInWords(t *testing.T) {
	f, err := flagset.ParseFlag([]byte(`{"active":false,"stage":"general","default":"off","expiresAt":"2030-01-02T03:04:05Z",
		"variants":[{"name":"off","weight":1}],
		"rules":[{"id":"r","match":"any","percentage":5,"enabled":false,"value":"off","conditions":[
			{"attribute":"id","operator":"in","value":[1,2,3,4,5,6,7,8,9]},
			{"attribute":"code","operator":"equals","value":"42","ignoreCase":true}]}]}`), nil)
	rig.Must(t, err)
	var lines []string
	for _, p := range Flag(f) {
		lines = append(lines, fmt.Sprint(p.Label, ": ", p.Text, " ", p.Lists()))
	}
	rig.Equal(t, "the description", lines, []string{
		"Active: no []",
		"Default: the variant off []",
		"Variant off: weight 1 []",
		`Rule 1: r: If id is one of 9 values or code is "42" (any case), serve the variant off for 5% (paused) [{id is one of [1 2 3 4 5 6 7 8 9] 0}]`,
		"Expires: 2 Jan 2030, 03:04:05 UTC []",
	})
}

func TestADifferenceShowsOnlyWhatDiffers(t *testing.T) {
	rule := func(attribute, values string) string {
		return fmt.Sprintf(`{"conditions":[{"attribute":%q,"operator":"in","value":[%s]}]}`, attribute, values)
	}
	flag := func(rules ...string) wire.JSON { return wire.JSON(`{"rules":[` + strings.Join(rules, ",") + "]}") }
	a, b := rule("a", "1,2"), rule("b", "3")
	rows := func(after wire.JSON) []changedProperty { return Compare(api.KindFlag, flag(a, b), after).Rows }
	rig.Equal(t, "an item", rows(flag(rule("a", "2,5"), b)),
		[]changedProperty{{Label: "Rule 1", Lists: []changedList{{Name: "a is one of", Removed: []string{"1"}, Added: []string{"5"}, Kept: 1}}}})
	rig.Equal(t, "a new first rule", rows(flag(rule("c", "4"), a, b)), []changedProperty{{Label: "Rule 1", After: "If c is one of 4, serve on"}})
	rig.Equal(t, "a removed first rule", rows(flag(b)), []changedProperty{{Label: "Rule 1", Before: "If a is one of 1, 2, serve on"}})
	rig.Equal(t, "the order", rows(flag(b, a)), []changedProperty{{Label: "Rule 1", Was: "number 2"}, {Label: "Rule 2", Was: "number 1"}})
}

func TestEveryChangedFieldOfAFlagIsShown(t *testing.T) {
	const conditions = `"conditions":[{"attribute":"a","operator":"exists"}]`
	const everything = `{"name":"n","description":"d","category":"release","owner":"o","default":"a","variants":[{"name":"a"}],
		"active":false,"killSwitch":true,"minVersion":"1.0.0","entitlement":true,"requires":[{"flag":"g","value":true}],
		"expiresAt":"2030-01-01T00:00:00Z","overrides":[{"level":"user","id":"u","value":true}],"overrideOrder":"tenant-first",
		"userOptIn":true,"stage":"beta","rules":[{` + conditions + `,"value":true}],"clientVisible":true,"metadata":{"a":1},
		"requiresApproval":true,"sensitive":true,"autoRollback":{"errorRate":1,"minSamples":1,"window":"1m0s"},
		"rollout":{"percentage":1,"by":"x","seed":"s","sticky":false,"hash":"java31","includeTenants":["i"],"excludeTenants":["e"],
			"schedule":[{"at":"2030-01-01T00:00:00Z","percentage":2}]}}`
	fields := reflect.TypeFor[flagset.Flag]().NumField() - 1 + reflect.TypeFor[flagset.Rollout]().NumField()
	rig.Equal(t, "rows added", len(Compare(api.KindFlag, "{}", everything).Rows), fields)
	rig.Equal(t, "rows removed", len(Compare(api.KindFlag, everything, "").Rows), fields)

	const ab = `{"variants":[{"name":"a"},{"name":"b"}]}`
	rig.Equal(t, "a variant's name", Compare(api.KindFlag, ab, `{"variants":[{"name":"a"},{"name":"c"}]}`).Rows,
		[]changedProperty{{Label: "Variant b", Before: "weight 0"}, {Label: "Variant c", After: "weight 0"}})
	rig.Equal(t, "the variants' order", Compare(api.KindFlag, ab, `{"variants":[{"name":"b"},{"name":"a"}]}`).Rows,
		[]changedProperty{{Label: "Variant b", Was: "number 2"}, {Label: "Variant a", Was: "number 1"}})
	rig.Equal(t, "a segment's match", Compare(api.KindSegment, "{"+conditions+"}", `{"match":"any",`+conditions+"}").Rows,
		[]changedProperty{{Label: "Match", Before: "all", After: "any"}})
}

func TestADefaultShowsOnlyWhereTheThingExists(t *testing.T) {
	for _, c := range []struct {
		kind          string
		before, after wire.JSON
		want          changedProperty
	}{
		{kind: api.KindFlag, before: `{}`, after: `{"default":true}`, want: changedProperty{Label: "Default", Before: "off", After: "on"}},
		{kind: api.KindFlag, after: `{"default":true}`, want: changedProperty{Label: "Default", After: "on"}},
		{kind: api.KindFlag, before: `{"sensitive":true}`, want: changedProperty{Label: "Sensitive", Before: "yes"}},
		{kind: "environment", before: `{"label":"x","protected":true}`, after: `{"label":"x"}`, want: changedProperty{Label: "Protected", Before: "yes", After: "no"}},
		{kind: "token", before: `{"role":"edge","revokedAt":null}`, after: `{"role":"edge","revokedAt":"2030-01-01T00:00:00Z"}`, want: changedProperty{Label: "Revoked", Before: "no", After: "yes"}},
	} {
		rig.Equal(t, fmt.Sprint(c.before, " to ", c.after), Compare(c.kind, c.before, c.after).Rows, []changedProperty{c.want})
	}
}

func TestALongComparisonIsCutShort(t *testing.T) {
	var overrides []string
	for n := range 45 {
		overrides = append(overrides, fmt.Sprintf(`{"level":"user","id":"u%d","value":true}`, n))
	}
	c := Compare(api.KindFlag, `{}`, wire.JSON(`{"overrides":[`+strings.Join(overrides, ",")+`],"sensitive":true}`))
	rig.Equal(t, "rows shown and left out, and the first", []any{len(c.Rows), c.More, c.Rows[0].Label}, []any{40, 6, "Sensitive"})
}

func TestNumbersAndSentences(t *testing.T) {
	rig.Equal(t, "percentages", []string{Percent(0), Percent(0.01), Percent(12.34), Percent(99.99), Percent(100)}, []string{"0%", "<0.1%", "12.3%", ">99.9%", "100%"})
	rig.Equal(t, "counts", []string{Compact(999), Compact(1234), Compact(4e9)}, []string{"999", "1.2k", "4B"})
	rig.Equal(t, "sentences", []string{Sentence("there is none"), Sentence("theme is off"), Sentence("sso?")}, []string{"There is none.", "theme is off.", "sso?"})
}

func TestTimesAreMarkedAndTheRestIsEscaped(t *testing.T) {
	at := time.Date(2030, 1, 2, 4, 4, 0, 0, time.FixedZone("", 3600))
	const tag = `<time class="local" datetime="2030-01-02T03:04:00Z">`
	rig.Equal(t, "the text", string(MarkTimes("<b> "+Time(at)+" "+Timestamp(at))),
		"&lt;b&gt; "+tag+"2 Jan 2030, 03:04 UTC</time> "+tag+"2030-01-02T03:04:00Z</time>")
}

func TestFieldsAreNamedInWords(t *testing.T) {
	for path, want := range map[string]string{
		"rules[0].conditions[1].value": "Rule 1, condition 2, value",
		"rollout.schedule[2].at":       "Rollout, scheduled step 3, time",
		"variants":                     "Variants",
		"userOptIn":                    "User opt in",
	} {
		rig.Equal(t, path, Field(path), want)
	}
	rig.Equal(t, "in a message", FieldsInWords("flags.a.b.rules[1].value: it names no variant"), "a.b, rule 2, value: it names no variant")
}

func TestAPatchedListCountsTheValuesThatItsEntryLeavesOut(t *testing.T) {
	const entry = `{"conditions":[{"attribute":"a","operator":"exists"},{"attribute":"org","operator":"in","unchanged":3,"value":[]},` +
		`{"attribute":"id","operator":"in","unchanged":500,"value":[%s]}]}`
	rows := Compare(api.KindSegment, wire.JSON(fmt.Sprintf(entry, `"old"`)), wire.JSON(fmt.Sprintf(entry, `"new"`))).Rows
	list := changedList{Name: "id is one of", Removed: []string{"old"}, Added: []string{"new"}, Kept: 500}
	rig.Equal(t, "the rows", rows, []changedProperty{{Label: "Conditions", Lists: []changedList{list}}})
}
