package table

import (
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/flagedge/flagedge/edge/flagset"
)

// An update compiles only the flags and segments that changed. It appends their results and conditions to arrays that
// it shares with the earlier table, where those of their earlier versions stay as leftovers that nothing leads to.
// The sweep is not planned again, but walks the changed flags. Compact undoes both.
const (
	// Leftovers are counted in results and conditions, and other memory in units of leftoverBytes.
	leftoverBytes = 2048
	// A table needs compacting once it has fewLeftovers, and one more for each leftoverShare that it began with.
	fewLeftovers  = 128
	leftoverShare = 8
	// It also does once the sweep has lost fewUnswept flags and segments, and one more for each unsweptShare flags.
	fewUnswept   = 3
	unsweptShare = 64
	// A change to more than fewChanged flags, and one more for each changedShare, compiles them all.
	fewChanged   = 8
	changedShare = 4
)

// A tail is the room beyond the ends of a table's results, conditions and fragments. The first table that is made
// from it takes that room, and any other must copy the arrays.
type tail struct{ taken atomic.Bool }

// Update builds a table that answers as Compile's would, at the cost of what has changed since an earlier one, which
// may be nil. The earlier table stays as it is. pause, which may be nil, is called at short intervals.
func Update(earlier *Table, frozen *flagset.Frozen, forced Forced, pause func()) *Table {
	if earlier == nil || earlier.frozen == nil {
		return compile(frozen.Document(), frozen, forced, pause)
	}
	c := newCompiler(earlier, frozen.Document(), frozen, forced, pause)
	named := frozen.ChangedSince(earlier.frozen)
	changed := flagset.Names{
		Flags:    differing(c.pacer, named.Flags, earlier.doc.Flags, c.doc.Flags),
		Segments: differing(c.pacer, named.Segments, earlier.doc.Segments, c.doc.Segments),
		Plans:    differing(c.pacer, named.Plans, earlier.doc.Plans, c.doc.Plans),
	}
	if c.mustCompileAll(changed) {
		c.compileAll(changed)
	} else {
		c.compileChanged(changed)
	}
	c.RenderLike(earlier, pause)
	return c.Table
}

// NeedsCompacting reports whether updates have left enough behind to make Compact worth its cost.
func (t *Table) NeedsCompacting() bool {
	return t.leftovers > t.mostLeftovers || t.sweep.lost > fewUnswept+len(t.flags)/unsweptShare
}

// Compact gives a table of the same document that is as small and as fast as a fresh one. Its results have other
// numbers. It costs a compile of the flags' steps, but not of the ids that they list.
func (t *Table) Compact(pause func()) *Table {
	c := newCompiler(t, t.doc, t.frozen, t.forced, pause)
	c.compileAll(flagset.Names{})
	c.RenderLike(t, pause)
	return c.Table
}

// Extends reports whether the table's results begin with all of another's, because Update made it from that.
func (t *Table) Extends(earlier *Table) bool { return t.extends == earlier.tail }

// differing gives, in order and once each, those of the names whose parts do differ.
func differing[T any](p *pacer, names []string, was, is map[string]*T) (changed []string) {
	for _, name := range names {
		if was[name] != is[name] {
			changed = append(changed, name)
		}
		p.did(2)
	}
	sortPaced(p, changed, strings.Compare)
	return slices.Compact(changed)
}

func (c *compiler) mustCompileAll(changed flagset.Names) bool {
	// A segment's cost is part of every flag that reads it.
	changesCost := func(name string) bool {
		was, is := c.earlier.doc.Segments[name], c.doc.Segments[name]
		return was != nil && is != nil && hasRegex(was) != hasRegex(is)
	}
	isBulk := len(changed.Flags) > fewChanged+len(c.flags)/changedShare
	// This bounds the leftovers for a caller that never compacts.
	isOverdue := c.leftovers > leftoverShare*c.mostLeftovers
	return isBulk || isOverdue || !maps.Equal(c.earlier.forced, c.forced) ||
		slices.ContainsFunc(changed.Segments, changesCost)
}

func (c *compiler) compileChanged(changed flagset.Names) {
	earlier := c.earlier
	c.extends = earlier.tail
	hasTail := earlier.tail.taken.CompareAndSwap(false, true)
	if !hasTail {
		c.results = slices.Clip(c.results)
		c.conditions = slices.Clip(c.conditions)
	}
	c.sharesSlots = true
	c.readers = slices.Clone(c.readers)
	c.segmentReaders = slices.Clone(c.segmentReaders)
	c.compileSegments(changed.Segments)
	if len(changed.Flags) > 0 {
		c.compileChangedFlags(changed.Flags)
	}
	c.inputs = c.findInputs()
	c.finishIndexes(changed.Plans)
	c.leftovers += (c.setTexts.made + c.setNumbers.made) / leftoverBytes
	c.renderAdded(hasTail)
}

func (c *compiler) compileChangedFlags(keys []string) {
	moves := c.renumber(keys)
	isPublicChanged := moves != nil
	var numbers []int32
	for _, key := range keys {
		before := noFlag
		if number, existed := c.earlier.numbers[key]; existed {
			before = c.earlier.flags[number]
		}
		c.count(before, removing)
		if number, exists := c.numbers[key]; exists {
			c.compileFlag(number)
			numbers = append(numbers, number)
			isPublicChanged = isPublicChanged || c.flags[number].public != before.public
		}
	}
	if isPublicChanged {
		c.public = c.findPublic()
	}
	if moves != nil {
		c.sweep.renumber(c.pacer, moves, len(c.flags))
	}
	c.sweep.walk(numbers)
}
