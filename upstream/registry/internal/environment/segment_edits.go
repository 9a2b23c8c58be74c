package environment

import (
	"encoding/json"
	"errors"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A few values that come or go in a long list are stored as an edit, and the segment's row is left as it is.
const (
	fewestValuesForEdits = 256
	mostValuesInEdit     = 1000
	// After mostEdits the row is written anew, so that a segment stays quick to load.
	mostEdits = 1000
)

// A storedSplice is part of the stored format. An edit is a list of them, each of which applies to what the one
// before has left.
type storedSplice struct {
	Condition int `json:"condition"`
	// Length is the list's before the splice. With Removed, it tells whether the row is still the one that was edited.
	Length  int           `json:"length"`
	At      int           `json:"at"`
	Removed []storedValue `json:"removed,omitempty"`
	Added   []storedValue `json:"added,omitempty"`
}

// A storedValue is written as a document has it.
type storedValue flagset.Literal

func (v storedValue) MarshalJSON() ([]byte, error) {
	if v.Kind == flagset.Text {
		return wire.Encode(v.Text), nil
	}
	return []byte(v.Text), nil
}

func (v *storedValue) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case '"':
		v.Kind = flagset.Text
		return json.Unmarshal(data, &v.Text)
	case 't', 'f':
		v.Kind = flagset.Boolean
	default:
		v.Kind = flagset.Number
	}
	v.Text = string(data)
	return nil
}

func convertValues[To, From flagset.Literal | storedValue](values []From) []To {
	converted := make([]To, len(values))
	for i, value := range values {
		converted[i] = To(value)
	}
	return converted
}

// editBetween is empty unless only a few values differ, in lists that are long. Either segment may be nil.
func editBetween(before, after *flagset.Segment) string {
	differsOnlyInValues := func(a, b flagset.Condition) bool {
		return a.Attribute == b.Attribute && a.Operator == b.Operator && a.IgnoreCase == b.IgnoreCase
	}
	if before == nil || after == nil || before.Description != after.Description || before.Match != after.Match ||
		!slices.EqualFunc(before.Conditions, after.Conditions, differsOnlyInValues) {
		return ""
	}
	edit := []storedSplice{}
	values, changed := 0, 0
	for i, c := range before.Conditions {
		length := c.Values.Len()
		values += length
		// From the end, no splice moves the place of the next.
		for _, s := range slices.Backward(c.Values.SplicesTo(after.Conditions[i].Values)) {
			changed += len(s.Removed) + len(s.Added)
			if changed > mostValuesInEdit {
				return ""
			}
			edit = append(edit, storedSplice{
				Condition: i,
				Length:    length,
				At:        s.At,
				Removed:   convertValues[storedValue](s.Removed),
				Added:     convertValues[storedValue](s.Added),
			})
			length += len(s.Added) - len(s.Removed)
		}
	}
	if values < fewestValuesForEdits {
		return ""
	}
	return string(wire.Encode(edit))
}

var errBadEdit = errors.New("its rows in segment_edits are damaged, or do not fit it")

// parseSegment reads a segment's row, and makes its edits.
func parseSegment(spec string, edits []string) (*flagset.Segment, error) {
	segment, err := flagset.ParseSegment([]byte(spec))
	if err != nil {
		return nil, err
	}
	for _, text := range edits {
		var edit []storedSplice
		if json.Unmarshal([]byte(text), &edit) != nil {
			return nil, errBadEdit
		}
		for _, s := range edit {
			if !s.fits(segment) {
				return nil, errBadEdit
			}
			values := &segment.Conditions[s.Condition].Values
			*values = values.Spliced(flagset.Splice[flagset.Literal]{
				At:      s.At,
				Removed: convertValues[flagset.Literal](s.Removed),
				Added:   convertValues[flagset.Literal](s.Added),
			})
		}
	}
	return segment, nil
}

func (s storedSplice) fits(segment *flagset.Segment) bool {
	if s.Condition < 0 || s.Condition >= len(segment.Conditions) {
		return false
	}
	values := segment.Conditions[s.Condition].Values
	if values.Len() != s.Length || s.At < 0 || s.At > s.Length-len(s.Removed) {
		return false
	}
	for i, removed := range s.Removed {
		if values.At(s.At+i) != flagset.Literal(removed) {
			return false
		}
	}
	return true
}
