package flagset

import (
	"encoding/json"
	"iter"
	"slices"
	"sort"
)

// List is a list that never changes. It is kept in chunks, so that a list with a few other items can share the rest:
// a flag may have a million overrides, and a segment as many ids. The zero value is empty.
type List[T comparable] struct {
	chunks []chunk[T]
}

type chunk[T comparable] struct {
	// items is never empty.
	items []T
	// end is the position in the list that follows the last of them.
	end int
}

func (c chunk[T]) start() int { return c.end - len(c.items) }

// chunkLength weighs copying one chunk against copying the list of them, both of which an edit does. One item more
// would put a chunk in the allocator's next size.
const chunkLength = 255

// ListOf keeps the slice, which must not be changed afterwards.
func ListOf[T comparable](items ...T) (l List[T]) {
	l.addItems(items)
	return l
}

// addItems cuts them into chunks of even length. The list must not be shared yet.
func (l *List[T]) addItems(items []T) {
	for count := (len(items) + chunkLength - 1) / chunkLength; count > 0; count-- {
		length := len(items) / count
		l.chunks = append(l.chunks, chunk[T]{items: items[:length:length], end: l.Len() + length})
		items = items[length:]
	}
}

// Len is the number of items.
func (l List[T]) Len() int {
	if len(l.chunks) == 0 {
		return 0
	}
	return l.chunks[len(l.chunks)-1].end
}

// chunkAt is the number of the chunk that holds position i.
func (l List[T]) chunkAt(i int) int {
	return sort.Search(len(l.chunks), func(n int) bool { return l.chunks[n].end > i })
}

// At is the item at a position.
func (l List[T]) At(i int) T {
	c := l.chunks[l.chunkAt(i)]
	return c.items[i-c.start()]
}

// All gives each item with its position.
func (l List[T]) All() iter.Seq2[int, T] {
	return func(yield func(int, T) bool) {
		for _, c := range l.chunks {
			for i, item := range c.items {
				if !yield(c.start()+i, item) {
					return
				}
			}
		}
	}
}

// Values gives each item.
func (l List[T]) Values() iter.Seq[T] {
	return func(yield func(T) bool) {
		for _, item := range l.All() {
			if !yield(item) {
				return
			}
		}
	}
}

// Chunks gives the items in runs, which must not be changed. Lists that share a run have it at the same address.
func (l List[T]) Chunks() iter.Seq[[]T] { return l.runs(0, l.Len()) }

// Slice is a copy of the items, or nil.
func (l List[T]) Slice() []T { return l.appendRange(nil, 0, l.Len()) }

// appendRange appends the items from position start up to end.
func (l List[T]) appendRange(dst []T, start, end int) []T {
	dst = slices.Grow(dst, end-start)
	for items := range l.runs(start, end) {
		dst = append(dst, items...)
	}
	return dst
}

// runs gives the items from position start up to end, a chunk at a time.
func (l List[T]) runs(start, end int) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		for at, n := start, l.chunkAt(start); at < end; n++ {
			c := l.chunks[n]
			if !yield(c.items[at-c.start() : min(end, c.end)-c.start()]) {
				return
			}
			at = c.end
		}
	}
}

// ContainsFunc reports whether any item passes the test.
func (l List[T]) ContainsFunc(test func(T) bool) bool {
	return slices.ContainsFunc(l.chunks, func(c chunk[T]) bool { return slices.ContainsFunc(c.items, test) })
}

// Search is slices.BinarySearchFunc, for a list that is sorted.
func (l List[T]) Search(target T, compare func(a, b T) int) (position int, found bool) {
	return sort.Find(l.Len(), func(i int) int { return compare(target, l.At(i)) })
}

// isAscending is false if an item is equal to the one before it, too.
func (l List[T]) isAscending(compare func(a, b T) int, pause func()) bool {
	var last *T
	for items := range l.Chunks() {
		pause()
		for i := range items {
			if last != nil && compare(*last, items[i]) >= 0 {
				return false
			}
			last = &items[i]
		}
	}
	return true
}

// IsZero lets encoding/json leave an empty list out.
func (l List[T]) IsZero() bool { return len(l.chunks) == 0 }

// MarshalJSON writes a JSON list. It leaves it to the outer encoder to escape HTML.
func (l List[T]) MarshalJSON() ([]byte, error) { return encode(nil, l.appendRange([]T{}, 0, l.Len())) }

// UnmarshalJSON reads a JSON list.
func (l *List[T]) UnmarshalJSON(data []byte) error {
	var items []T
	err := json.Unmarshal(data, &items)
	*l = ListOf(items...)
	return err
}
