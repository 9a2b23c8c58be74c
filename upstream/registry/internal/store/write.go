package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/job"
)

// Lock names a kind of write, of which one runs at a time across all replicas.
type Lock string

// The locks. On SQLite, which has one writer, they are all the same one.
const (
	// Changes is each environment's own.
	Changes Lock = "changes"
	// Emergency is Changes for a write that goes first, and preempts a long one that is under way.
	Emergency Lock = "emergency"
	// Management is Changes in the store's environment and in the default one, whose log has the directory.
	Management Lock = "management"
	Analytics  Lock = "analytics"
	// Intake is for appending an environment's analytics, and is each replica's own.
	Intake  Lock = "intake"
	Notices Lock = "notices"
)

const (
	// lookEvery is how often a write looks for an emergency behind it. A shorter write just finishes.
	lookEvery = 50 * time.Millisecond
	// mostPreemptions keeps a stream of emergencies from starving a write for ever.
	mostPreemptions = 20
)

// The classes of PostgreSQL's advisory locks. Within a class, a lock's number is its environment's lockKey.
const (
	// Emergencies share a lock of this class, so that other replicas can see them wait.
	emergencyClass = 1718379891
	changesClass   = 1718379892
	noticesClass   = 1718379893
)

func lockKey(environment string) uint32 { return crc32.ChecksumIEEE([]byte(environment)) >> 1 }

// isChange is true of the locks under which a document or the directory changes.
func (l Lock) isChange() bool { return l == Changes || l == Emergency || l == Management }

// Write runs work in a transaction that holds the lock. Once it returns nil, the work is on disk.
// work runs again if an emergency preempts it, so it must have no effect but through its Tx and its results.
func (s *Store) Write(ctx context.Context, lock Lock, work func(*Tx) error) error {
	if lock.isChange() {
		// A change outlives a caller who hangs up, as one may who has just pressed a kill switch.
		ctx = context.WithoutCancel(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for preempted := 0; ; preempted++ {
		err := s.tryWrite(ctx, lock, preempted, work)
		if !errors.Is(err, errPreempted) {
			return err
		}
	}
}

func (s *Store) tryWrite(ctx context.Context, lock Lock, preempted int, work func(*Tx) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	q := s.queueFor(lock)
	t, pool := &turn{rank: ordinary}, s.writer
	if lock == Emergency {
		t.rank, pool = urgent, s.emergency
	} else if preempted > 0 {
		t.rank = resumed
	}
	mayYield := lock != Emergency && q == s.queueFor(Emergency) && preempted < mostPreemptions
	if mayYield {
		t.preempt = cancel
	}
	defer q.leave(t)
	if err := q.enter(ctx, t); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if mayYield {
		go s.yieldToEmergencies(ctx, lock, t)
	}
	// Whatever the server's default, a write must see all that was committed before it got the lock.
	return s.transact(ctx, pool, s.readCommitted(), func(tx *Tx) error {
		tx.AlsoLock(lock)
		err := work(tx)
		// A commit that was cut off might have happened.
		if !q.keep(t) {
			tx.err = errPreempted
		}
		return err
	})
}

// queueFor is where this replica's writes wait for a lock without holding a connection.
func (s *Store) queueFor(lock Lock) *queue {
	name := string(lock)
	switch {
	case s.postgres == nil:
		name = ""
	case lock.isChange():
		name = "changes in " + s.environment
	case lock == Intake:
		name = "intake in " + s.environment
	}
	q, _ := s.queues.LoadOrStore(name, &queue{})
	return q.(*queue)
}

func (s *Store) readCommitted() *sql.TxOptions {
	if s.postgres == nil {
		return nil
	}
	return &sql.TxOptions{Isolation: sql.LevelReadCommitted}
}

// AlsoLock takes a further lock. So that no two writes wait for each other, they are taken in one order: another
// environment's Changes, the default one's, and Analytics. A SQLite transaction has the one lock from its start.
func (tx *Tx) AlsoLock(lock Lock) {
	if tx.postgres == nil {
		return
	}
	// A replica that freezes must not keep a lock for ever.
	tx.exec("SET LOCAL idle_in_transaction_session_timeout = '30s'")
	switch lock {
	case Changes:
		tx.lockAdvisory(changesClass, tx.environment)
	case Emergency:
		tx.exec("SELECT pg_advisory_xact_lock_shared(?, ?)", emergencyClass, lockKey(tx.environment))
		tx.lockAdvisory(changesClass, tx.environment)
	case Management:
		tx.lockAdvisory(changesClass, tx.environment)
		tx.lockAdvisory(changesClass, Default)
	case Notices:
		tx.lockAdvisory(noticesClass, Default)
	case Analytics:
		tx.exec("SELECT 1 FROM locks WHERE name = 'analytics' FOR UPDATE")
	}
}

func (tx *Tx) lockAdvisory(class int, environment string) {
	tx.exec("SELECT pg_advisory_xact_lock(?, ?)", class, lockKey(environment))
}

// yieldToEmergencies lasts as long as the turn.
func (s *Store) yieldToEmergencies(ctx context.Context, lock Lock, t *turn) {
	q := s.queueFor(lock)
	for job.Sleep(ctx, lookEvery) {
		if q.hasEmergency() || s.emergencyWaits(ctx) || lock == Management && s.In(Default).emergencyWaits(ctx) {
			q.preempt(t)
			return
		}
	}
}

// emergencyWaits reports whether an emergency of any replica's is waiting for the environment's lock.
func (s *Store) emergencyWaits(ctx context.Context) (waiting bool) {
	if s.postgres == nil {
		return false
	}
	const query = `SELECT EXISTS (SELECT 1 FROM pg_locks
		WHERE locktype = 'advisory' AND classid::bigint = ? AND objid::bigint = ?
		AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
		AND cardinality(pg_blocking_pids(pid)) > 0)`
	// Cancelling a query costs its connection, so this one outlives the turn.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), pingTimeout)
	defer cancel()
	_ = s.Poll(ctx, func(tx *Tx) { waiting = first(column[bool](tx, query, emergencyClass, lockKey(s.environment))) })
	return waiting
}
