package store

import (
	"context"
	"errors"
	"slices"
	"sync"
)

// errPreempted ends a write that is in an emergency's way. It has left nothing behind, and is run again.
var errPreempted = errors.New("preempted by an emergency")

// A queue lets one of this replica's writes run at a time, in order, with emergencies ahead of the rest.
type queue struct {
	mu      sync.Mutex
	running *turn
	waiting []*turn
}

// A turn is one try at a write.
type turn struct {
	rank    int
	granted chan struct{}
	// preempt is nil while the turn cannot be preempted. The queue's mutex guards it.
	preempt context.CancelCauseFunc
}

// The ranks of turns, the first to run first.
const (
	urgent = iota
	// A resumed write has been preempted before.
	resumed
	ordinary
)

// enter waits for the turn. Whatever it returns, leave must follow.
func (q *queue) enter(ctx context.Context, t *turn) error {
	t.granted = make(chan struct{})
	q.mu.Lock()
	q.waiting = append(q.waiting, t)
	slices.SortStableFunc(q.waiting, func(a, b *turn) int { return a.rank - b.rank })
	q.advance()
	q.mu.Unlock()
	select {
	case <-t.granted:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (q *queue) leave(t *turn) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.running == t {
		q.running = nil
	}
	q.waiting = slices.DeleteFunc(q.waiting, func(other *turn) bool { return other == t })
	q.advance()
}

// advance needs the mutex.
func (q *queue) advance() {
	if q.running == nil && len(q.waiting) > 0 {
		q.running = q.waiting[0]
		q.waiting = slices.Delete(q.waiting, 0, 1)
		close(q.running.granted)
	}
}

func (q *queue) hasEmergency() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.waiting) > 0 && q.waiting[0].rank == urgent
}

// preempt ends the turn's transaction and lets the next one in, without waiting for its work to return.
func (q *queue) preempt(t *turn) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if t.preempt != nil && q.running == t {
		t.preempt(errPreempted)
		q.running = nil
		q.advance()
	}
}

// keep is false for a turn that has been preempted. After it, the turn cannot be.
func (q *queue) keep(t *turn) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	t.preempt = nil
	return q.running == t
}
