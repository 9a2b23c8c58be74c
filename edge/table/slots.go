package table

import (
	"slices"
	"strings"
)

// An attributeNode is a name in the context, and the names nested under it that the table reads.
type attributeNode struct {
	slots    []int32
	children map[string]*attributeNode
}

func childOf(nodes map[string]*attributeNode, name string) *attributeNode {
	if nodes[name] == nil {
		nodes[strings.Clone(name)] = &attributeNode{}
	}
	return nodes[name]
}

// slot numbers the attribute at a path, which a context may also give under its whole dotted name.
func (c *compiler) slot(path ...string) int32 {
	node := c.attributes[path[0]]
	for _, part := range path[1:] {
		if node != nil {
			node = node.children[part]
		}
	}
	if node != nil && len(node.slots) > 0 {
		return node.slots[0]
	}
	return c.addSlot(path)
}

func (c *compiler) addSlot(path []string) int32 {
	if c.sharesSlots {
		c.sharesSlots = false
		c.attributes = c.cloneNodes(c.attributes)
		c.slotNames = slices.Clip(c.slotNames)
	}
	name := strings.Clone(strings.Join(path, "."))
	whole := childOf(c.attributes, name)
	node := childOf(c.attributes, path[0])
	for _, part := range path[1:] {
		if node.children == nil {
			node.children = map[string]*attributeNode{}
		}
		node = childOf(node.children, part)
	}
	slot := int32(len(c.slotNames))
	c.slotNames = append(c.slotNames, name)
	c.readers = append(c.readers, 0)
	c.leftovers++
	node.slots = []int32{slot}
	if node != whole {
		whole.slots = append(whole.slots, slot)
	}
	return slot
}

func (c *compiler) cloneNodes(nodes map[string]*attributeNode) map[string]*attributeNode {
	if nodes == nil {
		return nil
	}
	clone := make(map[string]*attributeNode, len(nodes))
	for name, node := range nodes {
		clone[name] = &attributeNode{slots: slices.Clip(node.slots), children: c.cloneNodes(node.children)}
		c.did(4)
	}
	return clone
}

// pathSlot is slot for a dotted name.
func (c *compiler) pathSlot(name string) int32 {
	if !strings.Contains(name, ".") {
		return c.slot(name)
	}
	return c.slot(strings.Split(name, ".")...)
}

// read notes that a slot can change an answer of the flag or segment that is being compiled.
func (c *compiler) read(slot int32) int32 {
	c.reading.slots = append(c.reading.slots, slot)
	return slot
}

// input is slot, for an attribute that can change an answer.
func (c *compiler) input(path ...string) int32 { return c.read(c.slot(path...)) }

// reads is what a flag or a segment reads of the context.
type reads struct{ slots, segments []int32 }

// takeReads gives what has been read since it was last called.
func (c *compiler) takeReads() reads {
	take := func(numbers *[]int32) []int32 {
		slices.Sort(*numbers)
		distinct := append([]int32(nil), slices.Compact(*numbers)...)
		*numbers = (*numbers)[:0]
		return distinct
	}
	return reads{slots: take(&c.reading.slots), segments: take(&c.reading.segments)}
}

// countReaders adds a flag to the readers of its slots and segments, or removes it.
func (c *compiler) countReaders(r reads, s sign) {
	for _, slot := range r.slots {
		c.readers[slot] += int32(s)
	}
	for _, number := range r.segments {
		c.segmentReaders[number] += int32(s)
	}
}

// findInputs lists the slots that some flag reads, by itself or through a segment.
func (c *compiler) findInputs() (inputs []int32) {
	readers := slices.Clone(c.readers)
	for number, count := range c.segmentReaders {
		if count > 0 {
			for _, slot := range c.segments[number].reads.slots {
				readers[slot]++
			}
			c.did(1)
		}
	}
	for slot, count := range readers {
		if count > 0 {
			inputs = append(inputs, int32(slot))
		}
	}
	return inputs
}
