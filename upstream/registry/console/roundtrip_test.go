package console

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

	"golang.org/x/net/html"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// An author writes documents of the names and values that a form is likeliest to mangle.
type author struct{ *rand.Rand }

var oddTexts = []string{
	"true", "false", "on", "off", "null", "a", "007", "1.10", " x", "y ", "a,b", "a\tb", "two\nlines", "cr\r", `"q"`, `"`, `\`,
	"{price: 10}", "[1]", "<b>&amp;", "\u00a0", "a  b", "é😀", "\u2028", "\u0085x", "yes",
}

func (a author) one(of ...any) any { return of[a.IntN(len(of))] }
func (a author) text() string      { return oddTexts[a.IntN(len(oddTexts))] }
func (a author) maybe(v any) any   { return a.one(nil, v) }

func (a author) some(build func() any) (items []any) {
	for range 1 + a.IntN(3) {
		items = append(items, build())
	}
	return items
}

func (a author) scalar() any {
	return a.one(a.text(), a.text(), "", true, json.Number("1.50"), json.Number("9007199254740993"))
}

func (a author) time() any {
	return fmt.Sprint(2100+a.IntN(800), a.one("-01-01T00:00:00Z", "-06-01T10:00:05+02:00", "-06-01T10:00:00.123456Z"))
}

func (a author) group(segments []string) object {
	condition := func() any {
		operator := flagset.Operators()[a.IntN(len(flagset.Operators()))]
		c := object{"attribute": a.text(), "operator": operator, "ignoreCase": a.IntN(3) == 0}
		switch positive, _ := operator.Positive(); {
		case namesSegment(operator) && segments != nil:
			c["attribute"], c["value"] = nil, segments[a.IntN(len(segments))]
		case namesSegment(operator), positive == flagset.Exists:
			c["operator"] = flagset.Exists
		case isList(operator):
			c["value"] = a.one(a.some(a.scalar), a.some(a.scalar), []any{})
		case positive == flagset.Equals:
			c["value"] = a.scalar()
		case strings.HasPrefix(string(operator), "version"):
			c["value"] = a.one("1.10", "2", "v1.2.3-rc.1")
		case operator == flagset.MatchesRegex:
			c["value"] = a.one(`^"a,\d`, "[ab]", "", " ")
		case operator.TakesText():
			c["value"] = a.text()
		default:
			c["value"] = a.one(json.Number("1e3"), "42", a.time())
		}
		return c
	}
	return object{"match": a.one(nil, "all", "any"), "conditions": a.some(condition)}
}

func (a author) flag(segments []string) object {
	choices := []any{true, false}
	f := object{
		"name": a.maybe(a.text()), "description": a.maybe(a.text()), "owner": a.maybe(a.text()), "default": a.one(choices...),
		"active": a.IntN(4) > 0, "expiresAt": a.maybe(a.time()), "stage": a.one(nil, "general", "beta"), "minVersion": a.maybe("1.10"),
		"overrideOrder": a.one(nil, "user-first", "tenant-first"), "category": a.maybe("kill_switch"), "metadata": a.maybe(object{"k": 1}),
		"requires":     a.maybe([]any{object{"flag": "base", "value": a.one(true, false, "true", "false", " x")}}),
		"autoRollback": a.maybe(object{"errorRate": 0.5, "window": "90s"}),
	}
	if a.IntN(2) == 0 {
		var variants []any
		value := []func() any{
			func() any { return a.maybe(a.text()) },
			func() any { return object{"k": []any{nil, a.scalar()}, "long": strings.Repeat("x", a.IntN(60))} },
			func() any { return json.Number(a.one("1.0", "2.5").(string)) },
		}[a.IntN(3)]
		for _, name := range slices.Compact(slices.Sorted(slices.Values([]string{a.text(), oddTexts[a.IntN(4)], a.text()}))) {
			variants = append(variants, object{"name": name, "weight": a.IntN(3), "value": value()})
			choices = append(choices, name)
		}
		f["variants"], f["default"] = variants, a.maybe(a.one(choices[2:]...))
	}
	number := 0
	f["rules"] = a.some(func() any {
		number++
		rule := a.group(segments)
		rule["id"], rule["name"] = a.maybe(fmt.Sprint(number, a.text())), a.maybe(a.text())
		rule["value"], rule["enabled"], rule["percentage"] = a.one(choices...), a.IntN(4) > 0, a.one(nil, 0, 12.345)
		return rule
	})
	text := func() any { return a.text() }
	f["rollout"] = a.maybe(object{
		"percentage": a.one(0, 0.001, 100), "by": a.maybe(a.text()), "seed": a.one(nil, "", a.text()), "sticky": a.IntN(4) > 0,
		"hash": a.one(nil, "xxh64", "java31"), "includeTenants": a.maybe(a.some(text)),
		"schedule": a.maybe(a.some(func() any { return object{"at": a.time(), "percentage": 5, "name": a.maybe(a.text())} })),
	})
	return f
}

// submitted is what a browser sends for an editor that is left alone.
func submitted(t *testing.T, page string) url.Values {
	root, err := html.Parse(strings.NewReader(page))
	rig.Must(t, err)
	attribute := func(n *html.Node, name string) (string, bool) {
		for _, a := range n.Attr {
			if a.Key == name {
				return a.Val, true
			}
		}
		return "", false
	}
	values := url.Values{}
	for form := range root.Descendants() {
		if _, isEditor := attribute(form, "data-editor"); !isEditor {
			continue
		}
		for n := range form.Descendants() {
			name, named := attribute(n, "name")
			kind, _ := attribute(n, "type")
			value, hasValue := attribute(n, "value")
			_, checked := attribute(n, "checked")
			switch {
			case !named || n.Data == "button" || (kind == "checkbox" || kind == "radio") && !checked:
				continue
			case kind == "checkbox" && !hasValue:
				value = "on"
			case n.Data == "textarea" && n.FirstChild != nil:
				value = n.FirstChild.Data
			case n.Data == "select":
				found := false
				for option := range n.ChildNodes() {
					if _, selected := attribute(option, "selected"); option.Data == "option" && (selected || !found) {
						value, found = attribute(option, "value")
					}
				}
			case kind != "hidden":
				value = strings.NewReplacer("\r", "", "\n", "").Replace(value)
			}
			values.Add(name, strings.NewReplacer("\r\n", "\r\n", "\r", "\r\n", "\n", "\r\n").Replace(value))
		}
	}
	return values
}

func TestOpeningAndSavingChangesNothing(t *testing.T) {
	service, err := registry.Open(t.Context(), registry.Options{DataDir: t.TempDir()})
	rig.Must(t, err)
	defer service.Close()
	secret, err := service.FirstOwner(t.Context(), "")
	rig.Must(t, err)
	owner, err := service.Authenticate(service.Known(), secret)
	rig.Must(t, err)
	console, session := New(service), service.NewSession(owner)
	send := func(method, path string, form url.Values) *httptest.ResponseRecorder {
		r := httptest.NewRequest(method, path, strings.NewReader(form.Encode()))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.AddCookie(&http.Cookie{Name: service.SessionCookie(), Value: session})
		w := httptest.NewRecorder()
		console.ServeHTTP(w, r)
		return w
	}
	save := func(page, done string, edit func(url.Values)) {
		t.Helper()
		form := submitted(t, send("GET", page, nil).Body.String())
		form.Set("intent", "save")
		edit(form)
		if w := send("POST", page, form); !strings.Contains(w.Header().Get("Location"), "done="+done) {
			_, effect, _ := strings.Cut(w.Body.String(), `id="effect"`)
			t.Fatalf("%s is not %s, but %q: %.500s\n%s", page, done, w.Header().Get("Location"), effect, service.Known().Snapshot.JSON())
		}
	}
	for seed := range 150 {
		a := author{rand.New(rand.NewPCG(uint64(seed), 5))}
		name := a.text()
		segment := a.group(nil)
		segment["description"] = a.maybe(a.text())
		document := wire.Encode(object{
			"segments": object{name: segment},
			"plans":    object{name: object{"description": a.text(), "features": []string{"f", "base"}, "tenants": []string{a.text()}}},
			"flags": object{
				"f":    a.flag([]string{name}),
				"base": object{"variants": []object{{"name": "true"}, {"name": "false"}, {"name": " x"}}},
			},
		})
		_, err := service.Apply(t.Context(), owner, registry.Request{Change: registry.Change{Action: registry.Import, Body: document}})
		rig.Must(t, err)
		before := *service.Known().Document
		for _, page := range []string{flagURL("f"), partURL("segment", name), partURL("plan", name)} {
			save(page, "unchanged", func(url.Values) {})
		}

		// An edit of one row has its whole list read back from the form.
		want, err := flagset.ParseFlag(wire.Encode(before.Flags["f"]), &before)
		rig.Must(t, err)
		save(flagURL("f"), "saved", func(form url.Values) {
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
		save(partURL("segment", name), "saved", func(form url.Values) {
			formOf(form).At("conditions").setRow(len(wanted.Conditions)-1, "attribute", "new", "operator", "exists")
		})
		rig.Equal(t, fmt.Sprint("the segment of seed ", seed), string(wire.Encode(service.Known().Document.Segments[name])), string(wire.Encode(wanted)))
	}
}

func TestADifferenceShowsOnlyWhatDiffers(t *testing.T) {
	rule := func(attribute, values string) string {
		return fmt.Sprintf(`{"conditions":[{"attribute":%q,"operator":"in","value":[%s]}]}`, attribute, values)
	}
	flag := func(rules ...string) wire.JSON { return wire.JSON(`{"rules":[` + strings.Join(rules, ",") + "]}") }
	a, b := rule("a", "1,2"), rule("b", "3")
	rows := func(after wire.JSON) []comparedFact { return compareJSON(registry.KindFlag, flag(a, b), after).Rows }
	rig.Equal(t, "an item", rows(flag(rule("a", "2,5"), b)),
		[]comparedFact{{Label: "Rule 1", Lists: []comparedList{{Name: "a is one of", Removed: []string{"1"}, Added: []string{"5"}, Kept: 1}}}})
	rig.Equal(t, "a new first rule", rows(flag(rule("c", "4"), a, b)), []comparedFact{{Label: "Rule 1", After: "If c is one of 4, serve on"}})
	rig.Equal(t, "the order", rows(flag(b, a)), []comparedFact{{Label: "Rule 1", Was: "Rule 2"}, {Label: "Rule 2", Was: "Rule 1"}})
}
