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
		err = c.Write(ctx, func(tx *store.Tx) {
			if failure == nil {
				tx.DeleteNotice(n.ID)
				return
			}
			n.DueAt = wire.At(c.Now().Add(backoff(n.Attempts)))
			tx.PutNotice(n)
		})
		if err = errors.Join(failure, err); err != nil {
			return err
		}
	}
}

// backoff doubles from a second to about eight minutes.
func backoff(attempts int64) time.Duration { return time.Second << min(attempts-1, 9) }

// claim puts a due notice out of other replicas' reach for as long as a call can take.
func (c *Courier) claim(ctx context.Context) (n store.Notice, err error) {
	// Mostly there is none, which a read finds out without the lock.
	err = c.Read(ctx, func(tx *store.Tx) { n = tx.DueNotice(c.Hook.id, wire.At(c.Now())) })
	if err != nil || n.ID == "" {
		return n, err
	}
	err = c.Write(ctx, func(tx *store.Tx) {
		n = tx.DueNotice(c.Hook.id, wire.At(c.Now()))
		if n.ID != "" {
			n.DueAt = wire.At(c.Now().Add(2 * callTimeout))
			n.Attempts++
			tx.PutNotice(n)
		}
	})
	return n, err
}
