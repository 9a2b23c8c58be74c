package environment

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// stopNotices are those of one write's stops, by flag. They wait to be told who lost the flags, since working
// that out must not hold up a kill.
type stopNotices struct {
	proposal *change.Proposal
	notices  map[string]notify.Held
}

// mostStopNotices is how many writes may wait for that. The notices of any more go out as they are.
const mostStopNotices = 64

// address gives the hooks that want a notice, and fills in who and where it is from.
func (t *txn) address(n *notify.Notice) []*notify.Hook {
	n.Actor = t.actor.Name
	if len(t.state.Environments()) > 1 {
		n.Environment = t.state.environment.Name
	}
	return notify.Wanting(t.options.Hooks, n.Event, t.state.environment.Name)
}

func (t *txn) notify(n notify.Notice) {
	hooks := t.address(&n)
	notify.Queue(t.Notices(), hooks, n, t.now)
}

// announce tells webhooks of each stop in a change, and of the change itself unless it is only a stop.
func (t *txn) announce(r Request, p *change.Proposal) {
	t.stops = stopNotices{proposal: p, notices: map[string]notify.Held{}}
	for _, d := range p.Deltas {
		t.announceStop(r, d)
	}
	event := string(r.Action)
	if p.Emergency || len(notify.Wanting(t.options.Hooks, event, t.state.environment.Name)) == 0 {
		return
	}
	opening := fmt.Sprintf("%s changed %.100s", t.actor.Shown(), cmp.Or(r.Name, "the document by an import"))
	if p.PromotedFrom != "" {
		opening += " by a promotion from " + p.PromotedFrom
	}
	n := notify.OfChanges(opening, p.Deltas)
	n.Event = event
	n.Reason = r.Reason
	n.ApprovalRef = r.ApprovalRef
	if change.KindOf(r.Action) == api.KindFlag {
		n.Flag = r.Name
	}
	t.notify(n)
}

func (t *txn) announceStop(r Request, d api.Delta) {
	n := notify.Notice{Event: string(r.Action), Flag: d.Name, Reason: r.Reason}
	switch {
	case r.Action == change.AutoRollback:
		n.Text = fmt.Sprintf("%s was switched off automatically", d.Name)
	case r.Action == change.Rollback:
		n.Text = fmt.Sprintf("%s rolled back %s", t.actor.Shown(), d.Name)
	case change.Kills(d):
		n.Event = string(change.Kill)
		n.Text = fmt.Sprintf("%s switched off %s", t.actor.Shown(), d.Name)
	default:
		return
	}
	if hooks := t.address(&n); len(hooks) > 0 {
		t.stops.notices[d.Name] = notify.Hold(t.Notices(), hooks, n, t.now)
	}
}

// afterStops follows the commit, and does not wait.
func (e *Environment) afterStops(stops stopNotices) {
	if len(stops.notices) == 0 {
		return
	}
	select {
	case e.stopNotices <- stops:
	default:
	}
}

func (e *Environment) completeStopNotices(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case stops := <-e.stopNotices:
			if err := e.completeNotices(ctx, stops); err != nil && ctx.Err() == nil {
				e.options.Logger.Warn("a stop's webhook will not say who lost the flag", "error", err)
			}
		}
	}
}

func (e *Environment) completeNotices(ctx context.Context, stops stopNotices) error {
	keys := slices.Collect(maps.Keys(stops.notices))
	losers, err := e.Analytics.moving(ctx, keys, stops.proposal.Before, stops.proposal.After)
	if err != nil {
		return err
	}
	// This wakes the senders.
	defer e.options.OnChange()
	return e.store.Write(ctx, store.Notices, func(tx *store.Tx) error {
		for key, held := range stops.notices {
			held.Release(tx.Notices(), losers[key])
		}
		return nil
	})
}
