package environment

import (
	"cmp"
	"context"
	"errors"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// An arrival is what its author can have known when a write came in, and began to wait.
type arrival struct {
	state *State
	at    wire.Time
}

// A txn is a write under way, on the latest State.
type txn struct {
	*store.Tx
	options *Options
	actor   access.Actor
	arrival arrival
	state   *State
	now     wire.Time
	entries []api.Entry
	stops   stopNotices
	// install makes a State the environment's. It must have only what has been committed.
	install func(*State)
}

// transact runs a write. Whatever it logs is in the same transaction, so a change and its entry stand or fall together.
func (e *Environment) transact(ctx context.Context, lock store.Lock, actor access.Actor, work func(*txn) error) error {
	arrival := arrival{state: e.Known(), at: wire.At(e.options.Now())}
	err := e.tryWrite(ctx, lock, arrival, actor, isSmallChange, work)
	if errors.Is(err, errLargeChange) {
		// It was committed while this write waited. After one more load, whatever is new is read under the lock.
		e.mu.Lock()
		e.wanted++
		e.mu.Unlock()
		err = e.tryWrite(ctx, lock, arrival, actor, isAnyChange, work)
	}
	if errors.Is(err, errRowChanged) {
		err = e.tryWrite(ctx, lock, arrival, actor, isAnyChange, func(t *txn) error {
			// A stop replaces no override, so it need not wait for them all to be read again.
			var trusted map[string]*Flag
			if lock == store.Emergency {
				trusted = t.state.flags
			}
			t.reread(trusted)
			return work(t)
		})
	}
	return err
}

// tryWrite reads all that it can before it takes the lock, for which every environment waits on SQLite.
func (e *Environment) tryWrite(
	ctx context.Context, lock store.Lock, arrival arrival, actor access.Actor, fits changeLimit, work func(*txn) error,
) error {
	if err := e.Load(context.WithoutCancel(ctx)); err != nil {
		return err
	}
	return e.store.Write(ctx, lock, func(tx *store.Tx) error {
		known := e.Known()
		latest, err := e.readState(tx, known, fits)
		if err != nil {
			return err
		}
		t := &txn{Tx: tx, options: &e.options, actor: actor, arrival: arrival, state: latest}
		t.now = wire.At(e.options.Now())
		t.install = func(state *State) { e.installWritten(state, known.head, latest.head) }
		if err := work(t); err != nil {
			return err
		}
		if len(t.entries) > 0 {
			next := *t.state
			next.head = tx.Audit().Append(next.head, t.entries)
			t.state = &next
			tx.Announce()
		}
		// This comes last, since it holds up a revocation until the commit.
		if actor.TokenID != "" && tx.Directory().IsRevoked(actor.TokenID) {
			return access.ErrRevoked
		}
		tx.OnCommit(func() {
			t.install(t.state)
			e.afterStops(t.stops)
		})
		return nil
	})
}

// installWritten leaves it to the next poll if the State has moved past the heads that the write began at.
func (e *Environment) installWritten(state *State, from ...store.Head) {
	e.mu.Lock()
	defer e.mu.Unlock()
	moves := state.head != e.Known().head
	if e.install(state, from...) && moves {
		e.cancelLargeLoad()
	}
}

// reread comes before anything is written. What it finds is served even if the write is refused.
func (t *txn) reread(trusted map[string]*Flag) {
	t.state = t.state.rechecked(t.Tx, trusted)
	if !t.Failed() {
		t.install(t.state)
	}
}

func (t *txn) log(e api.Entry) {
	e.Time = t.now
	e.Actor = cmp.Or(e.Actor, t.actor.Name)
	t.entries = append(t.entries, e)
}
