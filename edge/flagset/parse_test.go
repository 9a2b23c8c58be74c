package flagset_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func canonical(t *testing.T, text string) string {
	return string(flagtest.JSON(flagtest.Parse(t, text)))
}

func TestEncodingsAndLineEnds(t *testing.T) {
	for _, clean := range []string{"flags:\n  f:\n    name: Zoë 😀\n", "{\n\t\"flags\": {\"f\": {\"name\": \"Zoë \\ud83d\\ude00\"}}\n}\n"} {
		for _, e := range []encoding.Encoding{
			unicode.UTF8, unicode.UTF8BOM,
			unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		} {
			saved, _ := e.NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
			flagtest.Equal(t, fmt.Sprint(e), canonical(t, saved), `{"version":1,"flags":{"f":{"name":"Zoë 😀"}}}`)
		}
	}
}

func TestOtherEncodingsAreRefusedWithTheirFirstBadLine(t *testing.T) {
	for e, line := range map[encoding.Encoding]int{
		charmap.Windows1252: 3,
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM): 1,
		unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM):    1,
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM):          1,
		utf32.UTF32(utf32.BigEndian, utf32.UseBOM):             1,
	} {
		saved, err := e.NewEncoder().Bytes([]byte("flags:\n  f:\n    name: Zoë\n"))
		rig.Must(t, err)
		_, err = flagset.Parse("f.yaml", saved)
		rig.Contains(t, fmt.Sprint(err), fmt.Sprint("f.yaml:", line), "save the file as UTF-8")
	}
}

func TestFlagsAsPeopleTypeThem(t *testing.T) {
	for typed, want := range map[string]string{
		``: `{}`,
		`{KILLSWITCH: Yes, Active: "false", user_opt_in: ON, default: on}`:                                                                              `{"default":true,"active":false,"killSwitch":true,"userOptIn":true}`,
		`{type: Percentage, stage: BETA, rollout: {percentage: 25%, hash: Java31, sticky: no}}`:                                                         `{"stage":"beta","rollout":{"percentage":25,"sticky":false,"hash":"java31"}}`,
		`{rollout: {percentage: "0.001", includeTenants: [007, 42.0, 12e3, 1.10, NO], seed: ""}}`:                                                       `{"rollout":{"percentage":0.001,"seed":"","includeTenants":["007","42","12e3","1.10","NO"]}}`,
		`{minVersion: 1.10, expiresAt: 2027-01-31 09:00, name: null}`:                                                                                   `{"minVersion":"1.10","expiresAt":"2027-01-31T09:00:00Z"}`,
		`{default: off, variants: [{name: on}, {name: off}], overrides: [{level: User, id: 1, value: on}, {level: user, id: 2, value: true}]}`:          `{"default":"off","variants":[{"name":"on"},{"name":"off"}],"overrides":[{"level":"user","id":"1","value":"on"},{"level":"user","id":"2","value":true}]}`,
		`{variants: [{name: 1, weight: "2", value: {a: [True, 007, 1.50, no]}}]}`:                                                                       `{"variants":[{"name":"1","weight":2,"value":{"a":[true,"007",1.50,"no"]}}]}`,
		`{rules: [{conditions: [{attribute: c, operator: IN, value: [NO, on, 7, 007, true]}, {attribute: v, operator: version_equals, value: 1.10}]}]}`: `{"rules":[{"conditions":[{"attribute":"c","operator":"in","value":["NO","on",7,"007",true]},{"attribute":"v","operator":"version_equals","value":"1.10"}],"value":true}]}`,
	} {
		flagtest.Equal(t, typed, canonical(t, "flags:\n  f: "+typed), `{"version":1,"flags":{"f":`+want+`}}`)
	}
}

func TestAnchorsAndMerges(t *testing.T) {
	flagtest.Equal(t, "document", canonical(t, `---
flags:
  a: &base {owner: web, default: true}
  b: *base
  c: &more {<<: *base, owner: api}
  d: {<<: [*more, {owner: ignored, name: D}], default: false}
---
`), `{"version":1,"flags":{"a":{"owner":"web","default":true},"b":{"owner":"web","default":true},"c":{"owner":"api","default":true},"d":{"name":"D","owner":"api"}}}`)
}

func refusal(t *testing.T, name, text string) string {
	t.Helper()
	doc, err := flagset.Parse(name, []byte(text))
	if err == nil || doc != nil {
		t.Fatalf("%.200s was not refused", text)
	}
	return err.Error()
}

func TestARefusalListsEveryProblemInOrder(t *testing.T) {
	flagtest.Equal(t, "problems", strings.Split(refusal(t, "x.yaml", `
plans:
  a: {tenants: [t], features: [dark_mod]}
  b: {tenants: [t]}
flags:
  dark_mode:
    defualt: true
    expiresAt: 01/02/2027
    requires: [{flag: web.beta}]
  web.beta:
    requires: [{flag: dark_mode}]
    rules:
      - conditions:
          - {attribute: a, operator: equal, value: 1}
          - {attribute: a, operator: matches_regex, value: "("}
  dark_mode: {}
`), "\n"), []string{
		`x.yaml:3: plans.a.features[0]: unknown flag "dark_mod"; did you mean "dark_mode"?`,
		`x.yaml:4: plans.b.tenants[0]: tenant "t" is in two plans, "a" and "b"`,
		`x.yaml:7: flags.dark_mode.defualt: unknown field "defualt"; did you mean "default"?`,
		`x.yaml:8: flags.dark_mode.expiresAt: the date "01/02/2027" is ambiguous; write it like 2027-01-31, 2027-01-31 09:00 (UTC) or 2027-01-31T09:00:00+01:00`,
		`x.yaml:9: flags.dark_mode.requires: dependency cycle: dark_mode -> web.beta -> dark_mode`,
		`x.yaml:14: flags["web.beta"].rules[0].conditions[0].operator: unknown operator "equal"; did you mean "equals"?`,
		"x.yaml:15: flags[\"web.beta\"].rules[0].conditions[1].value: bad regex: missing closing ): `(`",
		`x.yaml:16: flags.dark_mode: duplicate key "dark_mode"; it is first on line 6`,
	})
}

func TestRefusals(t *testing.T) {
	flag := func(text string) string { return "flags: {f: " + text + "}" }
	condition := func(text string) string { return flag("{rules: [{conditions: [{" + text + "}]}]}") }
	for text, want := range map[string]string{
		"":                                   "the document is empty",
		"# nothing yet\n":                    "the document is empty",
		"flags:":                             "x:1: flags: is missing",
		"[]":                                 `expected a document with "flags"`,
		"version: 2\nflags: {f: {novel: 1}}": "x:1: version: format version 2 is newer",
		"flags: {}\n---\nflags: {}":          "a second YAML document",
		"flags:\n\tf: {}":                    "x:2: invalid YAML",
		"flags: &a {f: *a}":                  "inside its own anchor",
		"flags:\n  f: {name: caf\xe9}":       "x:2: the text is not UTF-8",
		"{\"flags\": {\n\"f\": {},\n}}":      "x:3: invalid JSON: JSON allows no comma",
		`{"flags": {"f": {"default": tr`:     "invalid JSON",
		`{"flags": {"f": {}, "f": {}}}`:      `duplicate key "f"`,
		"flags: {-f: {}}":                    "a flag's key is",
		"flags: {}\nsegments: {s: {conditions: [{operator: in_segment, value: s}]}}": "segments do not nest",
		flag("true"):                                      "expected an object such as",
		flag("{default: true, Default: false}"):           "duplicate key",
		flag("{default: maybe}"):                          `expected true or false but found "maybe"`,
		flag("{killSwitch: 2}"):                           `expected true or false but found "2"`,
		flag("{name: !secret x}"):                         "unknown YAML tag",
		flag("{type: variant}"):                           "needs variants",
		flag("{minVersion: new}"):                         "is not a version",
		flag("{stage: gamma}"):                            "unknown stage",
		flag("{requires: [f]}"):                           "dependency cycle: f -> f",
		flag("{rollout: {percentage: 100.5}}"):            "from 0 to 100",
		flag("{rollout: {percentage: 0.0001}}"):           "three decimals",
		flag("{rollout: {percentage: '1,5'}}"):            "not a percentage",
		flag("{rollout: {schedule: [{at: 2027-01-01}]}}"): "percentage: is missing",
		flag("{rollout: {schedule: [{at: 2027-01-01, percentage: 1}, {at: '2027-01-01T01:00:00+01:00', percentage: 2}]}}"): "share the time",
		flag("{variants: [{name: a}], default: b}"):                                               `unknown variant "b"`,
		flag("{variants: [{name: a}, {name: a}]}"):                                                "duplicate variant",
		flag("{variants: [{name: a, weight: 1.5}]}"):                                              "whole number",
		flag("{variants: [{name: a}, {name: b, value: 1}]}"):                                      "one type",
		flag("{overrides: [{level: user, id: u}]}"):                                               "value: is missing",
		flag("{overrides: [{level: user, id: 1, value: no}, {level: user, id: 1.0, value: no}]}"): "duplicate override",
		flag("{rules: [{id: r}]}"):                                                                "at least one condition",
		condition("operator: in_segment, value: s"):                                               `unknown segment "s"`,
		condition("operator: exists"):                                                             "attribute: is missing",
		condition("attribute: a, operator: exists, value: no"):                                    "takes no value",
		condition("attribute: a, operator: equals"):                                               "needs one value",
		condition("attribute: a, operator: equals, value: [1]"):                                   "only in and not_in take a list",
		condition("attribute: a, operator: not_in"):                                               "value: is missing",
		condition("attribute: a, operator: in, value: x"):                                         "expected a list",
		condition("attribute: a, operator: at_most, value: 1/2/2027"):                             "ambiguous",
	} {
		if got := refusal(t, "x", text); !strings.Contains(got, want) || strings.Contains(got, "\n") {
			t.Errorf("%s\n got: %s\nwant one problem with: %s", text, got, want)
		}
	}
}

func TestLimits(t *testing.T) {
	bomb := "flags:\n  f:\n    metadata:\n      a0: &a0 [x]\n"
	for i := 1; i < 12; i++ {
		bomb += fmt.Sprintf("      a%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 10))
	}
	nested := strings.Repeat("[", 30) + strings.Repeat("]", 30)
	for _, c := range [][2]string{
		{strings.Repeat(" ", flagset.MaxBytes+1), "limit of 128 MiB"},
		{`{"flags":{` + strings.Repeat(`"f":{},`, flagset.MaxFlags) + `"f":{}}}`, "more flags than the limit of 20,000"},
		{`{"flags":{"f":{"overrides":[` + strings.Repeat("{},", flagset.MaxOverrides) + `{}]}}}`, "more overrides than the limit of 1,000,000"},
		{`{"flags":{"f":{"metadata":` + nested + `}}}`, "deeper than the limit of 32"},
		{`flags: {f: {metadata: ` + nested + `}}`, "deeper than the limit of 32"},
		{`flags: ` + strings.Repeat("[", 100_000), "deeper than the limit of 32"},
		{bomb, "aliases expand past the limit of 4 MiB"},
	} {
		if got := refusal(t, "x", c[0]); !strings.Contains(got, c[1]) {
			t.Errorf("got %.200s, want %s", got, c[1])
		}
	}
}

func TestAnUnreachableRuleIsFoundAmongThirtyThousand(t *testing.T) {
	var rules strings.Builder
	for i := range 30_000 {
		fmt.Fprintf(&rules, `{"conditions":[{"attribute":"plan","operator":"equals","value":"pro"},{"attribute":"id","operator":"equals","value":%d}]},`, i)
	}
	last := `{"conditions":[{"attribute":"plan","operator":"in","value":["pro"]},{"attribute":"id","operator":"equals","value":29000}]}`
	_, warnings, err := flagset.Check("rules.json", []byte(`{"flags":{"f":{"rules":[`+rules.String()+last+`]}}}`), flagtest.Now)
	rig.Must(t, err)
	rig.Contains(t, warnings.Error(), `rules[30000]: the rule can never be reached: the earlier rule "rule-29001"`)
}

func TestEveryFlagMayNameOneLongList(t *testing.T) {
	var text strings.Builder
	text.WriteString("flags:\n  first:\n    rollout: &shared\n      includeTenants: [")
	for i := range 1000 {
		fmt.Fprintf(&text, "tenant-%d,", i)
	}
	text.WriteString("]\n")
	for i := range 500 {
		fmt.Fprintf(&text, "  f%d: {rollout: *shared}\n", i)
	}
	flagtest.Equal(t, "tenants", len(flagtest.Parse(t, text.String()).Flags["f499"].Rollout.IncludeTenants), 1000)
}

func TestWarnings(t *testing.T) {
	_, warnings, err := flagset.Check("x", []byte(`flags:
  a: {expiresAt: 2020-01-01}
  b: {default: true, rollout: {percentage: 0}}
  c: {variants: [{name: a, weight: 1}], rollout: {hash: java31, percentage: 10}}
  d: {entitlement: true}
  e:
    rules:
      - {id: wide, conditions: [{attribute: c, operator: in, value: [DE, FR]}]}
      - {conditions: [{attribute: c, operator: equals, value: DE}, {attribute: y, operator: exists}]}
      - {match: any, conditions: [{attribute: c, operator: equals, value: DE}, {attribute: y, operator: exists}]}
      - {conditions: [{attribute: z, operator: equals, value: 1}, {attribute: z, operator: not_exists}]}
  fine: {expiresAt: 2030-01-01, rollout: {hash: java31, percentage: 10}}
  g: {overrides: [{level: user, id: "u1 ", value: true}]}
`), flagtest.Now)
	want := []string{"x:2: flags.a.expiresAt: the flag expired", "x:3: flags.b.default", "x:4: flags.c.rollout: java31", "x:5: flags.d.entitlement",
		`x:9: flags.e.rules[1]: the rule can never be reached: the earlier rule "wide"`, "x:11: flags.e.rules[3]: the rule can never be reached",
		`x:13: flags.g.overrides[0]: the id "u1 " has space`}
	if err != nil || len(warnings) != len(want) {
		t.Fatalf("%v\n%v", err, warnings)
	}
	for i, warning := range warnings {
		if !strings.HasPrefix(warning.String(), want[i]) {
			t.Errorf("got %s, want %s", warning, want[i])
		}
	}
}

func TestAWrittenDocumentReadsBackEqual(t *testing.T) {
	for seed := range 200 {
		doc := flagtest.Parse(t, flagtest.NewGenerator(seed).Document())
		flagtest.Equal(t, fmt.Sprint("seed ", seed), flagtest.Parse(t, flagtest.JSON(doc)), doc)
	}
}

// FuzzParse wants no panic, and from whatever is accepted, valid answers and a faithful copy.
func FuzzParse(f *testing.F) {
	for _, group := range flagtest.Cases(f).Groups {
		f.Add([]byte(group.Document))
	}
	f.Add([]byte("flags:\n  a: &a\n    variants: [{name: \"x\\n\", weight: 1, value: {k: [1]}}]\n  b: {<<: *a, requires: [a], expiresAt: 2027-01-01}\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		doc, _, err := flagset.Check("fuzz", data, flagtest.Now)
		if err != nil {
			return
		}
		written := string(flagtest.JSON(doc))
		flagtest.Equal(t, "written again", canonical(t, written), written)
		compiled, err := table.Compile(doc, nil)
		if err != nil {
			t.Fatal(err)
		}
		ids := make([]table.ResultID, len(compiled.Results()))
		for i := range ids {
			ids[i] = table.ResultID(i)
		}
		for _, in := range []table.Envelope{table.Batch(), {Form: table.OFREP, Open: "[", Close: "]"}} {
			answer, _ := compiled.Render(nil, &in, ids, nil)
			flagtest.Decode[json.RawMessage](t, answer)
		}
	})
}
