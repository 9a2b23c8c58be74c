package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

// Lock names a kind of write, of which one runs at a time across all replicas.
type Lock string

// The locks. On SQLite they are the same one.
const (
	Changes   Lock = "changes"
	Analytics Lock = "analytics"
	// Intake is for appending analytics, and is each replica's own.
	Intake Lock = "intake"
	// Emergency is Changes for a write that goes first, and displaces a long one that is under way.
	Emergency Lock = "emergency"
)

const (
	// lookEvery is how often a write looks for an emergency behind it. A shorter write just finishes.
	lookEvery = 50 * time.Millisecond
	// mostDisplacements keeps a stream of emergencies from starving a write for ever.
	mostDisplacements = 20
	// emergencyLock is an advisory lock that emergencies share, so that other replicas can see them wait.
	emergencyLock = "1718379891"
)

// Write runs work in a transaction that holds the lock. Once it returns nil, the work is on disk.
// work runs again if an emergency displaces it, so it must have no effect but through its Tx and its results.
func (s *Store) Write(ctx context.Context, lock Lock, work func(*Tx) error) error {
	for displaced := 0; ; displaced++ {
		err := s.tryWrite(ctx, lock, displaced, work)
		if !errors.Is(err, errDisplaced) {
			return err
		}
	}
}

func (s *Store) tryWrite(ctx context.Context, lock Lock, displaced int, work func(*Tx) error) error {
	q := s.changes
	switch lock {
	case Analytics:
		q = s.analytics
	case Intake:
		q = s.intake
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	t := &turn{urgent: lock == Emergency, ahead: displaced > 0}
	mayYield := !t.urgent && q == s.changes && displaced < mostDisplacements
	if mayYield {
		t.displace = cancel
	}
	defer q.leave(t)
	if err := q.enter(ctx, t); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if mayYield {
		go s.yieldToEmergencies(ctx, q, t)
	}
	// Whatever the server's default, a write must see all that was committed before it got the lock.
	return s.transact(ctx, s.writer, s.readCommitted(), func(tx *Tx) error {
		tx.lock(lock)
		err := work(tx)
		// A commit that was cut off might have happened.
		if !q.keep(t) {
			tx.err = errDisplaced
		}
		return err
	})
}

func (s *Store) readCommitted() *sql.TxOptions {
	if s.postgres == nil {
		return nil
	}
	return &sql.TxOptions{Isolation: sql.LevelReadCommitted}
}

// lock is for PostgreSQL. A SQLite transaction has the one lock from its start.
func (tx *Tx) lock(lock Lock) {
	if !tx.postgres {
		return
	}
	// A replica that freezes must not keep the lock for ever.
	tx.exec("SET LOCAL idle_in_transaction_session_timeout = '30s'")
	if lock == Emergency {
		tx.exec("SELECT pg_advisory_xact_lock_shared(" + emergencyLock + ")")
		lock = Changes
	}
	if lock != Intake {
		tx.exec("SELECT 1 FROM locks WHERE name = ? FOR UPDATE", lock)
	}
}

// yieldToEmergencies lasts as long as the turn.
func (s *Store) yieldToEmergencies(ctx context.Context, q *queue, t *turn) {
	ticker := time.NewTicker(lookEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if q.hasEmergency() || s.anotherReplicaHasEmergency(ctx) {
			q.displace(t)
			return
		}
	}
}

func (s *Store) anotherReplicaHasEmergency(ctx context.Context) (waiting bool) {
	if s.postgres == nil {
		return false
	}
	// One that has the lock already is not waiting for this write.
	const query = `SELECT EXISTS (SELECT 1 FROM pg_locks
		WHERE locktype = 'advisory' AND classid = 0 AND objid = ` + emergencyLock + `
		AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
		AND cardinality(pg_blocking_pids(pid)) > 0)`
	// Cancelling a query costs its connection, so this one outlives the turn.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), pingTimeout)
	defer cancel()
	_ = s.Read(ctx, func(tx *Tx) error {
		waiting = first(column[bool](tx, query))
		return nil
	})
	return waiting
}

// AlsoLock takes Analytics in a write under Changes. No write takes them the other way round.
func (tx *Tx) AlsoLock(lock Lock) { tx.lock(lock) }
