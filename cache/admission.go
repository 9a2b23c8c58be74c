package cache

import (
	"math/bits"
	"sync/atomic"
	"time"
)

// Storing an answer costs several times what computing it does, so two guards stand before the
// store: the key must recur, and the store takes in only so much a second.

// A doorkeeper remembers the keys that were asked for lately, four fingerprints to a word with
// the latest lowest. A race can lose a fingerprint, which costs that key one miss.
type doorkeeper []atomic.Uint64

// newDoorkeeper remembers about as many keys as there are entries.
func newDoorkeeper(entries int64) doorkeeper {
	return make(doorkeeper, 1<<bits.Len64(uint64(max(entries, 16<<10)/4-1)))
}

func (d doorkeeper) sawBefore(hash uint64) bool {
	word, fingerprint := &d[hash&uint64(len(d)-1)], hash>>48|1
	held := word.Load()
	if held&0xFFFF == fingerprint {
		return true
	}
	for shift := 16; shift < 64; shift += 16 {
		if held>>shift&0xFFFF == fingerprint {
			later := held & (1<<shift - 1)
			word.Store(held>>shift>>16<<16<<shift | later<<16 | fingerprint)
			return true
		}
	}
	word.Store(held<<16 | fingerprint)
	return false
}

const (
	burstBytes     = 32 << 20
	bytesPerSecond = 4 << 20
)

// An allowance is a token bucket, kept as the instant at which it will be full again.
type allowance struct{ fullAt atomic.Int64 }

func (a *allowance) spend(bytes int, now time.Time) bool {
	const burst = burstBytes / bytesPerSecond * int64(time.Second)
	at, fullAt := now.UnixNano(), a.fullAt.Load()
	owed := max(fullAt-at, 0)
	if owed > 2*burst {
		// The clock was set back.
		owed = 0
	}
	owed += int64(bytes) * int64(time.Second) / bytesPerSecond
	return owed <= burst && a.fullAt.CompareAndSwap(fullAt, at+owed)
}
