package environment

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Request is a Change with what goes along with it.
type Request struct {
	change.Change
	Reason      string
	ApprovalRef string
	// IfVersion, if it is not empty, lists the versions of the flag that the change is meant for. For
	// segments, plans and imports it is the document's revision.
	IfVersion []int64
	// Seen is the State when the request began to arrive, if that was a while ago. It lifts no later stop.
	Seen *State
	// Once has a request for approval give back an open one of the same actor's that is just like it.
	Once bool
}

// Applied is a change that has been made. One that changes nothing has no Deltas and writes nothing.
type Applied struct {
	*api.Effect
	// State is as the change left it.
	State *State
}

// Apply makes a change, if every rule allows it.
func (e *Environment) Apply(ctx context.Context, actor access.Actor, r Request) (*Applied, error) {
	actor = actor.In(e.name)
	if !actor.May(access.Write) && approval.CheckAsker(actor, r.Change) == nil {
		const advice = "%v; you may ask for approval of this promotion instead"
		return nil, refusal.Forbidden(advice, actor.Check(access.Write))
	}
	if err := access.CheckWriter(actor, access.Write, r.Reason); err != nil {
		return nil, err
	}
	if err := refusal.CheckText("approvalRef", r.ApprovalRef); err != nil {
		return nil, err
	}
	if r.Action == change.AutoRollback {
		return nil, refusal.Invalid("action", "only the registry rolls back automatically")
	}
	lock := store.Changes
	if change.LooksUrgent(r.Change) {
		lock = store.Emergency
	}
	var p *change.Proposal
	var before, after *State
	started := time.Now()
	err := e.transact(ctx, lock, actor, func(t *txn) (err error) {
		if r.Seen != nil && !r.Seen.IsLoading() {
			t.arrival = arrival{state: r.Seen}
		}
		before = t.state
		p, err = t.apply(r)
		after = t.state
		return err
	})
	e.options.Metrics.Wrote(lock, err, time.Since(started))
	if err != nil {
		return nil, err
	}
	e.describe(ctx, p, before)
	// Someone is waiting to hear that their kill has been made.
	if !p.Emergency {
		e.warnOfTests(ctx, p, before)
	}
	return &Applied{Effect: p.Effect, State: after}, nil
}

// ImportIfUnused fills an environment that has never held a document, and reports whether it did.
func (e *Environment) ImportIfUnused(ctx context.Context, doc *flagset.Document) (imported bool, err error) {
	err = e.transact(ctx, store.Changes, access.Operator(), func(t *txn) error {
		imported = t.state.head.Revision == 0
		if !imported {
			return nil
		}
		first := change.Change{Action: change.Import, Body: wire.Encode(doc)}
		_, err := t.apply(Request{Change: first, Reason: "first start"})
		return err
	})
	return imported, err
}

// apply is the one path of a change: check, gate, store, announce.
func (t *txn) apply(r Request) (*change.Proposal, error) {
	p, err := t.propose(r)
	if err != nil {
		return nil, err
	}
	if !p.Emergency {
		t.LeaveRoom(store.ForKills)
	}
	r.ApprovalRef, err = t.spendApproval(r.ApprovalRef, p)
	if err != nil {
		return nil, err
	}
	if p.File != nil {
		t.rememberImport(r.Change, p.File)
	}
	if len(p.Deltas) == 0 {
		return p, nil
	}
	if err := t.save(r, p); err != nil {
		return nil, err
	}
	t.announce(r, p)
	return p, nil
}

// propose holds a request to every rule that no approval can lift.
func (t *txn) propose(r Request) (*change.Proposal, error) {
	if replacesAll(r.Change) {
		// An import also repairs a row that was damaged after this replica read it.
		t.reread(nil)
	}
	if err := t.checkVersion(r); err != nil {
		return nil, err
	}
	setting := t.state.setting(t.now.Time(), t.options.LatestSource)
	setting.Overtook = t.overtook
	p, err := t.state.propose(t.Tx, r.Change, setting)
	if err != nil {
		return nil, err
	}
	return p, p.Obstacle
}

// overtook reports whether an entry was made while this write was on its way.
func (t *txn) overtook(past change.Past) bool {
	return past.Sequence > t.arrival.state.head.Sequence && wire.At(past.At) >= t.arrival.at
}

func (t *txn) checkVersion(r Request) error {
	what, version := "the document is at revision", t.state.head.Revision
	if change.KindOf(r.Action) == api.KindFlag {
		mayBeNew := r.Action == change.Create || r.Action == change.Promote || r.Action == change.Restore
		if t.state.flags[r.Name] == nil && !mayBeNew {
			return change.NotFound(api.KindFlag, r.Name, t.state.flags)
		}
		what, version = r.Name+" is at version", t.state.versionOf(r.Name)
	}
	if len(r.IfVersion) > 0 && !slices.Contains(r.IfVersion, version) {
		return refusal.New(http.StatusPreconditionFailed, "someone else has changed it: %s %d", what, version)
	}
	return nil
}
