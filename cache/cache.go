// Package cache keeps answers in ristretto. It knows nothing of flags.
//
// Call Get first. On a miss, compute the answer, and Offer it if Get said that the key recurs.
// Nothing is ever invalidated: the caller moves to a higher generation, and older answers stop matching.
//
// This package is not offered to other programs, and may change in any release.
package cache

import (
	"hash/maphash"
	"time"

	"github.com/dgraph-io/ristretto/v2"
)

// Cache maps a generation and a key to a value. It is safe for concurrent use.
type Cache[V any] struct {
	store       *ristretto.Cache[uint64, *entry[V]]
	seed        maphash.Seed
	hot, recent *doorkeeper
	writeBudget tokenBucket
	maxEntry    int
}

// An entry holds its whole key, since ristretto keeps only hashes. The generation is compared but
// not hashed, so a new answer takes over the old one's place and its popularity.
type entry[V any] struct {
	generation uint64
	key        string
	value      V
}

// entryOverhead is about what an entry costs beside its key and value.
const entryOverhead = 256

// minCost is charged for any smaller entry, so that there are no more than the doorkeeper remembers.
const minCost = 4 << 10

// hotKeys entries fit a core's own cache. Fetching one from further away takes longer than
// evaluating a hundred ordinary flags; BenchmarkCacheServed in bench/ shows it.
const hotKeys = 1100

// New makes a cache that holds at most maxBytes, which must be above zero.
func New[V any](maxBytes int64) (*Cache[V], error) {
	const countersPerEntry = 10
	entries := min(max(maxBytes/minCost, 100), 1<<20)
	store, err := ristretto.NewCache(&ristretto.Config[uint64, *entry[V]]{
		MaxCost:     maxBytes,
		NumCounters: entries * countersPerEntry,
		// ristretto allocates, and wakes its goroutine, once for each this many look-ups.
		BufferItems:        1024,
		IgnoreInternalCost: true,
		KeyToHash:          func(hash uint64) (uint64, uint64) { return hash, 0 },
	})
	if err != nil {
		return nil, err
	}
	return &Cache[V]{
		store:    store,
		seed:     maphash.MakeSeed(),
		hot:      newDoorkeeper(hotKeys),
		recent:   newDoorkeeper(uint64(max(entries, hotKeys))),
		maxEntry: int(min(maxBytes/8, burstBytes/8)),
	}, nil
}

// Get returns the value, which must not be changed, or nil. On a miss, recurring says whether the
// key was asked for lately; storing one that was not would cost more than it saves. For a value that is
// cheap to make, lately is only as far back as the CPU's own cache reaches.
func (c *Cache[V]) Get(generation uint64, key []byte, cheap bool) (value *V, recurring bool) {
	hash := maphash.Bytes(c.seed, key)
	filter := c.recent
	if cheap {
		filter = c.hot
	}
	// The doorkeeper is small, so a new key costs a fraction of a look-up.
	if !filter.sawBefore(hash) {
		return nil, false
	}
	found, ok := c.store.Get(hash)
	if !ok || found.key != string(key) {
		return nil, true
	}
	if found.generation != generation {
		return nil, found.generation < generation
	}
	return &found.value, true
}

// Offer may store the value that build makes, which will hold size bytes. It is not called when
// the cache has taken in too much lately. A stored value may take a moment to show.
func (c *Cache[V]) Offer(generation uint64, key []byte, size int, now time.Time, build func() V) {
	cost := max(size+len(key)+entryOverhead, minCost)
	if cost > c.maxEntry || !c.writeBudget.take(cost, now) {
		return
	}
	hash := maphash.Bytes(c.seed, key)
	c.store.Set(hash, &entry[V]{generation: generation, key: string(key), value: build()}, int64(cost))
}

// Close stops the cache's goroutines. Nothing else may be using it.
func (c *Cache[V]) Close() { c.store.Close() }
