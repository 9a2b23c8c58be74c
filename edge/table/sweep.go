package table

import (
	"slices"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// A sweep is the steps of all common flags, regrouped by kind for the request that asks for every
// flag. Walking each flag's steps spends most of its time on dispatch and mispredicted branches;
// a sweep runs each kind in one tight loop, from the weakest step to the strongest, each
// overwriting the last. It is derived from the steps, and property tests hold the two equal.
type sweep struct {
	// start is each flag's outcome when no earlier step applies.
	start    []ResultID
	rollouts []sweptRollout
	rules    []sweptRule
	// splits are the flags whose outcome may still need its variant picked.
	splits []int32
	// walked are the flags with a step that no loop here covers, and those that have changed since it was planned.
	walked []int32
	// lost counts the flags and segments that updates have taken out of the loops.
	lost int

	// allFalse is the verdict of each conditionRef while no condition holds.
	allFalse    []uint8
	memberships []memberships
	comparisons []conditionRef
	buckets     []sweptBucket
	customs     []sweptCustom
	gates       []andGate
}

type sweptRollout struct {
	seed                        uint64
	flag, slot, inside          int32
	then, otherwise, noIdentity ResultID
}

type sweptRule struct {
	flag int32
	when conditionRef
	then ResultID
}

type sweptCustom struct {
	ref    conditionRef
	decide func(*Evaluator) bool
}

// memberships answers all of one attribute's plain `in` and `equals` conditions with one look-up.
type memberships struct {
	slot    int32
	holding map[string][]conditionRef
}

// An andGate sets out to a AND b. With negation, that builds every group.
type andGate struct{ out, a, b conditionRef }

func (c *compiler) planSweep() {
	t, s := c.Table, &c.sweep
	s.start = make([]ResultID, len(t.flags))
	s.allFalse = slices.Repeat([]uint8{0, 1}, len(t.conditions))
	planned := make([]bool, len(t.conditions))
	for _, number := range t.all {
		f := t.flags[number]
		c.did(2 * len(f.steps))
		if !sweepable(f) {
			s.walked = append(s.walked, number)
			continue
		}
		if f.splitEnds != nil {
			s.splits = append(s.splits, number)
		}
		for _, step := range slices.Backward(f.steps) {
			then := ResultID(step.then)
			switch {
			case step.op == opIf:
				when := conditionRef(step.subject)
				c.planCondition(when, planned)
				s.rules = append(s.rules, sweptRule{flag: number, when: when, then: then})
			case step.op == opListed:
				// sweepListings finds these from the context's ids.
			case step.op == opAlways || step.limit == int64(buckets):
				s.start[number] = then
			case step.limit == 0:
				s.start[number] = ResultID(step.otherwise)
			default:
				s.rollouts = append(s.rollouts, sweptRollout{
					seed:       f.bucketer.seeds[rolloutRow],
					flag:       number,
					slot:       f.bucketer.slot,
					inside:     int32(step.limit),
					then:       then,
					otherwise:  ResultID(step.otherwise),
					noIdentity: f.noIdentity,
				})
			}
		}
	}
}

// sweepable wants steps of the common kinds, in the order that EvaluateAll gives them.
func sweepable(f *flag) bool {
	// The first places are those of the overrides, one for each level.
	const (
		rules = int(levelCount) + iota
		tenantLists
		last
	)
	reached := 0
	for _, s := range f.steps {
		place := -1
		switch {
		case s.op == opListed && s.subject%listingKinds == listedByOverride:
			place = int(s.level)
		case s.op == opIf:
			place = rules
		case s.op == opListed:
			place = tenantLists
		case s.op == opAlways || s.op == opRollout:
			place = last
		}
		if place < reached {
			return false
		}
		reached = place
	}
	// A regex is worth skipping when an earlier step decides.
	return !f.costly && f.schedule == nil && f.bucketer.kind == byXXH64
}

// planCondition has sweepConditions decide the condition, and with it its opposite.
func (c *compiler) planCondition(ref conditionRef, planned []bool) {
	ref &^= 1
	if planned[ref.index()] {
		return
	}
	planned[ref.index()] = true
	c.did(8)
	next := &c.conditions[ref.index()]
	switch {
	case next.test <= inSegment:
		group := c.groupIn(next)
		for _, part := range group.parts {
			c.planCondition(part, planned)
		}
		c.sweep.addGroup(ref, group)
	case next.bucketer != nil && len(next.bucketer.slots) > 0:
		c.sweep.addBucket(ref, next)
	case next.test == custom:
		c.sweep.customs = append(c.sweep.customs, sweptCustom{ref: ref, decide: next.decide})
	// Unleash has no overrides, so its flags list their users in long conditions.
	case next.isPlainMembership() && (next.set.texts.size == 0 || c.unleash != nil):
		c.sweep.addMembership(ref, next)
	default:
		c.sweep.comparisons = append(c.sweep.comparisons, ref)
	}
}

// addGroup chains gates that fold the parts, one by one, into the group's own verdict.
func (s *sweep) addGroup(ref conditionRef, c *condition) {
	// "Any of these" is "not all of their opposites".
	var flip conditionRef
	if c.test == anyOf {
		flip = 1
	}
	out := ref ^ flip
	sofar := c.parts[0] ^ flip
	// A segment may have only one part, which is then both inputs of its gate.
	for _, part := range c.parts[min(1, len(c.parts)-1):] {
		s.gates = append(s.gates, andGate{out: out, a: sofar, b: part ^ flip})
		sofar = out
	}
}

// isPlainMembership reports whether the condition only looks for exact texts.
func (c *condition) isPlainMembership() bool {
	if c.test != memberOf || c.ignoreCase {
		return false
	}
	return !c.set.hasNumbers() && c.set.trues+c.set.falses == 0
}

func (s *sweep) addMembership(ref conditionRef, c *condition) {
	i := slices.IndexFunc(s.memberships, func(m memberships) bool { return m.slot == c.slot })
	if i < 0 {
		i = len(s.memberships)
		s.memberships = append(s.memberships, memberships{slot: c.slot, holding: map[string][]conditionRef{}})
	}
	holding := s.memberships[i].holding
	for _, text := range c.set.fewTexts {
		holding[text] = append(holding[text], ref)
	}
	for text := range c.set.texts.all() {
		holding[text] = append(holding[text], ref)
	}
}

// EvaluateAll gives every flag's result, as EvaluateEach would, in the memory of buffer.
func (e *Evaluator) EvaluateAll(buffer []ResultID) []ResultID {
	t, s := e.table, &e.table.sweep
	ids := append(buffer[:0], s.start...)
	for i := range s.rollouts {
		r := &s.rollouts[i]
		id := r.noIdentity
		// This is Evaluator.rollout written out, to spare each flag two calls.
		by := &e.slots[r.slot]
		if by.stamp == e.stamp && (by.readable&readID != 0 || e.asID(&by.parsedValue)) {
			onesIfInside := ResultID((bucketOf(by.hash^r.seed) - r.inside) >> 31)
			id = r.otherwise ^ (r.otherwise^r.then)&onesIfInside
		}
		ids[r.flag] = id
	}
	e.sweepListings(ids, tenantLevel, listedByRollout)
	truth := e.sweepConditions()
	for _, r := range s.rules {
		// Negating a verdict of 1 gives all ones, so this takes r.then if the rule holds, without a branch.
		id := &ids[r.flag]
		*id ^= (*id ^ r.then) & -ResultID(truth[r.when])
	}
	e.sweepListings(ids, planLevel, listedByOverride)
	e.sweepListings(ids, tenantLevel, listedByOverride)
	e.sweepListings(ids, userLevel, listedByOverride)
	for _, number := range s.splits {
		if decided := outcome(ids[number]); decided&split != 0 {
			ids[number] = e.split(t.flags[number], decided)
		}
	}
	for _, number := range s.walked {
		ids[number] = e.Evaluate(number)
	}
	return ids
}

// sweepListings goes backward, so that of two listings with one key the first stays.
func (e *Evaluator) sweepListings(ids []ResultID, at level, kind uint32) {
	t := e.table
	for i := len(e.listed[at]) - 1; i >= 0; i-- {
		entry := &e.listed[at][i]
		if uint32(entry.key)%listingKinds != kind || e.now >= entry.expires {
			continue
		}
		number := t.numberOfID[uint32(entry.key)/listingKinds]
		// A flag that is stopped or forced keeps its listings, but has no outcomes for them.
		if outcomes := t.flags[number].listedOutcomes; int(entry.choice) < len(outcomes) {
			ids[number] = ResultID(outcomes[entry.choice])
		}
	}
}

// sweepConditions gives the verdict, 0 or 1, of each conditionRef that a swept rule reads.
func (e *Evaluator) sweepConditions() []uint8 {
	s := &e.table.sweep
	e.truth = append(e.truth[:0], s.allFalse...)
	truth := e.truth
	for i := range s.memberships {
		m := &s.memberships[i]
		switch attribute := &e.slots[m.slot]; {
		case attribute.stamp != e.stamp:
		case attribute.kind != jsontape.Array:
			e.markMemberships(m, &attribute.parsedValue)
		default:
			for element := range attribute.value.Elements() {
				var r parsedValue
				r.start(element)
				e.markMemberships(m, &r)
			}
		}
	}
	for _, ref := range s.comparisons {
		verdict := uint8(e.compute(ref.index()) & 1)
		truth[ref], truth[ref.not()] = verdict, verdict^1
	}
	e.sweepBuckets(truth)
	for _, c := range s.customs {
		if c.decide(e) {
			truth[c.ref], truth[c.ref.not()] = 1, 0
		}
	}
	for _, g := range s.gates {
		verdict := truth[g.a] & truth[g.b]
		truth[g.out], truth[g.out.not()] = verdict, verdict^1
	}
	return truth
}

func (e *Evaluator) markMemberships(m *memberships, r *parsedValue) {
	if text, ok := e.asText(r); ok {
		for _, ref := range m.holding[text] {
			e.truth[ref], e.truth[ref.not()] = 1, 0
		}
	}
}
