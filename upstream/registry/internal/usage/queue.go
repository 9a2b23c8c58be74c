package usage

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

const (
	mostWaitingBytes = 64 << 20
	// After a commit for several callers, the next waits this long for each but the first, and so
	// gathers more. A lone caller never waits.
	pauseForEach = 20 * time.Millisecond
	longestPause = 500 * time.Millisecond
)

var errBusy = refusal.New(http.StatusServiceUnavailable, "too many analytics are waiting for the database")

// Queue commits together the parcels that come at about the same time.
type Queue struct {
	// Commit is never called twice at once.
	Commit func(parcels []*Parcel, bytes int) error

	mu         sync.Mutex
	gathering  *group
	committing bool
}

type group struct {
	parcels        []*Parcel
	callers, bytes int
	done           chan struct{}
	err            error
}

// Add returns nil once the parcels are committed. After an error they may yet be.
func (q *Queue) Add(ctx context.Context, parcels ...*Parcel) error {
	g := q.join(parcels)
	if g == nil {
		return errBusy
	}
	select {
	case <-g.done:
		return g.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// join is nil if there is no room.
func (q *Queue) join(parcels []*Parcel) *group {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.gathering == nil {
		q.gathering = &group{done: make(chan struct{})}
	}
	g := q.gathering
	if g.bytes > mostWaitingBytes {
		return nil
	}
	g.callers++
	g.parcels = append(g.parcels, parcels...)
	for _, p := range parcels {
		g.bytes += p.Bytes
	}
	if !q.committing {
		q.committing = true
		go q.run()
	}
	return g
}

func (q *Queue) run() {
	for g := q.take(); g != nil; g = q.take() {
		g.err = q.Commit(g.parcels, g.bytes)
		close(g.done)
		time.Sleep(min(time.Duration(g.callers-1)*pauseForEach, longestPause))
	}
}

func (q *Queue) take() *group {
	q.mu.Lock()
	defer q.mu.Unlock()
	g := q.gathering
	q.gathering = nil
	q.committing = g != nil
	return g
}
