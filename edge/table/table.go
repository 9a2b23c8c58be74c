// Package table compiles a flag document into flat tables and evaluates contexts against them.
// It does no I/O and has no clock: callers say what time it is.
//
// Compile turns each flag into a short run of steps, and makes every result that the flag can give
// ahead. Those are rendered as JSON once. A request then only picks result numbers:
//
//	evaluator.Bind(t, &context, now) // puts the attributes that t reads into numbered slots
//	id := evaluator.Evaluate(number) // takes the flag's steps until one decides
//	result := t.Results()[id]        // or Render, for the JSON of many
//
// A Table is shared. An Evaluator and a Context belong to one goroutine, and are reused so that
// nothing is allocated. Explain and Differ run the same evaluator.
//
// This package is not offered to other programs, and may change in any release.
package table

import (
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Table is a compiled document. It never changes, so any number of goroutines may share it.
// Flags are numbered in the order of their keys.
type Table struct {
	doc      *flagset.Document
	keys     []string
	numbers  map[string]int32
	flags    []flag
	all      []int32
	public   []int32
	warnings []string
	forced   Forced

	steps      []step
	conditions []condition
	sweep      sweep
	anyCostly  bool
	// origins and segments are for Explain alone.
	origins  []origin
	segments map[string][]conditionRef

	attributes map[string]*attributeNode
	slotNames  []string
	// inputs are the slots that can change an answer.
	inputs []int32

	indexes      [levelCount]idIndex
	planOfTenant map[string]string
	boundaries   []instant

	// unleash is nil for a table of our own flags.
	unleash *unleashTable

	results []Result
	// rendered has each form once it has been asked for.
	rendered [formCount]atomic.Pointer[[]fragment]
}

// Document is the document that was compiled. It must not be changed.
func (t *Table) Document() *flagset.Document { return t.doc }

// Keys lists the flags' keys; a flag's number is its place here. It must not be changed.
func (t *Table) Keys() []string { return t.keys }

// Flags lists the numbers of all flags, or of the clientVisible ones. It must not be changed.
func (t *Table) Flags(publicOnly bool) []int32 {
	if publicOnly {
		return t.public
	}
	return t.all
}

// Find gives a flag's number. With publicOnly, a flag that is not clientVisible does not exist.
func (t *Table) Find(key string, publicOnly bool) (number int32, found bool) {
	number, found = t.numbers[key]
	return number, found && (!publicOnly || t.flags[number].public)
}

// Costly reports whether evaluating the flag can take longer than a cache look-up.
func (t *Table) Costly(number int32) bool { return t.flags[number].costly }

// Attributes lists the names of the attributes that can change an answer.
func (t *Table) Attributes() []string {
	names := make([]string, len(t.inputs))
	for i, slot := range t.inputs {
		names[i] = t.slotNames[slot]
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Results lists every result that the table can give, by ResultID. It must not be changed.
func (t *Table) Results() []Result { return t.results }

// An instant is Unix microseconds, which unlike nanoseconds reach the year 9999.
type instant = int64

const never instant = math.MaxInt64

// instantOf rounds up, so that nothing happens before its time. The zero time is never.
func instantOf(t time.Time) instant {
	if t.IsZero() {
		return never
	}
	return t.Add(time.Microsecond - 1).UnixMicro()
}

// epoch counts the boundaries passed. Within one epoch, time changes no answer.
func (t *Table) epoch(now instant) int {
	passed, _ := slices.BinarySearch(t.boundaries, now+1)
	return passed
}

// NextBoundary is the first schedule step or expiry after now.
func (t *Table) NextBoundary(now time.Time) (at time.Time, exists bool) {
	if next := t.epoch(now.UnixMicro()); next < len(t.boundaries) {
		return time.UnixMicro(t.boundaries[next]).UTC(), true
	}
	return time.Time{}, false
}

// AnyCostly reports whether any flag is Costly.
func (t *Table) AnyCostly() bool { return t.anyCostly }
