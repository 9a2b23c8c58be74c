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
// Update makes the table of the next document from the last, at the cost of what changed.
//
// A Table is shared. An Evaluator and a Context belong to one goroutine, and are reused so that
// nothing is allocated. Explain and Differ run the same evaluator.
//
// This package is not offered to other programs, and may change in any release.
package table

import (
	"slices"
	"sync/atomic"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Table is a compiled document. It never changes, so any number of goroutines may share it.
// Flags are numbered in the order of their keys.
type Table struct {
	contents
	// extends is the tail of the table whose results this one's begin with, if there is one.
	tail, extends *tail
	// rendered has each form once it has been asked for.
	rendered [formCount]atomic.Pointer[[]fragment]
	// summaries has each flag's once it has been asked for.
	summaries atomic.Pointer[[]atomic.Pointer[summary]]
}

// contents is what the next table starts out with.
type contents struct {
	doc *flagset.Document
	// frozen is nil unless the table came from Update.
	frozen   *flagset.Frozen
	warnings []string
	forced   Forced

	numbering
	flags []*flag
	program

	indexes      [levelCount]idIndex[listing]
	planOfTenant idIndex[string]
	boundaries   boundaries
	// tenantsOfPlans sums up which tenant is on which plan. plansOfFlags sums up the plans that list each flag, by id.
	tenantsOfPlans digest
	plansOfFlags   []digest

	// unleash is nil for a table of our own flags.
	unleash *unleashTable
}

// A program is what the steps of the flags refer to, and what is derived from them. Compact makes it anew.
type program struct {
	results     []Result
	conditions  []condition
	sweep       sweep
	public      []int32
	costlyFlags int

	segments       []*segment
	segmentNumbers map[string]int32

	attributes map[string]*attributeNode
	slotNames  []string
	// readers counts the flags that read each slot, and segmentReaders each segment.
	readers, segmentReaders []int32
	// inputs are the slots that can change an answer.
	inputs []int32

	// leftovers measures what updates have added, and mostLeftovers how much of that is too little to compact.
	leftovers, mostLeftovers int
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

// Results lists every result that the table can give, by ResultID. After an Update it also has some that only earlier
// tables give. It must not be changed.
func (t *Table) Results() []Result { return t.results }

// AnyCostly reports whether any flag is Costly.
func (t *Table) AnyCostly() bool { return t.costlyFlags > 0 }
