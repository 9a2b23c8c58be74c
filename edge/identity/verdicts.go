package identity

import (
	"math/rand/v2"
	"sync/atomic"
	"time"
)

type verdict[T any] struct {
	token   string
	expires time.Time
	// keys is the key set's edition, so that a withdrawn key takes its tokens with it.
	keys  uint64
	value T
}

// verdicts is a set-associative cache of up to 131,072 tokens. With ristretto in its place, the
// profile put a tenth of a request into that cache's misses in memory.
type verdicts[T any] [1 << 14]struct {
	tags    [ways]atomic.Uint32
	entries [ways]atomic.Pointer[verdict[T]]
}

const ways = 8

func (c *verdicts[T]) find(hash uint64, token string) *verdict[T] {
	set := &c[hash%uint64(len(c))]
	for way := range ways {
		// A tag is only a hint, so it need not change together with its entry.
		if set.tags[way].Load() == uint32(hash>>32) {
			if known := set.entries[way].Load(); known != nil && known.token == token {
				return known
			}
		}
	}
	return nil
}

// keep also clears the set of what is out of date, so that memory follows the tokens in use.
func (c *verdicts[T]) keep(hash uint64, fresh *verdict[T], now time.Time) {
	set := &c[hash%uint64(len(c))]
	chosen := rand.IntN(ways)
	for way := range ways {
		old := set.entries[way].Load()
		if old == nil || old.keys != fresh.keys || !now.Before(old.expires) {
			set.entries[way].Store(nil)
			chosen = way
		}
	}
	set.entries[chosen].Store(fresh)
	set.tags[chosen].Store(uint32(hash >> 32))
}
