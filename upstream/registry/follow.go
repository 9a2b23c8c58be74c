package registry

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// A follower keeps a replica's State up with the database.
type follower struct {
	running, failing atomic.Bool
	// succeeded is when the database was last read, in Unix milliseconds.
	succeeded atomic.Int64
	woken     chan struct{}

	mu sync.Mutex
	// refreshed is closed when the next refresh to begin has ended; changed, when the State or failing has changed.
	refreshed, changed chan struct{}
}

func (f *follower) init() {
	f.woken = make(chan struct{}, 1)
	f.refreshed = make(chan struct{})
	f.changed = make(chan struct{})
}

func (f *follower) wake() {
	select {
	case f.woken <- struct{}{}:
	default:
	}
}

// renew replaces a channel, and returns the old one for closing.
func (f *follower) renew(channel *chan struct{}) chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	old := *channel
	*channel = make(chan struct{})
	return old
}

func (f *follower) await(channel *chan struct{}) <-chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	return *channel
}

// Changed is closed at the next change of State, or of Stale.
func (s *Service) Changed() <-chan struct{} { return s.follower.await(&s.follower.changed) }

// Stale reports whether the database cannot be read, so that another replica may know better.
func (s *Service) Stale() bool { return s.follower.failing.Load() }

// State includes every change acknowledged before the call, by any replica. While the database is
// down or slow, it is the last one known. Callers at the same time share one query.
func (s *Service) State() *State {
	f := &s.follower
	if f.running.Load() && !s.Stale() {
		refreshed := f.await(&f.refreshed)
		f.wake()
		select {
		case <-refreshed:
		case <-time.After(2 * time.Second):
		}
	}
	return s.current.Load()
}

// Known is the State as this replica last knew it.
func (s *Service) Known() *State { return s.current.Load() }

func (s *Service) follow(ctx context.Context) {
	f := &s.follower
	defer f.running.Store(false)
	s.repeat(ctx, job{
		name:  "reading the database",
		every: time.Second,
		woken: func() <-chan struct{} { return f.woken },
		run: func(ctx context.Context) error {
			defer close(f.renew(&f.refreshed))
			err := s.refresh(ctx)
			failing := err != nil
			if wasFailing := f.failing.Swap(failing); wasFailing != failing {
				close(f.renew(&f.changed))
			}
			return err
		},
	})
}

func (s *Service) refresh(ctx context.Context) error {
	for {
		known := s.current.Load()
		next, err := s.readState(ctx, known)
		if err != nil {
			return err
		}
		if s.install(known, next) {
			s.follower.succeeded.Store(time.Now().UnixMilli())
			return nil
		}
	}
}

func (s *Service) readState(ctx context.Context, known *State) (*State, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	// A frozen database should show soon, but a large one may take long to read.
	unanswered := time.AfterFunc(5*time.Second, func() { cancel(context.DeadlineExceeded) })
	defer unanswered.Stop()
	next := known
	err := s.store.Read(ctx, func(tx *store.Tx) (err error) {
		// A standby that lags looks just like a restored backup.
		tx.RequirePrimary()
		if tx.Head() != known.head {
			unanswered.Reset(databaseTimeout)
			next, err = load(tx, known)
		}
		return err
	})
	return next, err
}

// install fails if the State has moved on meanwhile, since next may then be the older one.
func (s *Service) install(known, next *State) bool {
	if next == known {
		return true
	}
	installed := s.current.CompareAndSwap(known, next)
	if installed {
		close(s.follower.renew(&s.follower.changed))
	}
	return installed
}
