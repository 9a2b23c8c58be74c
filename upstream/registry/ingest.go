package registry

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	// commitTimeout is twice what an edge waits, after which it sends its batch again.
	commitTimeout = 10 * time.Second
	// fileEvery is how much of the estimates of users a crash can lose. Counts are on disk before that.
	fileEvery = 10 * time.Second
)

// An intake is the way of analytics into the database.
type intake struct {
	usage.Intake
	queue usage.Queue
	// unfiled is set once this replica has taken something in.
	unfiled atomic.Bool
}

// Ingest takes in a batch of analytics, once however often it comes, and rolls back any flag whose
// errors it brings over the limit. What it says of unknown flags is ignored.
func (s *Service) Ingest(ctx context.Context, lines []byte) error {
	parcel, err := s.openBatch(lines)
	if err != nil {
		return err
	}
	return s.takeParcels(ctx, parcel)
}

// EventShare is the share of their sampled events that edges should send whole.
func (s *Service) EventShare() float64 { return s.intake.Ration.EventShare() }

func (s *Service) openBatch(lines []byte) (*usage.Parcel, error) {
	parcel, err := s.intake.Open(lines, s.Known().Document.Flags, wire.At(s.Now()))
	if err != nil {
		s.metrics.ingested(1, err)
	}
	return parcel, err
}

func (s *Service) takeParcels(ctx context.Context, parcels ...*usage.Parcel) error {
	err := s.intake.queue.Add(ctx, parcels...)
	s.metrics.ingested(len(parcels), err)
	return err
}

func (s *Service) commitParcels(parcels []*usage.Parcel, bytes int) error {
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	err := s.writeIfRoom(ctx, store.Intake, bytes, func(tx *store.Tx) { usage.Store(tx, parcels, wire.At(s.Now())) })
	if err != nil {
		return err
	}
	s.intake.unfiled.Store(true)
	// A repeated batch is checked too: the first time may have failed between storing and checking.
	for key := range usage.FlagsAtRisk(parcels) {
		if err := s.rollBackIfFailing(ctx, key); err != nil {
			return err
		}
	}
	return nil
}

// writeIfRoom leaves the last of the disk to changes.
func (s *Service) writeIfRoom(ctx context.Context, lock store.Lock, bytes int, work func(*store.Tx)) error {
	return s.locked(ctx, lock, func(tx *store.Tx) error {
		if err := s.store.CheckRoomForAnalytics(tx, bytes); err != nil {
			return err
		}
		work(tx)
		return nil
	})
}

// fileAnalytics adds what has come lately to the sums and sketches.
func (s *Service) fileAnalytics(ctx context.Context) error {
	return s.intake.Users.File(func(bytes int, mergeUsers func(*store.Tx)) error {
		return s.writeIfRoom(ctx, store.Analytics, bytes, func(tx *store.Tx) {
			tx.File()
			mergeUsers(tx)
		})
	})
}

func (s *Service) fileIfNeeded(ctx context.Context) error {
	if !s.intake.unfiled.Swap(false) {
		return nil
	}
	err := s.fileAnalytics(ctx)
	if err != nil {
		s.intake.unfiled.Store(true)
	}
	return err
}

func (s *Service) rollBackIfFailing(ctx context.Context, key string) error {
	f := s.Known().flags[key]
	if f == nil || f.AutoRollback == nil {
		return nil
	}
	var figures string
	err := s.read(ctx, func(tx *store.Tx) { figures = usage.Failure(tx, f.Flag, f.row, s.Now()) })
	if err != nil || figures == "" {
		return err
	}
	// Under the lock it is decided again, on the latest flag, so that it fires once among replicas.
	return s.transactUnder(ctx, store.Emergency, func(t *txn) error {
		f := t.state.flags[key]
		if f == nil {
			return nil
		}
		figures := usage.Failure(t.Tx, f.Flag, f.row, t.now.Time())
		if figures == "" {
			return nil
		}
		rollback := Request{Change: Change{Action: AutoRollback, Name: key}, Reason: figures}
		_, err := t.apply(Actor{Name: access.AutoRollbackName}, rollback)
		return err
	})
}
