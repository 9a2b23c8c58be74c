package table

import (
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Compile validates a document and builds its table. The table keeps the document, which must not
// change afterwards.
func Compile(doc *flagset.Document, forced Forced) (*Table, error) {
	if err := doc.Validate(); err != nil {
		return nil, err
	}
	return compile(doc, forced, &Table{}, func() {}), nil
}

// Update builds the table that Compile would. It takes from an earlier table, which may be nil, the
// costliest part of the flags that their documents share: the index of their ids. between is called
// after each flag and each index.
func Update(earlier *Table, frozen *flagset.Frozen, forced Forced, between func()) *Table {
	if earlier == nil || !maps.Equal(earlier.forced, forced) {
		earlier = &Table{}
	}
	return compile(frozen.Document(), forced, earlier, between)
}

func compile(doc *flagset.Document, forced Forced, earlier *Table, between func()) *Table {
	t := &Table{
		doc:          doc,
		keys:         slices.Sorted(maps.Keys(doc.Flags)),
		segments:     map[string][]conditionRef{},
		planOfTenant: map[string]string{},
		forced:       maps.Clone(forced),
		warnings:     forced.warnings(doc),
		// A table is most often about the size of the last.
		conditions: make([]condition, 0, len(earlier.conditions)),
		steps:      make([]step, 0, len(earlier.steps)+spareCapacity),
		origins:    make([]origin, 0, len(earlier.origins)+spareCapacity),
		results:    make([]Result, 0, len(earlier.results)+spareCapacity),
	}
	c := newCompiler(t, earlier)
	overrides := 0
	for key, f := range doc.Flags {
		if _, isShared := c.numberBefore(key); !isShared {
			overrides += f.Overrides.Len()
		}
	}
	// Most are users'.
	c.pending[userLevel] = make([]idListing, 0, overrides)
	for number, key := range t.keys {
		if doc.Flags[key].ClientVisible {
			t.public = append(t.public, int32(number))
		}
		c.compileFlag(int32(number))
		between()
	}
	c.compilePlans()
	for at, pending := range c.pending {
		c.indexes[at] = earlier.indexes[at].updated(c.moves, newIDIndex(pending))
		between()
	}
	c.finish()
	return t
}

const spareCapacity = 64

type compiler struct {
	*Table
	// earlier is empty unless this is an update. moves says where each of its flags is now.
	earlier *Table
	moves   []flagMove
	// outcomes are those of the flag being compiled.
	outcomes map[outcomeKey]outcome
	// shared finds a condition that is already compiled, by its identity.
	shared  map[string]conditionRef
	isInput map[int32]bool
	pending [levelCount][]idListing
}

// newCompiler numbers the table's keys, and the slots that every table has.
func newCompiler(t, earlier *Table) *compiler {
	t.numbers = make(map[string]int32, len(t.keys))
	t.flags = make([]flag, len(t.keys))
	t.attributes = map[string]*attributeNode{}
	for number, key := range t.keys {
		t.numbers[key] = int32(number)
		t.all = append(t.all, int32(number))
	}
	c := &compiler{
		Table:    t,
		earlier:  earlier,
		moves:    make([]flagMove, len(earlier.flags)),
		shared:   map[string]conditionRef{},
		isInput:  map[int32]bool{},
		outcomes: map[outcomeKey]outcome{},
	}
	for _, name := range fixedSlotNames {
		c.slot(name)
	}
	return c
}

// numberBefore finds a flag in the earlier table, if it is the same one. No table's document is ever changed.
func (c *compiler) numberBefore(key string) (number int32, isShared bool) {
	number, existed := c.earlier.numbers[key]
	return number, existed && c.earlier.doc.Flags[key] == c.doc.Flags[key]
}

func (c *compiler) compilePlans() {
	for name, plan := range c.doc.Plans {
		for _, tenant := range plan.Tenants {
			c.planOfTenant[tenant] = name
		}
		for _, key := range plan.Features {
			c.list(planLevel, name, listing{expires: never, key: c.numbers[key]*listingKinds + listedByPlan})
		}
	}
}

func (c *compiler) list(at level, id string, entry listing) {
	c.pending[at] = append(c.pending[at], idListing{id: id, listing: entry})
}

// boundary notes that answers may change at the instant, and returns it.
func (c *compiler) boundary(at instant) instant {
	if at != never {
		c.boundaries = append(c.boundaries, at)
	}
	return at
}

func (c *compiler) finish() {
	slices.Sort(c.boundaries)
	c.boundaries = slices.Clone(slices.Compact(c.boundaries))
	c.inputs = slices.Sorted(maps.Keys(c.isInput))
	c.anyCostly = slices.ContainsFunc(c.all, c.Costly)
	c.planSweep()
}

// An attributeNode is a name in the context, and the names nested under it that the table reads.
type attributeNode struct {
	slots    []int32
	children map[string]*attributeNode
}

func childOf(nodes map[string]*attributeNode, name string) *attributeNode {
	if nodes[name] == nil {
		nodes[name] = &attributeNode{}
	}
	return nodes[name]
}

// slot numbers the attribute at a path, which a context may also give under its whole dotted name.
func (c *compiler) slot(path ...string) int32 {
	name := strings.Join(path, ".")
	whole := childOf(c.attributes, name)
	node := childOf(c.attributes, path[0])
	for _, part := range path[1:] {
		if node.children == nil {
			node.children = map[string]*attributeNode{}
		}
		node = childOf(node.children, part)
	}
	if len(node.slots) > 0 {
		return node.slots[0]
	}
	slot := int32(len(c.slotNames))
	c.slotNames = append(c.slotNames, name)
	node.slots = []int32{slot}
	if node != whole {
		whole.slots = append(whole.slots, slot)
	}
	return slot
}

// input is slot, for an attribute that can change an answer.
func (c *compiler) input(path ...string) int32 {
	slot := c.slot(path...)
	c.isInput[slot] = true
	return slot
}

func (c *compiler) attribute(name string) int32 { return c.input(strings.Split(name, ".")...) }
