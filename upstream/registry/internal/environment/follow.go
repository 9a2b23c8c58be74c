package environment

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

const (
	// awaitFor is how long a reader waits for the latest State before it takes the last one known.
	awaitFor = 2 * time.Second
	// staleAfter is shorter, so that a reader who has given up is told that the State is stale.
	staleAfter = time.Second
	// AnswerWithin is how soon a frozen database shows.
	AnswerWithin = 5 * time.Second
	// A small change may be read under a lock, or on the connections that all environments poll by.
	mostEntriesOfSmallChange = 100
)

// A changeLimit says whether the way from a State to a head may be read where the caller is.
type changeLimit func(from *State, to store.Head) bool

func isAnyChange(*State, store.Head) bool { return true }

func isSmallChange(from *State, to store.Head) bool {
	return from.status != loading && to.Sequence-from.head.Sequence <= mostEntriesOfSmallChange
}

var errLargeChange = errors.New("the change is too large to read here")

// Observe takes what a poll has seen, and does not wait. Tokens and roles take effect at once, and the document
// follows.
func (e *Environment) Observe(row api.Environment, head store.Head, directory *access.Directory) {
	e.mu.Lock()
	defer e.mu.Unlock()
	state := e.Known()
	if state.directory != directory {
		e.current.Store(state.in(directory, row))
		e.announce()
	}
	if state.head != head {
		e.wanted++
		e.fellBehind.Send()
	}
}

// SetUnreachable says whether polls of the database are failing.
func (e *Environment) SetUnreachable(unreachable bool) {
	if e.unreachable.Swap(unreachable) != unreachable {
		e.announce()
	}
}

// Stale reports whether another replica may know better, since the database cannot be read, or not quickly.
func (e *Environment) Stale() bool { return e.unreachable.Load() || e.lagging.Load() }

// MarkDeleted ends the environment. Its State keeps the last document, and has an Err.
func (e *Environment) MarkDeleted() {
	e.mu.Lock()
	defer e.mu.Unlock()
	last := *e.Known()
	last.status = deleted
	e.current.Store(&last)
	e.reach(e.wanted)
	e.announce()
}

// Deleted reports whether the environment is no more.
func (e *Environment) Deleted() bool { return e.Known().status == deleted }

func (e *Environment) progress() (wanted, reached int64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.wanted, e.reached
}

// Await gives a State with all that has been observed so far, or after a short wait the last one known.
func (e *Environment) Await(ctx context.Context) *State {
	wanted, reached := e.progress()
	if reached >= wanted || !e.running.Load() || e.unreachable.Load() {
		return e.Known()
	}
	ctx, cancel := context.WithTimeout(ctx, awaitFor)
	defer cancel()
	e.caughtUp.Await(ctx, func() bool {
		_, reached := e.progress()
		return reached >= wanted
	})
	return e.Known()
}

// Load brings the State up with all that has been observed so far, however long that takes.
func (e *Environment) Load(ctx context.Context) error {
	wanted, reached := e.progress()
	if reached >= wanted {
		return nil
	}
	lagging := time.AfterFunc(staleAfter, func() { e.markLagging(wanted) })
	defer lagging.Stop()
	select {
	case e.loading <- struct{}{}:
		defer func() { <-e.loading }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for {
		// What has been observed by now is covered by a read that begins afterwards.
		covered, reached := e.progress()
		if reached >= wanted {
			return nil
		}
		err := e.loadSmallChange(ctx, covered)
		if errors.Is(err, errLargeChange) {
			err = e.loadLargeChange(ctx, covered)
		}
		if err != nil {
			e.markLagging(wanted)
			return err
		}
	}
}

func (e *Environment) markLagging(wanted int64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.reached < wanted && !e.lagging.Swap(true) {
		e.announce()
	}
}

func (e *Environment) loadSmallChange(ctx context.Context, covered int64) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	unanswered := time.AfterFunc(AnswerWithin, func() { cancel(context.DeadlineExceeded) })
	defer unanswered.Stop()
	return e.loadBy(ctx, e.store.Poll, covered, func(from *State, to store.Head) bool {
		// One flag may have a million overrides, so a database that has answered gets its time.
		unanswered.Stop()
		return isSmallChange(from, to)
	})
}

func (e *Environment) loadLargeChange(ctx context.Context, covered int64) error {
	loadCtx, cancel := context.WithCancel(ctx)
	defer cancel()
	e.mu.Lock()
	e.cancelLargeLoad = cancel
	e.mu.Unlock()
	err := e.loadBy(loadCtx, e.store.Read, covered, isAnyChange)
	if loadCtx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// loadBy reads the database once.
func (e *Environment) loadBy(
	ctx context.Context, read func(context.Context, func(*store.Tx)) error, covered int64, fits changeLimit,
) error {
	known := e.Known()
	var next *State
	var refused error
	err := read(ctx, func(tx *store.Tx) {
		// A standby that lags looks just like a restored backup.
		tx.RequirePrimary()
		next, refused = e.readState(tx, known, fits)
	})
	if err := cmp.Or(err, refused); err != nil {
		return err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.install(next, known.head) {
		e.reach(covered)
	}
	return nil
}

// readState gives the State that the transaction sees, unless the change from the known one does not fit.
func (e *Environment) readState(tx *store.Tx, known *State, fits changeLimit) (*State, error) {
	heads := tx.Audit().Heads()
	directory := e.options.Directories.At(tx, heads[store.Default])
	row, err := directory.Environment(e.name)
	if err != nil || known.status == deleted || row.CreatedAt != known.environment.CreatedAt {
		return nil, ErrDeleted(e.name)
	}
	head := heads[e.name]
	if head != known.head && !tx.Audit().Follows(known.head) {
		// A backup has been restored.
		known = emptyState()
	}
	if !fits(known, head) {
		return nil, errLargeChange
	}
	return known.in(directory, row).advance(tx, head), nil
}

// checkRows notices flags that have been damaged, and anything that has been repaired, other than by a write.
func (e *Environment) checkRows(ctx context.Context) error {
	known := e.Known()
	next := known
	err := e.store.Read(ctx, func(tx *store.Tx) {
		tx.RequirePrimary()
		if tx.Audit().Head() == known.head && (len(known.unreadable) > 0 || !known.hasRows(tx.Document().Flags())) {
			next = known.rechecked(tx, known.flags)
		}
	})
	if err == nil {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.install(next, known.head)
	}
	return err
}

// install needs mu. It fails unless the State is still at one of the heads, since next may otherwise be the older.
func (e *Environment) install(next *State, from ...store.Head) bool {
	current := e.Known()
	switch {
	case current.status == deleted || !slices.Contains(from, current.head):
		return false
	case next.head == current.head && next.status == current.status && next.readings <= current.readings:
		return true
	}
	// Only Observe moves the directory on, so that a slow load cannot bring back a revoked token.
	e.current.Store(next.in(current.directory, current.environment))
	e.logUnreadable(current.unreadable, next.unreadable)
	e.announce()
	return true
}

// reach needs mu.
func (e *Environment) reach(observations int64) {
	e.reached = max(e.reached, observations)
	e.caughtUp.Send()
	if e.reached >= e.wanted && e.lagging.Swap(false) {
		e.announce()
	}
}
