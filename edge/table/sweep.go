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
	// walked are the flags with a step that no loop here covers.
	walked []int32

	// falsehood is the verdict of each conditionRef while no condition holds.
	falsehood   []uint8
	memberships []memberships
	comparisons []conditionRef
	gates       []gate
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

// memberships answers all of one attribute's plain `in` and `equals` conditions with one look-up.
type memberships struct {
	slot    int32
	holding map[string][]conditionRef
}

// A gate sets out to a AND b. With negation, that builds every group.
type gate struct{ out, a, b conditionRef }

func (t *Table) planSweep() {
	s := &t.sweep
	s.start = make([]ResultID, len(t.flags))
	s.falsehood = slices.Repeat([]uint8{0, 1}, len(t.conditions))
	planned := make([]bool, len(t.conditions))
	for _, number := range t.all {
		f, steps := &t.flags[number], t.stepsOf(number)
		if !sweepable(f, steps) {
			s.walked = append(s.walked, number)
			continue
		}
		if f.splitEnds != nil {
			s.splits = append(s.splits, number)
		}
		for _, step := range slices.Backward(steps) {
			switch then := ResultID(step.then); {
			case step.op == opIf:
				t.planCondition(conditionRef(step.subject), planned)
				s.rules = append(s.rules, sweptRule{number, conditionRef(step.subject), then})
			case step.op == opListed:
			case step.op == opAlways || step.limit == int64(buckets):
				s.start[number] = then
			case step.limit == 0:
				s.start[number] = ResultID(step.otherwise)
			default:
				s.rollouts = append(s.rollouts, sweptRollout{
					f.bucketer.seeds[rolloutRow], number, f.bucketer.slot, int32(step.limit), then, ResultID(step.otherwise), f.noIdentity,
				})
			}
		}
	}
}

func (t *Table) stepsOf(number int32) []step {
	if int(number)+1 == len(t.flags) {
		return t.steps[t.flags[number].first:]
	}
	return t.steps[t.flags[number].first:t.flags[number+1].first]
}

// sweepable wants steps of the common kinds, in the order that EvaluateAll gives them.
func sweepable(f *flag, steps []step) bool {
	const rules, tenantLists, last = int(levelCount), int(levelCount) + 1, int(levelCount) + 2
	reached := 0
	for _, s := range steps {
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

func (t *Table) planCondition(ref conditionRef, planned []bool) {
	if ref &^= 1; planned[ref.index()] {
		return
	}
	planned[ref.index()] = true
	s, c := &t.sweep, &t.conditions[ref.index()]
	switch {
	case c.test <= anyOf:
		// "Any of these" is "not all of their opposites".
		var flip conditionRef
		if c.test == anyOf {
			flip = 1
		}
		for _, part := range c.parts {
			t.planCondition(part, planned)
		}
		sofar := c.parts[0] ^ flip
		for _, part := range c.parts[1:] {
			s.gates, sofar = append(s.gates, gate{ref ^ flip, sofar, part ^ flip}), ref^flip
		}
	case c.test == memberOf && !c.ignoreCase && c.set.many == nil && c.set.numbers == nil && c.set.booleans == nil:
		i := slices.IndexFunc(s.memberships, func(m memberships) bool { return m.slot == c.slot })
		if i < 0 {
			i, s.memberships = len(s.memberships), append(s.memberships, memberships{c.slot, map[string][]conditionRef{}})
		}
		for _, text := range c.set.few {
			s.memberships[i].holding[text] = append(s.memberships[i].holding[text], ref)
		}
	default:
		s.comparisons = append(s.comparisons, ref)
	}
}

// EvaluateAll gives every flag's result, as EvaluateEach would, in the memory of buffer.
func (e *Evaluator) EvaluateAll(buffer []ResultID) []ResultID {
	t, s := e.table, &e.table.sweep
	ids := append(buffer[:0], s.start...)
	for i := range s.rollouts {
		r := &s.rollouts[i]
		id := r.noIdentity
		if by := &e.slots[r.slot]; by.stamp == e.stamp && (by.readable&readID != 0 || e.asID(&by.reading)) {
			id = r.otherwise ^ (r.otherwise^r.then)&ResultID((spread(by.hash^r.seed)-r.inside)>>31)
		}
		ids[r.flag] = id
	}
	e.sweepListings(ids, tenantLevel, listedByRollout)
	truth := e.sweepConditions()
	for _, r := range s.rules {
		id := &ids[r.flag]
		*id ^= (*id ^ r.then) & -ResultID(truth[r.when])
	}
	e.sweepListings(ids, planLevel, listedByOverride)
	e.sweepListings(ids, tenantLevel, listedByOverride)
	e.sweepListings(ids, userLevel, listedByOverride)
	for _, number := range s.splits {
		if decided := outcome(ids[number]); decided&split != 0 {
			ids[number] = e.split(&t.flags[number], decided)
		}
	}
	for _, number := range s.walked {
		ids[number] = e.Evaluate(number)
	}
	return ids
}

// sweepListings goes backward, so that of two listings with one key the first stays.
func (e *Evaluator) sweepListings(ids []ResultID, at level, kind int32) {
	for i := len(e.listed[at]) - 1; i >= 0; i-- {
		if entry := &e.listed[at][i]; entry.key%listingKinds == kind && e.now < entry.expires {
			ids[entry.key/listingKinds] = ResultID(entry.outcome)
		}
	}
}

func (e *Evaluator) sweepConditions() []uint8 {
	s := &e.table.sweep
	e.truth = append(e.truth[:0], s.falsehood...)
	truth := e.truth
	for i := range s.memberships {
		m := &s.memberships[i]
		switch attribute := &e.slots[m.slot]; {
		case attribute.stamp != e.stamp:
		case attribute.kind != jsontape.Array:
			e.markMemberships(m, &attribute.reading)
		default:
			for element := range attribute.value.Elements() {
				var r reading
				r.start(element)
				e.markMemberships(m, &r)
			}
		}
	}
	for _, ref := range s.comparisons {
		verdict := uint8(e.compute(ref.index()) & 1)
		truth[ref], truth[ref.not()] = verdict, verdict^1
	}
	for _, g := range s.gates {
		verdict := truth[g.a] & truth[g.b]
		truth[g.out], truth[g.out.not()] = verdict, verdict^1
	}
	return truth
}

func (e *Evaluator) markMemberships(m *memberships, r *reading) {
	if text, ok := e.asText(r); ok {
		for _, ref := range m.holding[text] {
			e.truth[ref], e.truth[ref.not()] = 1, 0
		}
	}
}
