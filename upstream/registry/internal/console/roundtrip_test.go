package console_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

type object = map[string]any

// A generator writes documents of the names and values that a form is likeliest to mangle.
type generator struct{ *rand.Rand }

var oddTexts = []string{
	"true", "false", "on", "off", "null", "a", "007", "1.10", " x", "y ", "a,b", "a\tb", "two\nlines", "cr\r", `"q"`, `"`, `\`,
	"{price: 10}", "[1]", "<b>&amp;", "\u00a0", "a  b", "é😀", "\u2028", "\u0085x", "yes",
}

func (g generator) one(of ...any) any { return of[g.IntN(len(of))] }
func (g generator) text() string      { return oddTexts[g.IntN(len(oddTexts))] }
func (g generator) maybe(v any) any   { return g.one(nil, v) }

func (g generator) some(build func() any) (items []any) {
	for range 1 + g.IntN(3) {
		items = append(items, build())
	}
	return items
}

func (g generator) scalar() any {
	return g.one(g.text(), g.text(), "", true, json.Number("1.50"), json.Number("9007199254740993"))
}

func (g generator) time() any {
	return fmt.Sprint(2100+g.IntN(800), g.one("-01-01T00:00:00Z", "-06-01T10:00:05+02:00", "-06-01T10:00:00.123456Z"))
}

func (g generator) group(segments []string) object {
	condition := func() any {
		operator := flagset.Operators()[g.IntN(len(flagset.Operators()))]
		c := object{"attribute": g.text(), "operator": operator, "ignoreCase": g.IntN(3) == 0}
		switch positive, _ := operator.Positive(); {
		case positive == flagset.InSegment && segments != nil:
			c["attribute"], c["value"] = nil, segments[g.IntN(len(segments))]
		case positive == flagset.InSegment, positive == flagset.Exists:
			c["operator"] = flagset.Exists
		case forms.IsList(operator):
			c["value"] = g.one(g.some(g.scalar), g.some(g.scalar), []any{})
		case positive == flagset.Equals:
			c["value"] = g.scalar()
		case strings.HasPrefix(string(operator), "version"):
			c["value"] = g.one("1.10", "2", "v1.2.3-rc.1")
		case operator == flagset.MatchesRegex:
			c["value"] = g.one(`^"a,\d`, "[ab]", "", " ")
		case operator.TakesText():
			c["value"] = g.text()
		default:
			c["value"] = g.one(json.Number("1e3"), "42", g.time())
		}
		return c
	}
	return object{"match": g.one(nil, "all", "any"), "conditions": g.some(condition)}
}

func (g generator) flag(segments []string) object {
	choices := []any{true, false}
	f := object{
		"name": g.maybe(g.text()), "description": g.maybe(g.text()), "owner": g.maybe(g.text()), "default": g.one(choices...),
		"active": g.IntN(4) > 0, "expiresAt": g.maybe(g.time()), "stage": g.one(nil, "general", "beta"), "minVersion": g.maybe("1.10"),
		"overrideOrder": g.one(nil, "user-first", "tenant-first"), "category": g.maybe("kill_switch"), "metadata": g.maybe(object{"k": 1}),
		"requires":     g.maybe([]any{object{"flag": "base", "value": g.one(true, false, "true", "false", " x")}}),
		"autoRollback": g.maybe(object{"errorRate": 0.5, "window": "90s"}),
	}
	if g.IntN(2) == 0 {
		var variants []any
		value := []func() any{
			func() any { return g.maybe(g.text()) },
			func() any { return object{"k": []any{nil, g.scalar()}, "long": strings.Repeat("x", g.IntN(60))} },
			func() any { return json.Number(g.one("1.0", "2.5").(string)) },
		}[g.IntN(3)]
		for _, name := range slices.Compact(slices.Sorted(slices.Values([]string{g.text(), oddTexts[g.IntN(4)], g.text()}))) {
			variants = append(variants, object{"name": name, "weight": g.IntN(3), "value": value()})
			choices = append(choices, name)
		}
		f["variants"], f["default"] = variants, g.maybe(g.one(choices[2:]...))
	}
	number := 0
	f["rules"] = g.some(func() any {
		number++
		rule := g.group(segments)
		rule["id"], rule["name"] = g.maybe(fmt.Sprint(number, g.text())), g.maybe(g.text())
		rule["value"], rule["enabled"], rule["percentage"] = g.one(choices...), g.IntN(4) > 0, g.one(nil, 0, 12.345)
		return rule
	})
	text := func() any { return g.text() }
	f["rollout"] = g.maybe(object{
		"percentage": g.one(0, 0.001, 100), "by": g.maybe(g.text()), "seed": g.one(nil, "", g.text()), "sticky": g.IntN(4) > 0,
		"hash": g.one(nil, "xxh64", "java31"), "includeTenants": g.maybe(g.some(text)),
		"schedule": g.maybe(g.some(func() any { return object{"at": g.time(), "percentage": 5, "name": g.maybe(g.text())} })),
	})
	return f
}

func TestOpeningAndSavingChangesNothing(t *testing.T) {
	t.Parallel()
	s := startEmptySite(t, httptest.NewUnstartedServer(nil), registry.Options{})
	service, c := s.env, s.signIn(rig.OwnerToken)
	// The page that a save leads to is of no interest here.
	c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	// open gives a function that saves an editor's form, with some edits.
	open := func(page string) func(done string, edit func(url.Values)) {
		form := valuesOf(c.open(page).find("[data-editor]"))
		form.Set("intent", "save")
		return func(done string, edit func(url.Values)) {
			t.Helper()
			edit(form)
			if next := c.send("POST", page, form.Encode()).Header.Get("Location"); !strings.Contains(next, "done="+done) {
				t.Fatalf("%s is not %s, but %q: %s\n%s", page, done, next, c.texts("#effect"), service.Known().Snapshot.JSON())
			}
		}
	}
	for seed := range 150 {
		g := generator{rand.New(rand.NewPCG(uint64(seed), 5))}
		name := g.text()
		segment := g.group(nil)
		segment["description"] = g.maybe(g.text())
		document := wire.Encode(object{
			"segments": object{name: segment},
			"plans":    object{name: object{"description": g.text(), "features": []string{"f", "base"}, "tenants": []string{g.text()}}},
			"flags": object{
				"f":    g.flag([]string{name}),
				"base": object{"variants": []object{{"name": "true"}, {"name": "false"}, {"name": " x"}}},
			},
		})
		_, err := service.Apply(t.Context(), access.Operator(), environment.Request{Change: change.Change{Action: change.Import, Body: document}})
		rig.Must(t, err)
		before := *service.Known().Document
		saveFlag, saveSegment := open(flagURL("f")), open(segmentOrPlanURL("segment", name))
		savePlan := open(segmentOrPlanURL("plan", name))
		saveFlag("unchanged", func(url.Values) {})
		saveSegment("unchanged", func(url.Values) {})
		savePlan("unchanged", func(url.Values) {})

		// An edit of one row has its whole list read back from the form.
		want, err := flagset.ParseFlag(wire.Encode(before.Flags["f"]), &before)
		rig.Must(t, err)
		saveFlag("saved", func(form url.Values) {
			form.Set("rules[0].id", "renamed")
			want.Rules[0].ID = "renamed"
			if len(want.Variants) > 0 {
				form.Set("variants[0].weight", "77")
				want.Variants[0].Weight = 77
			}
			if want.Rollout != nil && len(want.Rollout.Schedule) > 0 {
				form.Set("rollout.schedule[0].name", "renamed")
				want.Rollout.Schedule[0].Name = "renamed"
			}
		})
		rig.Equal(t, fmt.Sprint("the flag of seed ", seed), string(wire.Encode(service.Known().Document.Flags["f"])), string(wire.Encode(want)))
		wanted := *before.Segments[name]
		wanted.Conditions = append(slices.Clone(wanted.Conditions), flagset.Condition{Attribute: "new", Operator: flagset.Exists})
		saveSegment("saved", func(form url.Values) {
			row := fmt.Sprintf("conditions[%d]", len(wanted.Conditions)-1)
			forms.New(form).Set(row, "", row+".attribute", "new", row+".operator", "exists")
		})
		rig.Equal(t, fmt.Sprint("the segment of seed ", seed), string(wire.Encode(service.Known().Document.Segments[name])), string(wire.Encode(wanted)))
	}
}
