package table

import (
	"regexp"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// A conditionRef is a condition's number times two, plus one for its opposite.
type conditionRef uint32

func (r conditionRef) index() uint32     { return uint32(r >> 1) }
func (r conditionRef) not() conditionRef { return r ^ 1 }

type test uint8

const (
	allOf test = iota
	anyOf
	// inSegment has the number of a segment as its slot.
	inSegment
	exists
	memberOf
	contains
	startsWith
	endsWith
	matchesRegex
	numberOrder
	timeOrder
	versionOrder
	// custom is decided by a function, for the tests that only Unleash has.
	custom
)

// A condition is a comparison or a group of conditions. Its test says which fields apply.
type condition struct {
	test       test
	accepted   scalar.Orders
	ignoreCase bool
	costly     bool
	slot       int32
	parts      []conditionRef
	set        *literalSet
	text       string
	regex      *regexp.Regexp
	number     scalar.Number
	version    scalar.Version
	time       time.Time
	// instructions is the size of the regex's program.
	instructions int
	decide       func(*Evaluator) bool
	// bucketer and maxBucket say what decide does, if it is a rollout or a split.
	bucketer  *unleashBucketer
	maxBucket uint32
}

// holds answers from memory after the first time. A memo is the binding's stamp plus the verdict.
func (e *Evaluator) holds(ref conditionRef) bool {
	memo := e.verdicts[ref>>1]
	if memo&^1 != e.stamp {
		memo = e.compute(ref.index())
	}
	return (memo^uint32(ref))&1 != 0
}

// compute decides a condition, and stores and returns its memo.
func (e *Evaluator) compute(index uint32) uint32 {
	c := &e.table.conditions[index]
	var verdict bool
	if c.test <= inSegment {
		c = e.table.groupIn(c)
		// The first part that differs from the group's neutral verdict settles it.
		neutral := c.test == allOf
		verdict = neutral
		for _, part := range c.parts {
			if e.holds(part) != neutral {
				verdict = !neutral
				break
			}
		}
	} else if c.test == custom {
		verdict = c.decide(e)
	} else if s := &e.slots[c.slot]; s.stamp == e.stamp {
		verdict = c.test == exists || e.anyMatches(c, s)
	}
	memo := e.stamp
	if verdict {
		memo++
	}
	e.verdicts[index] = memo
	return memo
}

// groupIn gives a group itself, or the group of a segment.
func (t *Table) groupIn(c *condition) *condition {
	if c.test == inSegment {
		return &t.segments[c.slot].group
	}
	return c
}

func (e *Evaluator) anyMatches(c *condition, s *slot) bool {
	if s.kind != jsontape.Array {
		if len(s.raw) > longText {
			e.countWork(len(s.raw))
		}
		return e.matches(c, &s.parsedValue)
	}
	digits := len(e.digits)
	for element := range s.value.Elements() {
		var r parsedValue
		r.start(element)
		e.countWork(stepsPerValue + len(r.raw))
		matched := e.matches(c, &r)
		// An element's parsed value is not kept, so neither are its digits.
		e.digits = e.digits[:digits]
		if matched {
			return true
		}
	}
	return false
}

func (e *Evaluator) matches(c *condition, r *parsedValue) bool {
	switch c.test {
	case numberOrder:
		return r.asNumber() && c.accepted.Has(r.number.Compare(c.number))
	case timeOrder:
		return r.asTime() && c.accepted.Has(r.time.Compare(c.time))
	case memberOf:
		if c.set.hasNumbers() && r.asNumber() && e.hasNumber(c.set, r.number) {
			return true
		}
		if c.set.hasBoolean(r.raw) {
			return true
		}
	}
	text, ok := e.asText(r)
	if !ok {
		return false
	}
	switch c.test {
	case versionOrder:
		return r.asVersion(text) && c.accepted.Has(r.version.Compare(&c.version))
	case matchesRegex:
		return e.matchesRegex(c, text)
	}
	if c.ignoreCase {
		// The folded text is needed only here, so the next comparison writes over it.
		e.folded = scalar.AppendFolded(e.folded[:0], text)
		text = jsontape.View(e.folded)
	}
	switch c.test {
	case contains:
		return strings.Contains(text, c.text)
	case startsWith:
		return strings.HasPrefix(text, c.text)
	case endsWith:
		return strings.HasSuffix(text, c.text)
	}
	return c.set.hasText(text)
}
