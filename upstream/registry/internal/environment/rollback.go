package environment

import (
	"context"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// alertEvery is how often a webhook says that one flag's rollback is held back.
const alertEvery = time.Hour

func isAlertDue(tx store.NoticesTx, key string, now time.Time) bool {
	return tx.HeldAt(key) <= wire.At(now.Add(-alertEvery))
}

func (e *Environment) rollBackIfFailing(ctx context.Context, key string) error {
	f := e.Known().flags[key]
	if f == nil || f.AutoRollback == nil {
		return nil
	}
	var isDue bool
	err := e.store.Read(ctx, func(tx *store.Tx) {
		failure := usage.FailureOf(tx.Usage(), f.Flag, f.row, e.options.Now())
		isDue = failure.Kills() || failure.Held != "" && isAlertDue(tx.Notices(), key, e.options.Now())
	})
	if err != nil || !isDue {
		return err
	}
	// This wakes the webhooks' senders.
	defer e.options.OnChange()
	// Under the lock it is decided again, on the latest flag, so that it fires once among replicas.
	return e.transact(ctx, store.Emergency, access.Actor{Name: access.AutoRollbackName}, func(t *txn) error {
		if f := t.state.flags[key]; f != nil {
			return t.actOn(key, usage.FailureOf(t.Usage(), f.Flag, f.row, t.now.Time()))
		}
		return nil
	})
}

func (t *txn) actOn(key string, failure usage.Failure) (err error) {
	if failure.Kills() {
		rollback := change.Change{Action: change.AutoRollback, Name: key}
		_, err = t.apply(Request{Change: rollback, Reason: failure.Figures})
	} else if failure.Held != "" && isAlertDue(t.Notices(), key, t.now.Time()) {
		t.Notices().SetHeldAt(key, t.now)
		t.notify(notify.Notice{
			Event:  notify.RollbackHeld,
			Flag:   key,
			Text:   key + " is failing",
			Reason: failure.String(),
		})
	}
	return err
}

// RollbackWarning says why a flag's automatic rollback is not protecting it, or is empty.
func (a *Analytics) RollbackWarning(ctx context.Context, key string) (warning string, err error) {
	if f := a.environment.Known().flags[key]; f != nil && f.AutoRollback != nil {
		err = a.store.Read(ctx, func(tx *store.Tx) {
			warning = usage.RollbackWarning(tx.Usage(), f.Flag, f.row, a.options.Now())
		})
	}
	return warning, err
}
