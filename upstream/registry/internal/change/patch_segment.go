package change

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// A segmentPatch is an api.SegmentPatch that has been read.
type segmentPatch struct {
	add, remove []flagset.Literal
	attribute   string
}

func parseSegmentPatch(body []byte) (patch segmentPatch, err error) {
	var written api.SegmentPatch
	if json.Unmarshal(body, &written) != nil || len(written.Add)+len(written.Remove) == 0 {
		return patch, refusal.Invalid("add", `list one or more values here or in remove, as in {"add": ["u1"]}`)
	}
	patch.attribute = written.Attribute
	if patch.add, err = parseValues("add", written.Add); err != nil {
		return patch, err
	}
	if i := slices.Index(patch.add, flagset.Literal{Kind: flagset.Text}); i >= 0 {
		return patch, refusal.Invalid(fmt.Sprintf("add[%d]", i), "an id cannot be empty")
	}
	patch.remove, err = parseValues("remove", written.Remove)
	return patch, err
}

func parseValues(field string, items []json.RawMessage) ([]flagset.Literal, error) {
	values := make([]flagset.Literal, len(items))
	for i, item := range items {
		switch item[0] {
		case '"':
			values[i].Kind = flagset.Text
			_ = json.Unmarshal(item, &values[i].Text)
		case 't', 'f':
			values[i] = flagset.Literal{Kind: flagset.Boolean, Text: string(item)}
		case 'n', '[', '{':
			return nil, refusal.Invalid(fmt.Sprintf("%s[%d]", field, i), "must be text, a number or a boolean")
		default:
			values[i] = flagset.Literal{Kind: flagset.Number, Text: string(item)}
		}
	}
	return values, nil
}

// patchSegment adds values to a segment's list and removes others. One that is there already, or that is not there to
// remove, is no fault, since the list ends up as its author wants it.
func (e *editor) patchSegment(doc *flagset.Document) error {
	present := doc.Segments[e.Name]
	if present == nil {
		return NotFound(api.KindSegment, e.Name, doc.Segments)
	}
	patch, err := parseSegmentPatch(e.Body)
	if err != nil {
		return err
	}
	i, err := chooseList(present, patch.attribute)
	if err != nil {
		return err
	}
	edit := present.Conditions[i].EditList(patch.add, patch.remove)
	if len(edit.Conflicts) > 0 {
		return refusal.Invalid("add", "%s cannot be both added and removed", describeValues(edit.Conflicts))
	}
	e.warnOfListEdit(present.Conditions[i], patch, edit)
	segment := *present
	segment.Conditions = slices.Clone(present.Conditions)
	segment.Conditions[i].Values = edit.Values
	doc.Segments = maps.Clone(doc.Segments)
	doc.Segments[e.Name] = &segment
	return nil
}

// chooseList gives the place of the condition that a patch is for. It never guesses.
func chooseList(s *flagset.Segment, attribute string) (int, error) {
	var chosen []int
	var lists []string
	for i, c := range s.Conditions {
		if !c.IsList() {
			continue
		}
		lists = append(lists, fmt.Sprintf("%.100q (%s)", c.Attribute, c.Operator))
		if attribute == "" || attribute == c.Attribute {
			chosen = append(chosen, i)
		}
	}
	const replace = "replace its conditions instead"
	named := english.WordSeries(lists, "and")
	switch {
	case len(chosen) == 1:
		return chosen[0], nil
	case len(lists) == 0:
		return 0, refusal.Invalid("conditions", "the segment has no in or not_in list; %s", replace)
	case len(chosen) == 0:
		return 0, refusal.Invalid("attribute", "the segment has no list for %.100q, only for %s", attribute, named)
	case attribute == "":
		return 0, refusal.Invalid("attribute", "is needed, since the segment has lists for %s", named)
	}
	return 0, refusal.Invalid("attribute", "does not choose one of the segment's lists, which are for %s; %s",
		named, replace)
}

func (e *editor) warnOfListEdit(list flagset.Condition, patch segmentPatch, edit flagset.ListEdit) {
	if len(edit.Present) > 0 {
		e.warn("the list for %s already has %s", list.Attribute, describeValues(edit.Present))
	}
	if len(edit.Absent) > 0 {
		e.warn("the list for %s does not have %s", list.Attribute, describeValues(edit.Absent))
	}
	isBare := func(value flagset.Literal) bool { return value.Text == strings.TrimSpace(value.Text) }
	if padded := slices.DeleteFunc(slices.Clone(patch.add), isBare); len(padded) > 0 {
		e.warn("an id with space around it matches only a context that has the same: %s", describeValues(padded))
	}
	if list.Operator == flagset.NotIn {
		e.warn("the list for %s is not_in, so the values added to it are shut out of the segment %q, "+
			"and those removed from it are let in", list.Attribute, e.Name)
	}
}

func describeValues(values []flagset.Literal) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = value.Text
	}
	return describeIDs(texts, 0)
}

// patchDelta has, of each of the segment's lists, only the values that went and came. The conditions are the same.
func patchDelta(name string, before, after *flagset.Segment) api.Delta {
	went, came := partialCopy(before), partialCopy(after)
	for i, c := range before.Conditions {
		if !c.IsList() {
			continue
		}
		removed, added := wentAndCame(c.Values, after.Conditions[i].Values)
		went.Conditions[i].Values = flagset.ListOf(removed...)
		came.Conditions[i].Values = flagset.ListOf(added...)
		went.Unchanged[i] = c.Values.Len() - len(removed)
		came.Unchanged[i] = went.Unchanged[i]
	}
	return api.Delta{Kind: api.KindSegment, Name: name, Before: went.JSON(), After: came.JSON()}
}

func partialCopy(s *flagset.Segment) api.PartialSegment {
	copied := *s
	copied.Conditions = slices.Clone(s.Conditions)
	return api.PartialSegment{Segment: &copied, Unchanged: make([]int, len(s.Conditions))}
}
