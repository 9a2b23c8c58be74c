package flagset

import (
	"iter"
	"slices"
)

// Splice replaces a run of a list's items. Either side may be empty.
type Splice[T comparable] struct {
	// At is the run's position in the list before any splice.
	At             int
	Removed, Added []T
}

func (s Splice[T]) end() int { return s.At + len(s.Removed) }

// Spliced is the list with splices that are in order, and within it. It shares the chunks that they do not touch.
func (l List[T]) Spliced(splices ...Splice[T]) List[T] {
	if len(splices) == 0 {
		return l
	}
	next := List[T]{chunks: make([]chunk[T], 0, len(l.chunks)+1)}
	// rewritten gathers the items of touched chunks, and read is how far the old list has been dealt with.
	var rewritten []T
	read := 0
	for n, c := range l.chunks {
		for len(splices) > 0 && (splices[0].At < c.end || n == len(l.chunks)-1) {
			s := splices[0]
			splices = splices[1:]
			rewritten = slices.Grow(rewritten, max(c.end-read, 0)+len(s.Added))
			rewritten = l.appendRange(rewritten, read, s.At)
			rewritten = append(rewritten, s.Added...)
			read = s.end()
		}
		// A few items join the next chunk, so that removals do not leave many short ones.
		hasFew := len(rewritten) > 0 && len(rewritten) < chunkLength/4
		isTouched := read > c.start()
		if !isTouched && !hasFew {
			next.addItems(rewritten)
			rewritten = nil
			next.addItems(c.items)
		} else if read < c.end {
			rewritten = l.appendRange(rewritten, read, c.end)
		}
		read = max(read, c.end)
	}
	// These are left only if the list was empty.
	for _, s := range splices {
		rewritten = append(rewritten, s.Added...)
	}
	next.addItems(rewritten)
	if next.IsZero() {
		return List[T]{}
	}
	return next
}

// SplicesTo gives the splices that turn the list into another. It reads only the chunks that the two do not share.
func (l List[T]) SplicesTo(next List[T]) (splices []Splice[T]) {
	for g := range l.gapsTo(next) {
		was := l.appendRange(nil, g.start, g.end)
		is := next.appendRange(nil, g.nextStart, g.nextEnd)
		splices = appendSplices(splices, g.start, was, is)
	}
	return splices
}

// A gap is where two lists differ, or may: a range of the one, and the range of the next that takes its place.
type gap struct{ start, end, nextStart, nextEnd int }

// gapsTo gives what is left of both lists, once the items that they have in common at either end, and the chunks that
// they share, are taken out.
func (l List[T]) gapsTo(next List[T]) iter.Seq[gap] {
	return func(yield func(gap) bool) {
		var g gap
		for old, same := range sharedChunks(l.chunks, next.chunks) {
			g.end, g.nextEnd = old.start(), same.start()
			if g = l.narrowed(g, next); !g.isEmpty() && !yield(g) {
				return
			}
			g.start, g.nextStart = old.end, same.end
		}
		g.end, g.nextEnd = l.Len(), next.Len()
		if g = l.narrowed(g, next); !g.isEmpty() {
			yield(g)
		}
	}
}

func (g gap) isEmpty() bool { return g.start == g.end && g.nextStart == g.nextEnd }

// narrowed leaves out the equal items at both ends of a gap.
func (l List[T]) narrowed(g gap, next List[T]) gap {
	overlaps := func() bool { return g.start < g.end && g.nextStart < g.nextEnd }
	for overlaps() && l.At(g.start) == next.At(g.nextStart) {
		g.start++
		g.nextStart++
	}
	for overlaps() && l.At(g.end-1) == next.At(g.nextEnd-1) {
		g.end--
		g.nextEnd--
	}
	return g
}

// withoutShared is the list less the chunks that an earlier one has too.
func (l List[T]) withoutShared(earlier List[T]) (rest List[T]) {
	start := 0
	keep := func(end int) {
		for items := range l.runs(start, end) {
			rest.addItems(items)
		}
	}
	for _, shared := range sharedChunks(earlier.chunks, l.chunks) {
		keep(shared.start())
		start = shared.end
	}
	keep(l.Len())
	return rest
}

// sharedChunks pairs the chunks that both lists have, in order.
func sharedChunks[T comparable](old, next []chunk[T]) iter.Seq2[chunk[T], chunk[T]] {
	return func(yield func(a, b chunk[T]) bool) {
		for _, c := range next {
			isSame := func(o chunk[T]) bool { return &o.items[0] == &c.items[0] && len(o.items) == len(c.items) }
			n := slices.IndexFunc(old, isSame)
			if n < 0 {
				continue
			}
			if !yield(old[n], c) {
				return
			}
			old = old[n+1:]
		}
	}
}

// appendSplices compares two runs, of which the old one stands at a position. An item that has moved is removed and
// added again.
func appendSplices[T comparable](splices []Splice[T], at int, was, is []T) []Splice[T] {
	if len(was) == 0 || len(is) == 0 {
		return append(splices, Splice[T]{At: at, Removed: was, Added: is})
	}
	// left counts the old items that have yet to be kept or removed.
	left := make(map[T]int, len(was))
	for _, item := range was {
		left[item]++
	}
	for len(was) > 0 || len(is) > 0 {
		removed, added := 0, 0
		for added < len(is) && (removed == len(was) || was[removed] != is[added]) {
			if left[is[added]] == 0 {
				added++
			} else {
				left[was[removed]]--
				removed++
			}
		}
		if added == len(is) {
			removed = len(was)
		}
		if removed+added > 0 {
			splices = append(splices, Splice[T]{At: at, Removed: was[:removed:removed], Added: is[:added:added]})
		}
		was, is, at = was[removed:], is[added:], at+removed
		for len(was) > 0 && len(is) > 0 && was[0] == is[0] {
			left[was[0]]--
			was, is, at = was[1:], is[1:], at+1
		}
	}
	return splices
}
