package table

import (
	"cmp"
	"math/bits"
	"slices"
	"sort"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// entriesPerShard weighs copying one shard against copying the list of them, both of which an edit does.
const entriesPerShard = 512

// These are the sizes of a shard and of a cell.
const shardHeadBytes, cellBytes = 72, 12

// An indexEditor gathers changes to an idIndex, and then makes the next version. An id may have an entry more than
// once, and then keeps it until it has been removed as often.
type indexEditor[T comparable] struct {
	*pacer
	// compare orders an id's entries.
	compare func(a, b T) int
	// pending is nil until the first edit.
	pending *pendingEdits
	// changes is apart from the edits, since ids come in long runs with the same one.
	changes blocks[entryChange[T]]
	growth  int
	// made counts the bytes that apply has allocated for indexes, roughly.
	made int

	// The rest is working memory for one shard, whose cells are laid out last.
	cells   []cell
	ids     []byte
	entries []T
	removed []T
}

type entryChange[T comparable] struct {
	entry T
	sign  sign
}

// A sign says whether something is added or removed, and is also what that does to a count.
type sign int8

const adding, removing sign = 1, -1

// edit adds or removes one entry, and gives the id's digest.
func (e *indexEditor[T]) edit(id string, entry T, s sign) digest {
	change := entryChange[T]{entry: entry, sign: s}
	if e.changes.len == 0 || *e.changes.at(e.changes.len - 1) != change {
		e.changes.add(change)
	}
	if e.pending == nil {
		e.pending = &pendingEdits{}
	}
	hash := xxhash.Sum64String(id)
	e.pending.add(indexEdit{id: id, hash: shortHash(hash), change: e.changes.len - 1})
	e.growth += int(s)
	e.did(1)
	return digest(hash)
}

// apply gives x with the edits, and empties the editor.
func (e *indexEditor[T]) apply(x idIndex[T]) idIndex[T] {
	if e.changes.len == 0 {
		return x
	}
	size := x.size + e.growth
	if wanted := uint8(bits.Len(uint(size / entriesPerShard))); x.size == 0 || wanted > x.bits+2 {
		for id, entries := range x.all() {
			for _, entry := range entries {
				e.edit(id, entry, adding)
			}
		}
		x = idIndex[T]{shards: make([]shard[T], 1<<wanted), bits: wanted}
	} else {
		x.shards = slices.Clone(x.shards)
	}
	x.size = size
	e.made += shardHeadBytes * len(x.shards)
	// Bins are taken one by one, or as many at once as make up a shard.
	for bins := range slices.Chunk(e.pending.bins[:], 1<<(binBits-min(x.bits, binBits))) {
		for edits := e.pending.take(e.pacer, bins); len(edits) > 0; {
			number := shardOf(edits[0].hash, x.bits)
			count := sort.Search(len(edits), func(i int) bool { return shardOf(edits[i].hash, x.bits) > number })
			e.merge(&x.shards[number], edits[:count])
			x.shards[number] = e.layOut(x.bits)
			edits = edits[count:]
		}
	}
	e.changes.len, e.growth = 0, 0
	return x
}

// merge puts the ids of a shard with the edits into the working memory.
func (e *indexEditor[T]) merge(old *shard[T], edits []indexEdit) {
	e.cells, e.ids, e.entries = e.cells[:0], e.ids[:0], e.entries[:0]
	at := 0
	// copyUpTo copies the old ids that come before one, and gives that one's old entries.
	copyUpTo := func(hash uint32, id string) []T {
		for ; at < len(old.cells); at++ {
			c := &old.cells[at]
			if c.hash == freeHash {
				continue
			}
			switch cmp.Or(cmp.Compare(c.hash, hash), strings.Compare(old.idAt(at), id)) {
			case 0:
				at++
				return old.entriesAt(at - 1)
			case 1:
				return nil
			}
			e.addID(c.hash, old.idAt(at), old.entriesAt(at), nil)
		}
		return nil
	}
	for len(edits) > 0 {
		count := e.countOfFirstID(edits)
		first := edits[0]
		e.addID(first.hash, first.id, copyUpTo(first.hash, first.id), edits[:count])
		edits = edits[count:]
	}
	copyUpTo(freeHash, "")
}

// countOfFirstID counts the edits of the lowest id. If other ids have its hash, it puts them behind it.
func (e *indexEditor[T]) countOfFirstID(edits []indexEdit) int {
	count := 1
	isOneID := true
	for ; count < len(edits) && edits[count].hash == edits[0].hash; count++ {
		isOneID = isOneID && edits[count].id == edits[0].id
	}
	if isOneID {
		return count
	}
	sortPaced(e.pacer, edits[:count], func(a, b indexEdit) int { return strings.Compare(a.id, b.id) })
	return slices.IndexFunc(edits, func(edit indexEdit) bool { return edit.id != edits[0].id })
}

// addID adds nothing for an id that is left with no entries.
func (e *indexEditor[T]) addID(hash uint32, id string, old []T, edits []indexEdit) {
	start := len(e.entries)
	e.entries = append(e.entries, old...)
	e.removed = e.removed[:0]
	for _, edit := range edits {
		if change := e.changes.at(edit.change); change.sign == adding {
			e.entries = append(e.entries, change.entry)
		} else {
			e.removed = append(e.removed, change.entry)
		}
	}
	e.did(1 + len(edits)/2)
	if len(edits) > 0 && len(old)+len(edits) > 1 {
		e.entries = e.entries[:start+e.subtract(e.entries[start:], e.removed)]
	}
	if len(e.entries) > start {
		e.cells = append(e.cells, cell{hash: hash, idStart: uint32(len(e.ids)), entryStart: uint32(start)})
		e.ids = append(e.ids, id...)
	}
}

// subtract sorts the entries, moves those that are not removed to the front, and counts them.
func (e *indexEditor[T]) subtract(entries, removed []T) (kept int) {
	if !slices.IsSortedFunc(entries, e.compare) {
		sortPaced(e.pacer, entries, e.compare)
	}
	if len(removed) == 0 {
		return len(entries)
	}
	sortPaced(e.pacer, removed, e.compare)
	for _, entry := range entries {
		if len(removed) > 0 && removed[0] == entry {
			removed = removed[1:]
		} else {
			entries[kept] = entry
			kept++
		}
	}
	return kept
}

// layOut makes a shard of the working memory, with about half of its cells free.
func (e *indexEditor[T]) layOut(bits uint8) shard[T] {
	if len(e.cells) == 0 {
		return shard[T]{}
	}
	s := shard[T]{homes: uint32(2 * len(e.cells)), ids: string(e.ids), entries: slices.Clone(e.entries)}
	// The last few ids may be pushed past the last home.
	const overflow = 4
	s.cells = make([]cell, 0, s.homes+overflow)
	for _, c := range e.cells {
		for home := s.home(c.hash, bits); len(s.cells) < home; {
			s.cells = append(s.cells, cell{hash: freeHash, idStart: c.idStart, entryStart: c.entryStart})
		}
		s.cells = append(s.cells, c)
	}
	end := cell{hash: freeHash, idStart: uint32(len(s.ids)), entryStart: uint32(len(s.entries))}
	for range max(int(s.homes)-len(s.cells), 1) {
		s.cells = append(s.cells, end)
	}
	e.made += cellBytes*len(s.cells) + len(s.ids)
	e.did(len(e.cells))
	return s
}

// blocks is a list that grows without copying what it holds, which for a million items would be slow and leave garbage.
type blocks[T any] struct {
	blocks [][]T
	len    uint32
}

const blockLength = 1024

func (b *blocks[T]) at(n uint32) *T { return &b.blocks[n/blockLength][n%blockLength] }

func (b *blocks[T]) add(item T) {
	number := int(b.len / blockLength)
	if number == len(b.blocks) {
		// The first block grows by itself, as most lists are short.
		b.blocks = append(b.blocks, make([]T, 0, min(number, 1)*blockLength))
	}
	b.blocks[number] = append(b.blocks[number][:b.len%blockLength], item)
	b.len++
}
