package flagset_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// everyField has what the generator leaves out, in the forms that people write.
const everyField = `
version: 1
revision: 42
plans:
  free:
  pro: {description: Paid, features: [split], tenants: [acme, 42]}
segments:
  staff: {description: Us, match: any, conditions: [{attribute: email, operator: exists}]}
flags:
  bare:
  plain:
    type: percentage
    default: true
    name: Plain
    description: All that a boolean flag has
    owner: web
    category: beta
    metadata: {ticket: [1]}
    active: true
    killSwitch: false
    entitlement: false
    userOptIn: true
    clientVisible: true
    requiresApproval: true
    sensitive: true
    stage: beta
    minVersion: 1.10
    expiresAt: 2027-01-31
    overrideOrder: tenant-first
    requires: [bare, {flag: split, value: b}]
    autoRollback: {errorRate: 2.5%, minSamples: 10, window: 1h30m}
    overrides: [{level: user, id: 42, value: true, active: false, expiresAt: 2027-01-31 09:00, reason: Trial}]
    rules:
      - id: all
        name: All kinds
        enabled: true
        match: all
        percentage: 12.345
        value: false
        conditions:
          - {attribute: a, operator: equals, value: NO, ignoreCase: true}
          - {attribute: a, operator: not_in, value: [x, 1, true]}
          - {attribute: a, operator: matches_regex, value: ^a}
          - {attribute: a, operator: at_least, value: 2027-01-31T09:00:00+01:00}
          - {attribute: a, operator: version_less_than, value: v2.3}
          - {operator: in_segment, value: staff}
    rollout:
      percentage: 25%
      by: tenantId
      seed: wave
      sticky: false
      hash: java31
      includeTenants: [7]
      excludeTenants: [initech]
      schedule: [{at: 2027-02-01, percentage: "100", name: ga}]
  split:
    type: variant
    default: a
    variants: [{name: a, weight: 1, value: {size: 1}}, {name: b, value: {size: 2}}]
    overrides: [{level: plan, id: pro, value: b}]
`

func compileSchema(t *testing.T) *jsonschema.Schema {
	schema, err := jsonschema.NewCompiler().Compile(rig.Root("cmd", "internal", "schema", "flags.schema.json"))
	rig.Must(t, err)
	return schema
}

func fromJSON(t *testing.T, text []byte) any {
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	rig.Must(t, err)
	return value
}

// fromYAML reads YAML 1.2 as editors do: a date is text.
func fromYAML(t *testing.T, text string) any {
	var root yaml.Node
	rig.Must(t, yaml.Unmarshal([]byte(text), &root))
	var keepDates func(*yaml.Node)
	keepDates = func(n *yaml.Node) {
		if n.Tag == "!!timestamp" {
			n.Tag = "!!str"
		}
		for _, child := range n.Content {
			keepDates(child)
		}
	}
	keepDates(&root)
	var value any
	rig.Must(t, root.Decode(&value))
	return fromJSON(t, flagtest.JSON(value))
}

func mustFit(t *testing.T, schema *jsonschema.Schema, what string, document any) {
	t.Helper()
	if err := schema.Validate(document); err != nil {
		t.Fatalf("%s: %v\nin %.3000s", what, err, flagtest.JSON(document))
	}
}

func TestSchemaTakesTheExamples(t *testing.T) {
	read := func(path ...string) string {
		text, err := os.ReadFile(rig.Root(path...))
		rig.Must(t, err)
		return string(text)
	}
	documents := []string{everyField, "flags: {}", read("examples", "flags.yaml")}
	for _, page := range []string{"flags.md", "editors.md"} {
		blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(read("docs", page), -1)
		before := len(documents)
		for _, block := range blocks {
			if strings.Contains("\n"+block[1], "\nflags:") {
				documents = append(documents, block[1])
			}
		}
		if len(documents) == before {
			t.Fatalf("%s shows no flag document", page)
		}
	}
	schema := compileSchema(t)
	for _, text := range documents {
		mustFit(t, schema, "as written", fromYAML(t, text))
		mustFit(t, schema, "as re-encoded", fromJSON(t, flagtest.JSON(flagtest.Parse(t, text))))
	}
}

func TestSchemaTakesRandomDocuments(t *testing.T) {
	schema := compileSchema(t)
	for seed := range 200 {
		text := flagtest.NewGenerator(seed).Document()
		mustFit(t, schema, fmt.Sprint("seed ", seed), fromJSON(t, text))
		mustFit(t, schema, fmt.Sprint("re-encoded seed ", seed), fromJSON(t, flagtest.JSON(flagtest.Parse(t, text))))
	}
}

// A mutation changes a document in place.
type mutation struct {
	name        string
	apply, undo func()
	// lenient is set where the reader takes what is not canonical: true as text, "" for an absent field,
	// or an earlier system's object for a list.
	lenient bool
}

// replacements hold wrong types, bad words and numbers out of range, and are right in some places.
var replacements = []any{
	nil, true, "", "bogus", "101%", "01/02/2027", -1, 0, 7, 100.5, 1_000_000_001,
	[]any{}, []any{"bogus"}, flagtest.Object{}, flagtest.Object{"bogus": 1},
}

// mutationsOf lists every way to replace one value, drop one field or add an unknown one.
func mutationsOf(path string, value any) (all []mutation) {
	visit := func(path string, old any, set func(any)) {
		for _, replacement := range replacements {
			_, wasBoolean := old.(bool)
			_, isObject := replacement.(flagtest.Object)
			isForeign := isObject && (strings.HasSuffix(path, ".features") || strings.HasSuffix(path, ".variants"))
			all = append(all, mutation{
				name:    fmt.Sprintf("%s = %s", path, flagtest.JSON(replacement)),
				apply:   func() { set(replacement) },
				undo:    func() { set(old) },
				lenient: replacement == "" || replacement == true && !wasBoolean || isForeign,
			})
		}
		all = append(all, mutationsOf(path, old)...)
	}
	switch value := value.(type) {
	case []any:
		for i, old := range value {
			visit(fmt.Sprintf("%s[%d]", path, i), old, func(v any) { value[i] = v })
		}
	case flagtest.Object:
		all = append(all, mutation{
			name:  path + " with an unknown field",
			apply: func() { value["no such"] = nil },
			undo:  func() { delete(value, "no such") },
		})
		for _, field := range slices.Sorted(maps.Keys(value)) {
			old := value[field]
			all = append(all, mutation{
				name:  path + " without " + field,
				apply: func() { delete(value, field) },
				undo:  func() { value[field] = old },
			})
			visit(path+"."+field, old, func(v any) { value[field] = v })
		}
	}
	return all
}

// beyondSchema matches the problems that come from comparing two parts of a document.
var beyondSchema = regexp.MustCompile(`unknown (flag|variant|segment) |requires\[\d+\].*has no variants|` +
	`duplicate|in two plans|share the time|have one type|dependency cycle`)

// mustAgree reports whether the mutation was one for the schema to refuse.
func mustAgree(t *testing.T, schema *jsonschema.Schema, document any, m mutation) (refused bool) {
	m.apply()
	defer m.undo()
	text := flagtest.JSON(document)
	bySchema := schema.Validate(fromJSON(t, text))
	_, byReader := flagset.Parse("test", text)
	if byReader == nil && bySchema != nil && !m.lenient {
		t.Errorf("%s: only the schema refuses: %v", m.name, bySchema)
	}
	problems, _ := errors.AsType[flagset.Problems](byReader)
	refused = slices.ContainsFunc(problems, func(p flagset.Problem) bool { return !beyondSchema.MatchString(fmt.Sprint(p)) })
	if refused && bySchema == nil {
		t.Errorf("%s: only the reader refuses: %v", m.name, byReader)
	}
	return refused
}

func TestSchemaAgreesOnEveryMutationOfEveryField(t *testing.T) {
	schema, document := compileSchema(t), fromYAML(t, everyField)
	for _, m := range mutationsOf("", document) {
		mustAgree(t, schema, document, m)
	}
}

func TestSchemaAgreesOnRandomMutations(t *testing.T) {
	const seeds, each = 40, 20
	schema, refused := compileSchema(t), 0
	for seed := range seeds {
		g := flagtest.NewGenerator(seed)
		document := fromJSON(t, g.Document())
		all := mutationsOf(fmt.Sprint("seed ", seed, ": "), document)
		for range each {
			if mustAgree(t, schema, document, all[g.IntN(len(all))]) {
				refused++
			}
		}
	}
	if total := seeds * each; refused < total/2 || refused > total*9/10 {
		t.Errorf("%d of %d mutations were refused, which tests one side too little", refused, total)
	}
}
