package httpapi

import (
	"hash/maphash"
	"strings"
	"sync"
	"time"
)

const (
	maxIdempotencyKeyBytes = 100
	// A key is remembered for at least keyLifetime, unless keysPerGeneration others arrive sooner.
	keyLifetime       = time.Hour
	keysPerGeneration = 100_000
)

// idempotencyKey is empty for a request that has none.
func (r *request) idempotencyKey() (string, error) {
	key := string(r.ctx.Request.Header.Peek("Idempotency-Key"))
	isUnprintable := func(c rune) bool { return c < ' ' || c > '~' }
	if len(key) > maxIdempotencyKeyBytes || strings.ContainsFunc(key, isUnprintable) {
		return "", BadRequest(invalidRequest, "the Idempotency-Key header must be at most 100 printable ASCII bytes")
	}
	return key, nil
}

// idempotencyKeys remembers how many outcomes were accepted under each recent key. The zero value is ready.
type idempotencyKeys struct {
	mu sync.Mutex
	// Keys are forgotten a generation at a time, so that none needs a time of its own. Only their hashes are kept.
	current, previous map[uint64]int
	started           time.Time
}

var idempotencySeed = maphash.MakeSeed()

// find never finds the empty key.
func (k *idempotencyKeys) find(key string, now time.Time) (accepted int, isTaken bool) {
	if key == "" {
		return 0, false
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.lookUp(maphash.String(idempotencySeed, key), now)
}

// take is true for only one of the requests that have a key. The others get the number that it gave.
// Each request with the empty key is the first.
func (k *idempotencyKeys) take(key string, count int, now time.Time) (accepted int, isFirst bool) {
	if key == "" {
		return count, true
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	hash := maphash.String(idempotencySeed, key)
	if accepted, isTaken := k.lookUp(hash, now); isTaken {
		return accepted, false
	}
	if len(k.current) == keysPerGeneration {
		k.startGeneration(now)
	}
	k.current[hash] = count
	return count, true
}

func (k *idempotencyKeys) lookUp(hash uint64, now time.Time) (accepted int, isTaken bool) {
	age := now.Sub(k.started)
	if age >= keyLifetime {
		k.startGeneration(now)
	}
	if age >= 2*keyLifetime {
		k.previous = nil
	}
	if accepted, isTaken = k.current[hash]; !isTaken {
		accepted, isTaken = k.previous[hash]
	}
	return accepted, isTaken
}

func (k *idempotencyKeys) startGeneration(now time.Time) {
	k.previous = k.current
	k.current = map[uint64]int{}
	k.started = now
}
