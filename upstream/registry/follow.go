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
	// refreshed comes when the next refresh to begin has ended; anyChanged, with any environment's Changed.
	refreshed, anyChanged signal
}

func (f *follower) wake() {
	select {
	case f.woken <- struct{}{}:
	default:
	}
}

// A signal is a channel that is closed and replaced at each event. The zero value is ready.
type signal struct {
	mu   sync.Mutex
	next chan struct{}
}

func (s *signal) await() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

// detach gives a function that wakes those who are waiting now, and no later ones.
func (s *signal) detach() (wake func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	waiting := s.next
	s.next = nil
	if waiting == nil {
		return func() {}
	}
	return func() { close(waiting) }
}

func (s *signal) send() { s.detach()() }

// Changed is closed at the next change of State, or of Stale.
func (s *Service) Changed() <-chan struct{} { return s.changed.await() }

// Stale reports whether the database cannot be read, so that another replica may know better.
func (s *Service) Stale() bool { return s.follower.failing.Load() }

// State includes every change acknowledged before the call, by any replica. While the database is
// down or slow, it is the last one known. Callers at the same time share one query.
func (s *Service) State() *State {
	f := &s.follower
	if f.running.Load() && !s.Stale() {
		refreshed := f.refreshed.await()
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
			wake := f.refreshed.detach()
			defer wake()
			err := s.refresh(ctx)
			failing := err != nil
			if wasFailing := f.failing.Swap(failing); wasFailing != failing {
				for _, environment := range *s.services.Load() {
					environment.changed.send()
				}
			}
			return err
		},
	})
}

// refresh brings every environment up with the database, and takes on new ones.
func (s *Service) refresh(ctx context.Context) error {
	s.refreshing.Lock()
	defer s.refreshing.Unlock()
	for {
		updates, err := s.readUpdates(ctx)
		if err != nil {
			return err
		}
		settled, err := s.adopt(updates)
		if err != nil {
			return err
		}
		if settled {
			s.follower.succeeded.Store(time.Now().UnixMilli())
			return nil
		}
	}
}

// An update is one environment's State as this replica knew it, and as the database has it.
type update struct{ known, next *State }

// readUpdates costs two small queries while nothing changes, however many environments there are.
func (r *replica) readUpdates(ctx context.Context) (map[string]update, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	// A frozen database should show soon, but a large one may take long to read.
	unanswered := time.AfterFunc(5*time.Second, func() { cancel(context.DeadlineExceeded) })
	defer unanswered.Stop()
	// These are taken before the database is read, so that none is newer than what is read.
	known := map[string]*State{}
	for name, environment := range *r.services.Load() {
		known[name] = environment.current.Load()
	}
	updates := map[string]update{}
	err := r.store.Read(ctx, func(tx *store.Tx) (err error) {
		// A standby that lags looks just like a restored backup.
		tx.RequirePrimary()
		heads := tx.Heads()
		unanswered.Reset(databaseTimeout)
		directory := r.directoryAt(tx, heads[DefaultEnvironment])
		for _, environment := range directory.environments {
			u := update{known: known[environment.Name]}
			if u.known == nil {
				u.known = emptyState()
			}
			u.next, err = loadAt(tx.In(environment.Name), u.known, heads[environment.Name], directory, environment)
			if err != nil {
				return err
			}
			updates[environment.Name] = u
		}
		return nil
	})
	return updates, err
}

// adopt is not settled if a write has got ahead of an update.
func (r *replica) adopt(updates map[string]update) (settled bool, err error) {
	settled = true
	before := *r.services.Load()
	services := map[string]*Service{DefaultEnvironment: r.root}
	for name, u := range updates {
		s := before[name]
		if s == nil {
			s, err = r.newService(name)
			if err != nil {
				return false, err
			}
			s.current.Store(u.next)
			s.startJobs()
		} else if !s.install(u.known, u.next) {
			settled = false
		}
		services[name] = s
	}
	r.services.Store(&services)
	for name, s := range before {
		if services[name] == nil {
			s.retire()
			s.changed.send()
		}
	}
	return settled, nil
}

// install fails if the State has moved on meanwhile, since next may then be the older one.
func (s *Service) install(known, next *State) bool {
	if next == known {
		return true
	}
	installed := s.current.CompareAndSwap(known, next)
	if installed {
		s.changed.send()
		s.follower.anyChanged.send()
	}
	return installed
}
