package table

import "slices"

// A pacer calls a pause function at short intervals of a compile, so that requests on the same core need not wait.
type pacer struct {
	pause func()
	work  int
}

// Work is counted in items, such as a comparison or an id, which take some tens of nanoseconds each.
const itemsBetweenPauses = 256

func newPacer(pause func()) *pacer {
	if pause == nil {
		pause = func() {}
	}
	return &pacer{pause: pause}
}

func (p *pacer) did(items int) {
	p.work += items
	if p.work >= itemsBetweenPauses {
		p.work = 0
		p.pause()
	}
}

func sortPaced[T any](p *pacer, items []T, compare func(a, b T) int) {
	slices.SortFunc(items, func(a, b T) int {
		p.did(1)
		return compare(a, b)
	})
}

// growPaced is slices.Grow, for a slice that may take too long to copy at once.
func growPaced[T any](p *pacer, items []T, more int) []T {
	if cap(items)-len(items) >= more {
		return items
	}
	grown := make([]T, 0, len(items)+max(more, len(items)/2))
	for run := range slices.Chunk(items, itemsBetweenPauses) {
		grown = append(grown, run...)
		p.did(len(run))
	}
	return grown
}
