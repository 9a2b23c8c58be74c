package api

import (
	"encoding/json"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// SegmentPatch adds values to one of a segment's lists, and removes others.
type SegmentPatch struct {
	// Add and Remove hold texts, numbers and booleans.
	Add    []json.RawMessage `json:"add,omitempty"`
	Remove []json.RawMessage `json:"remove,omitempty"`
	// Attribute chooses the list, if the segment has several.
	Attribute string `json:"attribute,omitzero"`
}

// unchangedMember is in a condition whose list is not whole. No document can have it, so nobody can take such a
// segment for a whole one, and put it back.
const unchangedMember = "unchanged"

// PartialSegment is a segment as a delta or an audit entry has it. Its lists may hold only the values that changed.
type PartialSegment struct {
	*flagset.Segment
	// Unchanged counts, for each condition, the values that are left out.
	Unchanged []int
}

// JSON is the segment's, with "unchanged" in each condition that leaves values out.
func (s PartialSegment) JSON() wire.JSON {
	conditions := make([]wire.Object, len(s.Conditions))
	for i := range s.Conditions {
		conditions[i] = wire.MembersOf(wire.JSONOf(&s.Conditions[i]))
		if s.Unchanged[i] > 0 {
			conditions[i][unchangedMember] = wire.Encode(s.Unchanged[i])
		}
	}
	fields := wire.MembersOf(wire.JSONOf(&flagset.Segment{Description: s.Description, Match: s.Match}))
	fields["conditions"] = wire.Encode(conditions)
	return wire.JSONOf(&fields)
}

// ParsePartialSegment reads what JSON writes, or a whole segment.
func ParsePartialSegment(text wire.JSON) (s PartialSegment, err error) {
	fields := wire.MembersOf(text)
	var conditions []wire.Object
	if err := json.Unmarshal(fields["conditions"], &conditions); err != nil {
		return s, err
	}
	for _, condition := range conditions {
		s.Unchanged = append(s.Unchanged, unchangedIn(condition))
		delete(condition, unchangedMember)
	}
	fields["conditions"] = wire.Encode(conditions)
	s.Segment, err = flagset.ParseSegment(wire.Encode(fields))
	return s, err
}

func unchangedIn(condition wire.Object) (count int) {
	_ = json.Unmarshal(condition[unchangedMember], &count)
	return count
}
