package table

import (
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/pause"
)

// Compile validates a document and builds its table. The table keeps the document, which must not
// change afterwards.
func Compile(doc *flagset.Document, forced Forced) (*Table, error) {
	if err := doc.Validate(); err != nil {
		return nil, err
	}
	t := &Table{
		doc:          doc,
		keys:         slices.Sorted(maps.Keys(doc.Flags)),
		numbers:      make(map[string]int32, len(doc.Flags)),
		flags:        make([]flag, len(doc.Flags)),
		segments:     map[string][]conditionRef{},
		attributes:   map[string]*attributeNode{},
		planOfTenant: map[string]string{},
		warnings:     forced.misfits(doc),
	}
	c := &compiler{Table: t, forced: forced, shared: map[string]conditionRef{}, isInput: map[int32]bool{}}
	overrides := 0
	for _, f := range doc.Flags {
		overrides += len(f.Overrides)
	}
	// Most are users'.
	c.mentions[userLevel] = make([]mention, 0, overrides)
	for _, name := range fixedSlotNames {
		c.slot(name)
	}
	for number, key := range t.keys {
		t.numbers[key] = int32(number)
		t.all = append(t.all, int32(number))
		if doc.Flags[key].ClientVisible {
			t.public = append(t.public, int32(number))
		}
	}
	for _, number := range t.all {
		pause.Point()
		c.compileFlag(number)
	}
	c.compilePlans()
	c.finish()
	return t, nil
}

type compiler struct {
	*Table
	forced Forced
	// shared finds a condition that is already compiled, by its identity.
	shared   map[string]conditionRef
	isInput  map[int32]bool
	mentions [levelCount][]mention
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
	c.mentions[at] = append(c.mentions[at], mention{id: id, listing: entry})
}

// boundary notes that answers may change at the instant, and returns it.
func (c *compiler) boundary(at instant) instant {
	if at != never {
		c.boundaries = append(c.boundaries, at)
	}
	return at
}

func (c *compiler) finish() {
	for at, mentions := range c.mentions {
		c.indexes[at] = newIDIndex(mentions)
	}
	slices.Sort(c.boundaries)
	c.boundaries = slices.Clone(slices.Compact(c.boundaries))
	c.inputs = slices.Sorted(maps.Keys(c.isInput))
	c.anyCostly = slices.ContainsFunc(c.all, c.Costly)
	c.planSweep()
	c.render()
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
