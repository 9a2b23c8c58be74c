package notify

import (
	"context"
	"errors"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Sender delivers one hook's notices.
type Sender struct {
	Hook *Hook
	// Secret signs the calls.
	Secret string
	Store  *store.Store
	Now    func() time.Time
}

// Deliver sends the notices that are due, until there are none or one fails.
func (s *Sender) Deliver(ctx context.Context) error {
	for {
		n, err := s.claim(ctx)
		if err != nil || n.ID == "" {
			return err
		}
		failure := s.Hook.post(ctx, n, s.Secret, s.Now())
		err = s.Store.Write(ctx, store.Notices, func(tx *store.Tx) error {
			s.settle(tx.Notices(), n, failure)
			return nil
		})
		if err = errors.Join(failure, err); err != nil {
			return err
		}
	}
}

func (s *Sender) settle(tx store.NoticesTx, n store.Notice, failure error) {
	if failure == nil {
		tx.DeleteNotice(n.ID)
		return
	}
	n.DueAt = wire.At(s.Now().Add(backoff(n.Attempts)))
	if demand, ok := errors.AsType[throttled](failure); ok {
		// The pause holds for every notice, and this one keeps its place.
		n.DueAt = wire.At(s.Now().Add(demand.pause))
		tx.PauseHook(s.Hook.id, n.DueAt)
	}
	tx.PutNotice(n)
}

// next has no ID while nothing is due, or the receiver has asked for a pause.
func (s *Sender) next(tx store.NoticesTx) store.Notice {
	now := wire.At(s.Now())
	if now < tx.PausedUntil(s.Hook.id) {
		return store.Notice{}
	}
	return tx.DueNotice(s.Hook.id, now, stopEvents)
}

// backoff doubles from a second to about eight minutes.
func backoff(attempts int64) time.Duration { return time.Second << min(attempts-1, 9) }

// claim puts a due notice out of other replicas' reach for as long as a call can take.
func (s *Sender) claim(ctx context.Context) (n store.Notice, err error) {
	// Mostly there is none, which a read finds out without the lock.
	err = s.Store.Read(ctx, func(tx *store.Tx) { n = s.next(tx.Notices()) })
	if err != nil || n.ID == "" {
		return n, err
	}
	err = s.Store.Write(ctx, store.Notices, func(tx *store.Tx) error {
		n = s.next(tx.Notices())
		if n.ID != "" {
			n.DueAt = wire.At(s.Now().Add(2 * callTimeout))
			n.Attempts++
			tx.Notices().PutNotice(n)
		}
		return nil
	})
	return n, err
}
