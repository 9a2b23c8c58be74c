package flagset

import (
	"iter"
	"reflect"
	"runtime"
	"sync"
	"weak"
)

// Memo remembers a summary of each chunk of a long list, for as long as any list has that chunk. A question about all
// of a list's items then reads only the chunks that are new. It is safe for concurrent use.
type Memo[T comparable, S any] struct {
	summarise func(chunk []T) S
	lock      sync.Mutex
	// known goes by address, since making a weak pointer to look one up takes longer the more an array has of them.
	known map[uintptr]*memoEntry[T, S]
}

type memoEntry[T comparable, S any] struct {
	// first and length tell the chunk from another at the same address.
	first   weak.Pointer[T]
	length  int
	summary S
}

// NewMemo takes a function whose result does not point into the chunk, which could else never be freed.
func NewMemo[T comparable, S any](summarise func(chunk []T) S) *Memo[T, S] {
	return &Memo[T, S]{summarise: summarise, known: map[uintptr]*memoEntry[T, S]{}}
}

// Chunk is a run of a list's items, which must not be changed.
type Chunk[T comparable] struct {
	// Start is the position of the first of them in the list.
	Start int
	Items []T
}

// Over gives each chunk of a list with its summary.
func (m *Memo[T, S]) Over(l List[T]) iter.Seq2[Chunk[T], S] {
	summaryOf := m.recall
	if l.Len() <= chunkLength {
		summaryOf = m.summarise
	}
	return func(yield func(Chunk[T], S) bool) {
		start := 0
		for items := range l.Chunks() {
			if !yield(Chunk[T]{Start: start, Items: items}, summaryOf(items)) {
				return
			}
			start += len(items)
		}
	}
}

func (m *Memo[T, S]) recall(chunk []T) S {
	first := &chunk[0]
	address := reflect.ValueOf(first).Pointer()
	m.lock.Lock()
	entry := m.known[address]
	m.lock.Unlock()
	if entry != nil && entry.first.Value() == first && entry.length == len(chunk) {
		return entry.summary
	}
	entry = &memoEntry[T, S]{first: weak.Make(first), length: len(chunk), summary: m.summarise(chunk)}
	m.lock.Lock()
	m.known[address] = entry
	m.lock.Unlock()
	runtime.AddCleanup(first, m.forget, address)
	return entry.summary
}

// forget spares the entry of a chunk that has taken the address since.
func (m *Memo[T, S]) forget(address uintptr) {
	m.lock.Lock()
	defer m.lock.Unlock()
	if entry := m.known[address]; entry != nil && entry.first.Value() == nil {
		delete(m.known, address)
	}
}
