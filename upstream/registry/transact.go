package registry

import (
	"context"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const databaseTimeout = 2 * time.Minute

// locked runs a write. A change outlives a caller who hangs up, as one may who has just pressed a kill switch.
func (s *Service) locked(ctx context.Context, lock store.Lock, work func(*store.Tx) error) error {
	if lock == store.Changes || lock == store.Emergency {
		ctx = context.WithoutCancel(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	return s.store.Write(ctx, lock, s.here(work))
}

// write is locked for work that cannot fail by itself, and that leaves the State alone.
func (s *Service) write(ctx context.Context, lock store.Lock, work func(*store.Tx)) error {
	return s.locked(ctx, lock, infallible(work))
}

// read is Store.Read for work that cannot fail by itself.
func (s *Service) read(ctx context.Context, work func(*store.Tx)) error {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	return s.store.Read(ctx, s.here(infallible(work)))
}

// here runs work in the Service's environment.
func (s *Service) here(work func(*store.Tx) error) func(*store.Tx) error {
	return func(tx *store.Tx) error { return work(tx.In(s.name)) }
}

func infallible(work func(*store.Tx)) func(*store.Tx) error {
	return func(tx *store.Tx) error {
		work(tx)
		return nil
	}
}

// An arrival is what its author can have known when a write came in, and began to wait.
type arrival struct {
	state *State
	at    wire.Time
}

// A txn is a write under way, on the latest State.
type txn struct {
	*store.Tx
	service *Service
	arrival arrival
	state   *State
	now     wire.Time
	entries []store.Entry
}

// transact runs a write. Whatever it logs is in the same transaction, so a change and its entry stand or fall together.
func (s *Service) transact(ctx context.Context, work func(*txn) error) error {
	return s.transactUnder(ctx, store.Changes, work)
}

func (s *Service) transactUnder(ctx context.Context, lock store.Lock, work func(*txn) error) error {
	var known *State
	var t *txn
	arrival := arrival{state: s.Known(), at: wire.At(s.Now())}
	err := s.locked(ctx, lock, func(tx *store.Tx) error {
		known = s.current.Load()
		latest, err := s.load(tx, known)
		if err != nil {
			return err
		}
		t = &txn{Tx: tx, service: s, arrival: arrival, state: latest, now: wire.At(s.Now())}
		if err := work(t); err != nil {
			return err
		}
		t.appendEntries()
		return nil
	})
	// The other environments learn of a change to the directory from the database.
	if err == nil && (!s.install(known, t.state) || t.state.directory != known.directory) {
		s.follower.wake()
	}
	return err
}

// appendEntries chains what has been logged onto the audit log, and tells the other replicas.
func (t *txn) appendEntries() {
	if len(t.entries) == 0 {
		return
	}
	next := *t.state
	next.head.Revision = next.Document.Revision
	next.head = t.Append(next.head, t.entries)
	t.state = &next
	t.Announce()
}

func (t *txn) log(e store.Entry) {
	e.Time = t.now
	t.entries = append(t.entries, e)
}

func (t *txn) notify(n notify.Notice) {
	if len(t.state.Environments()) > 1 {
		n.Environment = t.service.name
	}
	notify.Queue(t.Tx, t.service.hooks, n, t.now)
}
