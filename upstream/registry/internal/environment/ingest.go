package environment

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	// commitTimeout is twice what an edge waits, after which it sends its batch again.
	commitTimeout = 10 * time.Second
	// flushEvery is how much of the estimates of users a crash can lose. Counts are on disk before that.
	flushEvery = 10 * time.Second
)

// Analytics takes in what an environment's edges report, and answers questions about it.
type Analytics struct {
	environment *Environment
	store       *store.Store
	options     *Options
	intake      usage.Intake
	queue       usage.Queue
	// unflushed is set once this replica has taken something in.
	unflushed atomic.Bool
}

// Budget says how many events the edges should send, and how many were shed.
func (a *Analytics) Budget() *usage.SampleBudget { return a.intake.Budget }

// Ingest takes in a batch, once however often it comes, and rolls back any flag whose errors it brings over the limit.
func (a *Analytics) Ingest(ctx context.Context, lines []byte) error {
	batch, err := a.Parse(lines)
	if err != nil {
		return err
	}
	return a.Take(ctx, batch)
}

// Parse ignores what a batch says of unknown flags, and so fails while the flags are not known.
func (a *Analytics) Parse(lines []byte) (*usage.Batch, error) {
	state := a.environment.Known()
	if err := state.Err(); err != nil {
		return nil, err
	}
	batch, err := a.intake.Parse(lines, state.Document.Flags, wire.At(a.options.Now()))
	if err != nil {
		a.options.Metrics.Ingested(1, err)
	}
	return batch, err
}

// Take returns nil once the batches are on disk.
func (a *Analytics) Take(ctx context.Context, batches ...*usage.Batch) error {
	err := a.queue.Add(ctx, batches...)
	a.options.Metrics.Ingested(len(batches), err)
	return err
}

func (a *Analytics) commit(batches []*usage.Batch) error {
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	err := a.write(ctx, store.Intake, func(tx *store.Tx) { usage.Store(tx, batches, wire.At(a.options.Now())) })
	if err != nil {
		return err
	}
	a.unflushed.Store(true)
	// A repeated batch is checked too: the first time may have failed between storing and checking.
	for key := range usage.FlagsAtRisk(batches) {
		if err := a.environment.rollBackIfFailing(ctx, key); err != nil {
			return err
		}
	}
	return nil
}

// write leaves the last of the disk to changes.
func (a *Analytics) write(ctx context.Context, lock store.Lock, work func(*store.Tx)) error {
	return a.store.Write(ctx, lock, func(tx *store.Tx) error {
		tx.LeaveRoom(store.ForChanges)
		work(tx)
		return nil
	})
}

// Flush adds what this replica has taken in lately to the sums and sketches.
func (a *Analytics) Flush(ctx context.Context) error {
	if !a.unflushed.Swap(false) {
		return nil
	}
	err := a.aggregate(ctx)
	if err != nil {
		a.unflushed.Store(true)
	}
	return err
}

func (a *Analytics) aggregate(ctx context.Context) error {
	return a.intake.Users.Flush(func(mergeUsers func(store.UsageTx)) error {
		return a.write(ctx, store.Analytics, func(tx *store.Tx) {
			tx.Intake().Aggregate()
			mergeUsers(tx.Usage())
		})
	})
}

// tidy makes room, so it runs on a full disk too.
func (a *Analytics) tidy(ctx context.Context) error {
	// What any replica has left unflushed must be tidied too.
	if err := a.aggregate(ctx); err != nil && !store.IsDiskError(err) {
		return err
	}
	return a.store.Write(ctx, store.Analytics, func(tx *store.Tx) error {
		tx.Usage().Tidy(a.options.Now(), a.options.SampleRetention)
		return nil
	})
}
