package table

import "slices"

// The methods here change a copy of an earlier table's sweep, so they must not write to its slices.

// walk has flags evaluated step by step, after the loops. What those make of their earlier versions is overwritten.
// The numbers must be sorted.
func (s *sweep) walk(numbers []int32) {
	isIn := func(sorted []int32) func(int32) bool {
		return func(number int32) bool {
			_, found := slices.BinarySearch(sorted, number)
			return found
		}
	}
	numbers = slices.DeleteFunc(numbers, isIn(s.walked))
	if len(numbers) == 0 {
		return
	}
	s.lost += len(numbers)
	s.walked = slices.Concat(s.walked, numbers)
	slices.Sort(s.walked)
	// A split reads the flag as it is now, and might draw a random number for nothing.
	s.splits = slices.DeleteFunc(slices.Clone(s.splits), isIn(numbers))
}

// computeApart has a segment decided by its present conditions, in place of the gates that were planned for it.
func (s *sweep) computeApart(member conditionRef) {
	isItsGate := func(g andGate) bool { return g.out.index() == member.index() }
	if slices.ContainsFunc(s.gates, isItsGate) {
		s.lost++
		s.gates = slices.DeleteFunc(slices.Clone(s.gates), isItsGate)
		s.comparisons = append(slices.Clip(s.comparisons), member)
	}
}

// renumber follows flags to their new numbers, and drops those that are gone.
func (s *sweep) renumber(p *pacer, moves []int32, flags int) {
	start := make([]ResultID, flags)
	for before, number := range moves {
		if number == gone {
			s.lost++
		} else {
			start[number] = s.start[before]
		}
	}
	s.start = start
	itself := func(number *int32) *int32 { return number }
	s.rollouts = renumbered(p, s.rollouts, moves, func(r *sweptRollout) *int32 { return &r.flag })
	s.rules = renumbered(p, s.rules, moves, func(r *sweptRule) *int32 { return &r.flag })
	s.splits = renumbered(p, s.splits, moves, itself)
	s.walked = renumbered(p, s.walked, moves, itself)
}

func renumbered[T any](p *pacer, items []T, moves []int32, numberOf func(*T) *int32) []T {
	kept := make([]T, 0, len(items))
	for i := range items {
		if number := moves[*numberOf(&items[i])]; number != gone {
			kept = append(kept, items[i])
			*numberOf(&kept[len(kept)-1]) = number
		}
		p.did(1)
	}
	return kept
}
