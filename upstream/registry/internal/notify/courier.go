package notify

import (
	"context"
	"errors"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Transact runs work in a transaction.
type Transact func(ctx context.Context, work func(*store.Tx)) error

// Courier delivers one hook's notices.
type Courier struct {
	Hook *Hook
	// Secret signs the calls.
	Secret string
	// Write must keep other replicas' writes out.
	Read, Write Transact
	Now         func() time.Time
}

// Deliver sends the notices that are due, until there are none or one fails.
func (c *Courier) Deliver(ctx context.Context) error {
	for {
		n, err := c.claim(ctx)
		if err != nil || n.ID == "" {
			return err
		}
		failure := c.Hook.post(ctx, n, c.Secret, c.Now())
		err = c.Write(ctx, func(tx *store.Tx) { c.settle(tx, n, failure) })
		if err = errors.Join(failure, err); err != nil {
			return err
		}
	}
}

func (c *Courier) settle(tx *store.Tx, n store.Notice, failure error) {
	if failure == nil {
		tx.DeleteNotice(n.ID)
		return
	}
	n.DueAt = wire.At(c.Now().Add(backoff(n.Attempts)))
	if demand, ok := errors.AsType[throttled](failure); ok {
		// The pause holds for every notice, and this one keeps its place.
		n.DueAt = wire.At(c.Now().Add(demand.pause))
		tx.PauseHook(c.Hook.id, n.DueAt)
	}
	tx.PutNotice(n)
}

// next has no ID while nothing is due, or the receiver has asked for a pause.
func (c *Courier) next(tx *store.Tx) store.Notice {
	now := wire.At(c.Now())
	if now < tx.PausedUntil(c.Hook.id) {
		return store.Notice{}
	}
	return tx.DueNotice(c.Hook.id, now, emergencies)
}

// backoff doubles from a second to about eight minutes.
func backoff(attempts int64) time.Duration { return time.Second << min(attempts-1, 9) }

// claim puts a due notice out of other replicas' reach for as long as a call can take.
func (c *Courier) claim(ctx context.Context) (n store.Notice, err error) {
	// Mostly there is none, which a read finds out without the lock.
	err = c.Read(ctx, func(tx *store.Tx) { n = c.next(tx) })
	if err != nil || n.ID == "" {
		return n, err
	}
	err = c.Write(ctx, func(tx *store.Tx) {
		n = c.next(tx)
		if n.ID != "" {
			n.DueAt = wire.At(c.Now().Add(2 * callTimeout))
			n.Attempts++
			tx.PutNotice(n)
		}
	})
	return n, err
}
