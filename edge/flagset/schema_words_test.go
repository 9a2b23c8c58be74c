package flagset

import (
	"encoding/json"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

type schemaNode struct {
	Description             string
	Enum                    []any
	Properties, Definitions map[string]schemaNode
	AdditionalProperties    any
	Maximum                 int
	MaxItems, MaxProperties int
}

func readSchema(t *testing.T) schemaNode {
	text, err := os.ReadFile(rig.Root("cmd", "internal", "schema", "flags.schema.json"))
	rig.Must(t, err)
	var root schemaNode
	rig.Must(t, json.Unmarshal(text, &root))
	return root
}

func sortedWords[T ~string](words []T) (sorted []string) {
	for _, word := range words {
		sorted = append(sorted, string(word))
	}
	slices.Sort(sorted)
	return sorted
}

func TestSchemaDescribesEveryField(t *testing.T) {
	root := readSchema(t)
	objects := maps.Clone(root.Definitions)
	objects["document"] = root
	fieldsOf := map[string][]string{
		"document": documentFields, "plan": planFields, "segment": segmentFields, "flag": flagFields,
		"variant": variantFields, "requirement": requirementFields, "override": overrideFields, "rule": ruleFields,
		"condition": conditionFields, "rollout": rolloutFields, "scheduleStep": scheduleFields,
		"autoRollback": autoRollbackFields,
	}
	maps.DeleteFunc(objects, func(_ string, n schemaNode) bool { return n.AdditionalProperties != false })
	rig.Equal(t, "the objects", slices.Sorted(maps.Keys(objects)), slices.Sorted(maps.Keys(fieldsOf)))
	for name, object := range objects {
		rig.Equal(t, "the fields of "+name, slices.Sorted(maps.Keys(object.Properties)), sortedWords(fieldsOf[name]))
		for field, property := range object.Properties {
			if !strings.HasSuffix(property.Description, ".") {
				t.Errorf("%s.%s needs a sentence as its description", name, field)
			}
		}
	}
}

func TestSchemaHasTheReadersWordsAndLimits(t *testing.T) {
	root := readSchema(t)
	field := func(object, name string) schemaNode { return root.Definitions[object].Properties[name] }
	for name, c := range map[string]struct {
		schema schemaNode
		reader []string
	}{
		"type":          {field("flag", "type"), sortedWords(flagTypes)},
		"stage":         {field("flag", "stage"), sortedWords(stages)},
		"category":      {field("flag", "category"), sortedWords(categories)},
		"overrideOrder": {field("flag", "overrideOrder"), sortedWords(orders)},
		"level":         {field("override", "level"), sortedWords(levels)},
		"operator":      {field("condition", "operator"), sortedWords(operators)},
		"hash":          {field("rollout", "hash"), sortedWords(hashes)},
		"match":         {root.Definitions["match"], sortedWords(matches)},
	} {
		var words []string
		for _, word := range c.schema.Enum {
			if word != nil {
				words = append(words, word.(string))
			}
		}
		rig.Equal(t, "the words of "+name, sortedWords(words), c.reader)
	}
	rig.Equal(t, "the most flags", root.Properties["flags"].MaxProperties, MaxFlags)
	rig.Equal(t, "the most variants", field("flag", "variants").MaxItems, maxVariants)
	rig.Equal(t, "the highest weight", field("variant", "weight").Maximum, maxWeight)
}
