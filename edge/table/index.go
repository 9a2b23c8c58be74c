package table

import (
	"iter"

	"github.com/cespare/xxhash/v2"
)

// An idIndex finds all entries of an id with one look-up. It never changes. It is cut into shards by hash, so that
// the next version can share all but the shards whose ids changed. The zero value is empty.
type idIndex[T comparable] struct {
	// shards has 1<<bits places, or none. A shard with no ids has no cells.
	shards []shard[T]
	bits   uint8
	// size counts the entries.
	size int
}

// A shard is flat, where a map of slices would chase pointers: a million overrides cost a request a few cache misses,
// and the collector next to nothing.
type shard[T comparable] struct {
	// cells is an open-addressed table in the order of the hashes, and then of the ids. Its last cell is free.
	cells []cell
	// homes is how many of the cells a search may start at.
	homes   uint32
	ids     string
	entries []T
}

// A cell's id and entries end where those of the next cell start.
type cell struct {
	hash, idStart, entryStart uint32
}

// freeHash marks a free cell. It is above any other, so it ends a search.
const freeHash = 1<<32 - 1

// shortHash is the part of an id's hash that an index goes by. It is even, and so never freeHash.
func shortHash(hash uint64) uint32 { return uint32(hash) &^ 1 }

func hashOf(id string) uint32 { return shortHash(xxhash.Sum64String(id)) }

// shardOf takes a hash's top bits.
func shardOf(hash uint32, bits uint8) int { return int(uint64(hash) << bits >> 32) }

// home spreads the bits that shardOf leaves over the cells, and keeps their order.
func (s *shard[T]) home(hash uint32, bits uint8) int {
	return int(uint64(hash<<bits) * uint64(s.homes) >> 32)
}

func (s *shard[T]) idAt(at int) string { return s.ids[s.cells[at].idStart:s.cells[at+1].idStart] }

func (s *shard[T]) entriesAt(at int) []T {
	return s.entries[s.cells[at].entryStart:s.cells[at+1].entryStart]
}

// find gives the id's entries, in order. The index must not be empty.
func (x *idIndex[T]) find(id string, hash uint32) []T {
	s := &x.shards[shardOf(hash, x.bits)]
	for at := s.home(hash, x.bits); at < len(s.cells) && s.cells[at].hash <= hash; at++ {
		if s.cells[at].hash == hash && s.idAt(at) == id {
			return s.entriesAt(at)
		}
	}
	return nil
}

// all gives each id with its entries.
func (x *idIndex[T]) all() iter.Seq2[string, []T] {
	return func(yield func(string, []T) bool) {
		for _, s := range x.shards {
			for at := range s.cells {
				if s.cells[at].hash != freeHash && !yield(s.idAt(at), s.entriesAt(at)) {
					return
				}
			}
		}
	}
}
