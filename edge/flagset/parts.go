package flagset

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/flagedge/flagedge/edge/internal/spelling"
)

// The functions here read one part of a document from JSON. They report only what cannot be read;
// Document.Validate checks the part once it is in its place.

// ParseFlag reads a flag. doc has the flags that it requires, and may be nil for JSON that this package wrote.
func ParseFlag(data []byte, doc *Document) (*Flag, error) {
	return parsePart(data, func(d *decoder, v node) *Flag {
		f := d.flag(v)
		resolveChoices(f, cmp.Or(doc, &Document{}))
		return f
	})
}

// ReadPatch puts the names in a JSON merge patch of a flag into their own spelling, so that it can be
// merged with the flag's JSON. It warns of what the patch leaves blank.
func ReadPatch(data []byte, of *Flag) (patch []byte, warnings Problems, err error) {
	setting := spelling.Setting{
		FlagFields:    flagFields,
		RolloutFields: rolloutFields,
		Patch:         true,
		HasRollout:    of.Rollout != nil,
		HasVariants:   len(of.Variants) > 0,
		Overrides:     func() []node { return asNodes(of.Overrides.Slice()) },
	}
	translated, err := parsePart(data, func(d *decoder, v node) *node {
		v = d.translated(spelling.Flag(v, setting))
		warnings = d.warnings.problems
		return &v
	})
	if err != nil {
		return nil, nil, err
	}
	// A patch replaces lists whole, so these can be read by themselves.
	var d decoder
	for _, name := range []string{"variants", "requires", "rules"} {
		if items := translated.Member(name); items != nil {
			d.enter(name)
			d.flagField(&Flag{}, name, items)
			d.leave()
		}
	}
	return translated.AppendJSON(nil), append(warnings, d.warnings.problems...), nil
}

// asNodes reads each by itself, so that no number of them passes the limit on tokens.
func asNodes(overrides []Override) []node {
	nodes := make([]node, len(overrides))
	for i, o := range overrides {
		// An override always encodes, and as valid JSON.
		text, _ := json.Marshal(o)
		nodes[i], _ = readJSON(string(text))
	}
	return nodes
}

// ParseSegment reads a segment.
func ParseSegment(data []byte) (*Segment, error) { return parsePart(data, (*decoder).segment) }

// ParsePlan reads a plan.
func ParsePlan(data []byte) (*Plan, error) { return parsePart(data, (*decoder).plan) }

// CheckJSON refuses JSON that no document could hold: malformed, too deep, or with a key twice.
func CheckJSON(data []byte) error {
	_, err := parsePart(data, func(d *decoder, v node) *node {
		d.findDuplicates(v)
		return nil
	})
	return err
}

func parsePart[T any](data []byte, read func(*decoder, node) *T) (*T, error) {
	root, problem := readJSON(string(data))
	if problem != nil {
		return nil, Problems{*problem}
	}
	var d decoder
	part := read(&d, root)
	if len(d.problems) == 0 {
		return part, nil
	}
	for i := range d.problems {
		// A part is rarely the text that its author wrote, so its lines would mislead.
		d.problems[i].Line = 0
	}
	return nil, d.problems
}

// Within names the fields of the problems in one entry of a section, such as "flags", from that entry on.
func (ps Problems) Within(section, name string) Problems {
	within := slices.Clone(ps)
	for i, p := range within {
		if len(p.path) > 2 && p.path[0].name == section && p.path[1].name == name {
			within[i].Field = p.path[2:].String()
		}
	}
	return within
}
