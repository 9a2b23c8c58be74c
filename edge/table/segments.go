package table

import (
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

// A segment is compiled whether or not a flag reads it. Flags reach it through a condition that holds only its
// number, so a change to a segment changes none of them.
type segment struct {
	// group has the segment's conditions as its parts.
	group condition
	// member is the condition that flags use.
	member    conditionRef
	spec      *flagset.Segment
	reads     reads
	longLists []longList
	// digest is the segment's part of the version of each flag that reads it.
	digest digest
}

// noSegment stands for the earlier version of a new segment, and the next version of a deleted one.
var noSegment = &segment{spec: &flagset.Segment{}}

func (t *Table) segmentNamed(name string) *segment {
	if number, exists := t.segmentNumbers[name]; exists {
		return t.segments[number]
	}
	return noSegment
}

func hasRegex(s *flagset.Segment) bool {
	isRegex := func(c flagset.Condition) bool { return c.Operator == flagset.MatchesRegex }
	return slices.ContainsFunc(s.Conditions, isRegex)
}

// compileSegments compiles the named segments, and forgets those of them that the document lacks.
func (c *compiler) compileSegments(names []string) {
	if len(names) == 0 {
		return
	}
	c.segments = slices.Clone(c.segments)
	isAddedOrDeleted := func(name string) bool {
		_, existed := c.segmentNumbers[name]
		return existed != (c.doc.Segments[name] != nil)
	}
	if slices.ContainsFunc(names, isAddedOrDeleted) {
		c.segmentNumbers = maps.Clone(c.segmentNumbers)
	}
	for _, name := range names {
		if spec := c.doc.Segments[name]; spec != nil {
			c.compileSegment(name, spec)
		} else {
			// The sweep may still read it by its number.
			c.editLongLists(c.earlier.segmentNamed(name).longLists, nil)
			delete(c.segmentNumbers, name)
			c.leftovers++
		}
		c.pause()
	}
}

func (c *compiler) compileSegment(name string, spec *flagset.Segment) {
	s := &segment{spec: spec}
	if before := c.earlier.segmentNamed(name); before.spec == spec {
		s.longLists = c.shareEqual(before.longLists)
	} else {
		s.longLists = c.editLongLists(before.longLists, appendLong(nil, spec.Conditions))
	}
	s.group = c.groupOf(spec.Match, c.eachCondition(spec.Conditions))
	s.reads = c.takeReads()
	s.digest = c.groupDigest(spec.Match, spec.Conditions).text(name)
	if number, exists := c.segmentNumbers[name]; exists {
		s.member = c.segments[number].member
		c.segments[number] = s
		c.sweep.computeApart(s.member)
		return
	}
	number := int32(len(c.segments))
	s.member = c.addCondition(condition{test: inSegment, slot: number, costly: s.group.costly})
	c.segments = append(c.segments, s)
	c.segmentReaders = append(c.segmentReaders, 0)
	c.segmentNumbers[strings.Clone(name)] = number
}

// inSegment gives the condition of being in a segment.
func (c *compiler) inSegment(name string) conditionRef {
	number := c.segmentNumbers[name]
	c.reading.segments = append(c.reading.segments, number)
	return c.segments[number].member
}
