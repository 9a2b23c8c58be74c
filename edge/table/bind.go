package table

import (
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// Evaluator is the working memory of an evaluation. Reusing one allocates nothing. The zero value
// is ready for Bind. It is for one goroutine at a time.
type Evaluator struct {
	table *Table
	now   instant
	// stamp marks what belongs to this binding, so that nothing is cleared between bindings and
	// one flag costs the same in a table of any size. It is even and never zero.
	stamp uint32

	slots []slot
	// bound lists the slots that have a value.
	bound []int32
	// verdicts and results remember conditions and required flags, by number.
	verdicts []uint32
	results  []rememberedResult
	// For Unleash's tables, unleashBuckets remembers the buckets, and fields how it reads each slot.
	unleashBuckets []rememberedBucket
	fields         []unleash.Field

	// listed holds the listings of the context's user, tenant and plan.
	listed [levelCount][]listing
	// planned is room for the tenant's plan as a value.
	planned [1]jsontape.Token
	// ownPlan is the context's plan, when the tenant's took its place.
	ownPlan jsontape.Value

	truth          []uint8
	digits, folded []byte
	random         uint64
	usedRandom     bool
	latest         [1]ResultID
	// lastStep is the step that decided the latest result, for Explain.
	lastStep int

	pause func()
	// steps counts the work done since the last pause.
	steps  int
	reader pausingReader
}

// A slot holds one attribute of the context, if its stamp is the evaluator's.
type slot struct {
	stamp uint32
	// rank is twice the source's number, plus one for a whole name, which beats a dotted path.
	rank int32
	parsedValue
	value jsontape.Value
	// parent is the top-level attribute that a dotted path went through.
	parent *attributeNode
}

type rememberedResult struct {
	stamp uint32
	id    ResultID
}

// Bind sets the table, context and time of the evaluations that follow.
func (e *Evaluator) Bind(t *Table, c *Context, now time.Time) {
	e.prepare(t)
	e.now = now.UnixMicro()
	if t.unleash != nil {
		e.bindUnleash(c)
		return
	}
	for i := range c.sources {
		source := &c.sources[i]
		rank := int32(i << 1)
		if !source.members {
			e.bindAttribute(source.name, source.value, rank)
			continue
		}
		for name, value := range source.value.Members() {
			e.bindAttribute(name.Text, value, rank)
		}
	}
	if c.pinned != nil && c.trusted > 0 {
		e.unbindUntrusted(c)
	}
	e.fillAlias(targetingKeySlot, userIDSlot)
	e.fillAlias(tenantIDSlot, organizationIDSlot)
	e.ownPlan = nil
	if t.planOfTenant.size > 0 {
		e.bindTenantsPlan()
	}
	for at := range t.indexes {
		index := &t.indexes[at]
		id := &e.slots[slotOfLevel[at]]
		e.listed[at] = nil
		if index.size > 0 && id.stamp == e.stamp && e.asID(&id.parsedValue) {
			e.listed[at] = index.find(e.textOf(slotOfLevel[at]), shortHash(id.hash))
		}
	}
}

// StillHolds reports whether a new binding would give a flag the same result as this one. It would not across a
// schedule step or an expiry, or after a random draw. The clock is read only if it can matter, since that costs as
// much as evaluating a flag.
func (e *Evaluator) StillHolds(number int32, clock func() time.Time) bool {
	t := e.table
	if e.usedRandom || t.unleash != nil {
		return false
	}
	return !t.flags[number].timed || t.epoch(clock().UnixMicro()) == t.epoch(e.now)
}

func (e *Evaluator) prepare(t *Table) {
	if e.table != t {
		e.table = t
		e.slots = atLeast(e.slots, len(t.slotNames))
		e.verdicts = atLeast(e.verdicts, len(t.conditions))
		e.results = atLeast(e.results, len(t.flags))
	}
	e.stamp += 2
	if e.stamp == 0 {
		// The stamp has wrapped around, so old marks could pass for new ones.
		clear(e.slots)
		clear(e.verdicts)
		clear(e.results)
		clear(e.unleashBuckets)
		e.stamp = 2
	}
	e.bound = e.bound[:0]
	e.digits = e.digits[:0]
	e.usedRandom = false
}

// atLeast leaves some room, since each update may make a table a little larger.
func atLeast[T any](s []T, n int) []T {
	if len(s) < n {
		return make([]T, n+n/4+fewLeftovers/8)
	}
	return s
}

func (e *Evaluator) bindAttribute(name string, value jsontape.Value, rank int32) {
	node := e.table.attributes[name]
	if node == nil || value[0].Kind == jsontape.Null {
		return
	}
	for _, number := range node.slots {
		e.assign(number, value, rank+1, nil)
	}
	if node.children == nil {
		return
	}
	// The attribute is replaced whole, with all that an earlier source nested in it.
	e.unbind(func(number int32) bool { return e.slots[number].parent == node })
	e.bindNested(node, node, value, rank)
}

func (e *Evaluator) bindNested(parent, node *attributeNode, object jsontape.Value, rank int32) {
	if object.Kind() != jsontape.Object {
		return
	}
	for name, value := range object.Members() {
		if child := node.children[name.Text]; child != nil && value[0].Kind != jsontape.Null {
			for _, number := range child.slots {
				e.assign(number, value, rank, parent)
			}
			e.bindNested(parent, child, value, rank)
		}
	}
}

func (e *Evaluator) assign(number int32, value jsontape.Value, rank int32, parent *attributeNode) {
	s := &e.slots[number]
	if s.stamp != e.stamp {
		e.bound = append(e.bound, number)
	} else if s.rank > rank {
		return
	}
	s.stamp = e.stamp
	s.rank = rank
	s.value = value
	s.parent = parent
	s.start(value)
}

func (e *Evaluator) unbind(unwanted func(number int32) bool) {
	e.bound = slices.DeleteFunc(e.bound, func(number int32) bool {
		if unwanted(number) {
			e.slots[number].stamp = 0
		}
		return e.slots[number].stamp == 0
	})
}

func (e *Evaluator) unbindUntrusted(c *Context) {
	e.unbind(func(number int32) bool {
		return int(e.slots[number].rank>>1) < c.trusted && isWithin(e.table.slotNames[number], c.pinned)
	})
}

// isWithin reports whether the attribute is one of names, or nested under one.
func isWithin(attribute string, names []string) bool {
	for _, name := range names {
		if rest, ok := strings.CutPrefix(attribute, name); ok && (rest == "" || rest[0] == '.') {
			return true
		}
	}
	return false
}

// derived outranks every source.
const derived = 1<<31 - 1

// fillAlias gives an id's missing or empty name the value of its other name.
func (e *Evaluator) fillAlias(a, b int32) {
	hasA, hasB := e.filled(a), e.filled(b)
	switch {
	case hasA && !hasB:
		e.assign(b, e.slots[a].value, derived, nil)
	case hasB && !hasA:
		e.assign(a, e.slots[b].value, derived, nil)
	}
}

func (e *Evaluator) filled(number int32) bool {
	s := &e.slots[number]
	return s.stamp == e.stamp && (s.raw != "" || s.kind != jsontape.String)
}

func (e *Evaluator) bindTenantsPlan() {
	tenant := &e.slots[tenantIDSlot]
	if tenant.stamp != e.stamp || !e.asID(&tenant.parsedValue) {
		return
	}
	if plans := e.table.planOfTenant.find(e.textOf(tenantIDSlot), shortHash(tenant.hash)); len(plans) > 0 {
		e.ownPlan = e.valueOf(planSlot)
		e.planned[0] = jsontape.Token{Kind: jsontape.String, Text: plans[0], Size: 1}
		e.assign(planSlot, e.planned[:], derived, nil)
	}
}

// valueOf is nil for a missing attribute.
func (e *Evaluator) valueOf(number int32) jsontape.Value {
	if s := &e.slots[number]; s.stamp == e.stamp {
		return s.value
	}
	return nil
}

// textOf is empty for an attribute that is missing or has no text.
func (e *Evaluator) textOf(number int32) string {
	if s := &e.slots[number]; s.stamp == e.stamp {
		text, _ := e.asText(&s.parsedValue)
		return text
	}
	return ""
}

// AppendInputs appends all that the bound context and time can contribute to an answer, so that
// equal bytes mean equal results from this table. Attributes that the table ignores are left out.
func (e *Evaluator) AppendInputs(dst []byte) []byte {
	// Counting back from never makes the last epoch, which is most often the only one, a single byte.
	dst = binary.AppendUvarint(dst, uint64(never-e.table.epoch(e.now)))
	for _, number := range e.table.inputs {
		value := e.valueOf(number)
		dst = binary.AppendUvarint(dst, uint64(len(value)))
		for i := range value {
			token := &value[i]
			// A scalar has only text and a container only contents, so one number serves for both.
			length := len(token.Text) + int(token.Size) - 1
			dst = binary.AppendUvarint(dst, uint64(length)<<3|uint64(token.Kind))
			dst = append(dst, token.Text...)
		}
	}
	return dst
}
