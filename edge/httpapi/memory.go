package httpapi

import (
	"context"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sync/semaphore"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// What large requests may hold together, and one caller's alone: while they work, and in their
// bodies while they wait to.
const (
	workingBytes       = 20 << 20
	waitingBytes       = 40 << 20
	callerWorkingBytes = 16 << 20
	callerWaitingBytes = 36 << 20
)

const (
	// smallBodyBytes needs no reserving.
	smallBodyBytes = 16 << 10
	// sharedTapeBytes is so large that only a few such tapes are ever in use at once.
	sharedTapeBytes = workingBytes / 4
	// connectionBytes is about what a request holds in buffers and stack, whatever its size.
	connectionBytes = 128 << 10
	tokenBytes      = int(unsafe.Sizeof(jsontape.Token{}))
)

type memoryPool struct {
	working     *semaphore.Weighted
	waiting     atomic.Int64
	mostWaiting int64
}

func newMemoryPool(working, waiting int64) *memoryPool {
	return &memoryPool{working: semaphore.NewWeighted(working), mostWaiting: waiting}
}

// A lease is bytes taken from each of its pools.
type lease struct {
	pools [2]*memoryPool
	bytes int64
}

// take fails if too much is waiting already, or the wait is too long. held is what the waiting costs.
func (l *lease) take(wanted, held int, patience time.Duration) bool {
	bytes := int64(min(wanted+connectionBytes, callerWorkingBytes))
	taken := 0
	for taken < len(l.pools) && l.pools[taken].working.TryAcquire(bytes) {
		taken++
	}
	if taken < len(l.pools) {
		taken = l.await(taken, bytes, int64(max(held, connectionBytes)), patience)
	}
	if taken == len(l.pools) {
		l.bytes = bytes
		return true
	}
	for _, pool := range l.pools[:taken] {
		pool.working.Release(bytes)
	}
	return false
}

// await goes on from the pools already taken, and says how far it got.
func (l *lease) await(taken int, bytes, held int64, patience time.Duration) int {
	for _, pool := range l.pools {
		defer pool.waiting.Add(-held)
		waiting := pool.waiting.Add(held)
		if waiting > pool.mostWaiting {
			return taken
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	for taken < len(l.pools) && l.pools[taken].working.Acquire(ctx, bytes) == nil {
		taken++
	}
	return taken
}

// shrink gives back all but so many bytes.
func (l *lease) shrink(to int64) {
	if l.bytes <= to {
		return
	}
	for _, pool := range l.pools {
		pool.working.Release(l.bytes - to)
	}
	l.bytes = to
}
