// Package directory changes what belongs to the whole registry: tokens, people and the list of environments. No such
// change waits for any environment's flags.
package directory

import (
	"context"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/replica"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Writer changes the directory.
type Writer struct {
	store        *store.Store
	environments *replica.Environments
	now          func() time.Time
}

// NewWriter has the environments take up each change before the change returns.
func NewWriter(db *store.Store, environments *replica.Environments, now func() time.Time) *Writer {
	return &Writer{store: db, environments: environments, now: now}
}

// A transaction is a change to the directory that is under way. Its Tx is in the default environment.
type transaction struct {
	*store.Tx
	// directory is as it was before the write.
	directory *access.Directory
	actor     access.Actor
	now       wire.Time
}

// write takes the lock in an environment, and has this replica take the change up before it returns.
func (d *Writer) write(
	ctx context.Context, lock store.Lock, environment string, actor access.Actor, work func(*transaction) error,
) error {
	var heads map[string]store.Head
	var after *access.Directory
	err := d.store.In(environment).Write(ctx, lock, func(tx *store.Tx) error {
		tx = tx.In(store.Default)
		if actor.TokenID != "" && tx.Directory().IsRevoked(actor.TokenID) {
			return access.ErrRevoked
		}
		w := &transaction{Tx: tx, directory: access.ReadDirectory(tx.Directory()), actor: actor, now: wire.At(d.now())}
		if err := work(w); err != nil {
			return err
		}
		heads = tx.Audit().Heads()
		after = access.ReadDirectory(tx.Directory())
		return nil
	})
	if err == nil {
		d.environments.PollAfterWrite(heads, after)
	}
	return err
}

// log adds an entry to an environment's audit log, and tells the other replicas.
func (w *transaction) log(environment string, entry api.Entry) {
	entry.Actor = w.actor.Name
	entry.Time = w.now
	tx := w.In(environment)
	tx.Audit().Append(tx.Audit().Head(), []api.Entry{entry})
	tx.Announce()
}
