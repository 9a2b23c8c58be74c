package cache

import (
	"sync/atomic"
	"time"
)

// Storing an answer costs several times what computing it does, so two guards stand before the
// store: the key must recur, and the store takes in only so much a second.

// A doorkeeper remembers about the last 16,000 keys that missed, four fingerprints to a word.
// A race can lose a fingerprint, which only delays that key.
type doorkeeper [4096]atomic.Uint64

func (d *doorkeeper) sawBefore(hash uint64) bool {
	word, fingerprint := &d[hash%uint64(len(d))], hash>>48|1
	held := word.Load()
	for rest := held; rest != 0; rest >>= 16 {
		if rest&0xFFFF == fingerprint {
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
