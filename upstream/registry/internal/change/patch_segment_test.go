package change_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// withSegment has the segment s, with these conditions, and the flag f for its members.
func withSegment(conditions ...string) string {
	return `{"segments":{"s":{"conditions":[` + strings.Join(conditions, ",") + `]}},` +
		`"flags":{"f":{"rules":[{"conditions":[{"operator":"in_segment","value":"s"}]}]}}}`
}

func list(attribute, operator, values string) string {
	return fmt.Sprintf(`{"attribute":%q,"operator":%q,"value":[%s]}`, attribute, operator, values)
}

func anyCase(condition string) string { return `{"ignoreCase":true,` + condition[1:] }

func TestWhatASegmentsPatchDoes(t *testing.T) {
	in := func(values string) string { return list("id", "in", values) }
	for _, c := range []struct{ before, patch, after, warning string }{
		{before: in(`"a","b"`), patch: `{"add":["c","c",7,true],"remove":["a"]}`, after: in(`"b","c",7,true`)},
		{before: in(``), patch: `{"add":["a"]}`, after: in(`"a"`)},
		{before: in(`"a","b","a"`), patch: `{"remove":["a","b"]}`, after: in(``)},
		{before: in(`"a"`), patch: `{"add":["a","A"]}`, after: in(`"a","A"`), warning: `already has "a"`},
		{before: in(`"a"`), patch: `{"remove":["A"]}`, after: in(`"a"`), warning: `does not have "A"`},
		{before: anyCase(in(`"a"`)), patch: `{"add":["A","b","B"]}`, after: anyCase(in(`"a","b"`)), warning: `already has "A"`},
		{before: anyCase(in(`"a","A"`)), patch: `{"remove":["a"]}`, after: anyCase(in(``))},
		{before: in(`42,"7"`), patch: `{"add":["42",7,"007"]}`, after: in(`42,"7","007"`), warning: `already has "42" and "7"`},
		{before: in(`42,"42",42.0,"042"`), patch: `{"remove":["42"]}`, after: in(`"042"`)},
		{before: in(`9007199254740993`), patch: `{"remove":[9007199254740992]}`, after: in(`9007199254740993`), warning: "does not have"},
		{before: in(``), patch: `{"add":["a "]}`, after: in(`"a "`), warning: "space around it"},
		{before: list("id", "not_in", ``), patch: `{"add":["a"]}`, after: list("id", "not_in", `"a"`), warning: "shut out of the segment"},
		{
			before: in(`"a"`) + "," + list("org", "in", `"a"`),
			patch:  `{"remove":["a"],"attribute":"org"}`,
			after:  in(`"a"`) + "," + list("org", "in", ``),
		},
	} {
		p := commit(t, changetest.NewWorld(t, withSegment(c.before)), "patch-segment s "+c.patch)
		want := changetest.NewWorld(t, withSegment(c.after)).Document
		rig.Equal(t, c.before+" and "+c.patch, wire.JSONOf(p.After), wire.JSONOf(want))
		rig.Equal(t, "there is a delta", len(p.Deltas) == 1, c.before != c.after)
		rig.Equal(t, "there is a warning", len(p.Warnings) > 0, c.warning != "")
		rig.Contains(t, strings.Join(p.Warnings, "\n"), c.warning)
	}
}

func TestASegmentsPatchThatIsRefused(t *testing.T) {
	one, other := list("id", "in", `"a"`), list("org", "not_in", "")
	for _, c := range []struct{ conditions, change, want string }{
		{conditions: one, change: `ss {"add":["a"]}`, want: `there is no segment "ss"`},
		{conditions: one, change: `s {"add":[]}`, want: "one or more values"},
		{conditions: one, change: `s {"add":["b",null]}`, want: "add[1]: must be text, a number or a boolean"},
		{conditions: one, change: `s {"remove":[["a"]]}`, want: "remove[0]: must be text"},
		{conditions: one, change: `s {"add":[""]}`, want: "add[0]: an id cannot be empty"},
		{conditions: one, change: `s {"add":[1],"remove":["1"]}`, want: `"1" cannot be both added and removed`},
		{conditions: one, change: `s {"add":["b"],"attribute":"ID"}`, want: `no list for "ID", only for "id" (in)`},
		{conditions: one + "," + other, change: `s {"add":["b"]}`, want: `attribute: is needed, since the segment has lists for "id" (in) and "org" (not_in)`},
		{conditions: one + "," + one, change: `s {"add":["b"],"attribute":"id"}`, want: "does not choose one"},
		{conditions: `{"attribute":"id","operator":"equals","value":"a"}`, change: `s {"add":["b"]}`, want: "has no in or not_in list"},
	} {
		_, err := changetest.NewWorld(t, withSegment(c.conditions)).Propose(changetest.Parse("patch-segment " + c.change))
		rig.Contains(t, fmt.Sprint(err), c.want)
	}
}

func TestAPatchsDeltaHasOnlyTheValuesThatChanged(t *testing.T) {
	const exists = `{"attribute":"org","operator":"exists"}`
	world := changetest.NewWorld(t, withSegment(list("org", "not_in", changetest.ListOf(300, `"o%d"`)), exists, list("id", "in", changetest.ListOf(1000, `"u%d"`))))
	p := commit(t, world, `patch-segment s {"attribute":"id","add":["new","u1"],"remove":["u500"]}`)
	const delta = `{"conditions":[{"attribute":"org","operator":"not_in","unchanged":300,"value":[]},` + exists +
		`,{"attribute":"id","operator":"in","unchanged":999,"value":[%q]}]}`
	rig.Equal(t, "before", string(p.Deltas[0].Before), fmt.Sprintf(delta, "u500"))
	rig.Equal(t, "after", string(p.Deltas[0].After), fmt.Sprintf(delta, "new"))
	rig.Equal(t, "the fields", string(wire.Encode(p.Report[0].Fields)),
		`[{"field":"conditions[2].value","before":["u500"],"after":["new"],"added":["new"],"removed":["u500"],"unchanged":999}]`)
	rig.Equal(t, "the reach", p.Reached, []string{"f"})
	_, err := world.Propose(changetest.Parse("put-segment s " + string(p.Deltas[0].Before)))
	rig.Contains(t, fmt.Sprint(err), "unchanged")
}

func TestAMergeKeepsAPatchUntilTheFileChangesTheList(t *testing.T) {
	file := withSegment(list("id", "in", `"a"`))
	world := changetest.NewWorld(t, file)
	commit(t, world, `patch-segment s {"add":["live"]}`)
	merge := func(old, now string) (*change.Proposal, error) {
		return world.Propose(change.Change{Action: change.Import, Merge: true, Body: []byte(strings.Replace(file, old, now, 1))})
	}
	p, err := merge(`"s":{`, `"s":{"description":"d",`)
	rig.Must(t, err)
	rig.Contains(t, string(wire.JSONOf(p.After)), `"description":"d"`, `["a","live"]`)
	_, err = merge(`["a"]`, `["a","b"]`)
	rig.Contains(t, string(wire.Encode(err)), "segments.s.conditions")
}

// isMember asks the evaluator about a value of the attribute id, given as JSON.
func isMember(t *testing.T, doc *flagset.Document) func(value string) bool {
	compiled, err := table.Compile(doc, nil)
	rig.Must(t, err)
	return func(value string) bool {
		var context table.Context
		rig.Must(t, context.AddJSON([]byte(`{"id":`+value+`}`)))
		var evaluator table.Evaluator
		evaluator.Bind(compiled, &context, changetest.Now)
		return compiled.Results()[evaluator.Evaluate(0)].Enabled
	}
}

func TestAListHasAValueJustWhenTheEvaluatorSaysSo(t *testing.T) {
	values := strings.Fields(`42 "42" 42.0 "42.0" 4.2e1 "4.2E1" "042" 0 -0 "-0" "0" 1.5 "1.5" 1e30 "1000000000000000000000000000000"
		true "true" "TRUE" "k" "K" "\u212a" "ß" "ẞ" "ss" 18446744073709551615 "18446744073709551614"`)
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 0))
		pick := func() string { return values[random.IntN(len(values))] }
		items := []string{pick(), pick(), pick(), pick(), pick(), pick()}
		condition := list("id", "in", strings.Join(slices.Insert(items, 3, changetest.ListOf(1+int(seed%2)*300, `"u%d"`)), ","))
		if random.IntN(2) == 0 {
			condition = anyCase(condition)
		}
		world := changetest.NewWorld(t, withSegment(condition))
		value, field := pick(), []string{"add", "remove"}[random.IntN(2)]
		was := isMember(t, world.Document)(value)
		p := commit(t, world, fmt.Sprintf(`patch-segment s {%q:[%s]}`, field, value))
		is := isMember(t, p.After)(value)
		if is != (field == "add") || (was != is) != (len(p.Deltas) == 1) || (was == is) != (len(p.Warnings) == 1) {
			t.Fatalf("seed %d: %s %s in %s: it matched %t, and matches %t; %v", seed, field, value, condition, was, is, p.Warnings)
		}
	}
}
