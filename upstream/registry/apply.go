package registry

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Request is a Change with what goes along with it.
type Request struct {
	Change
	Reason      string
	ApprovalRef string
	// IfVersion, if it is not empty, lists the versions of the flag that the change is meant for. For
	// segments, plans and imports it is the document's revision.
	IfVersion []int64
	// Seen is the State when the request began to arrive, if that was a while ago. It lifts no later kill.
	Seen *State
	// Once has a request for approval give back an open one of the same actor's that is just like it.
	Once bool
}

// Applied is a change that has been made. One that changes nothing has no Deltas and writes nothing.
type Applied struct {
	*Effect
	// State is as the change left it.
	State *State
}

// Apply makes a change, if every rule allows it.
func (s *Service) Apply(ctx context.Context, actor Actor, r Request) (*Applied, error) {
	actor = actor.In(s.name)
	if err := checkWriter(actor, Write, r.Reason); err != nil {
		return nil, err
	}
	if err := checkText("approvalRef", r.ApprovalRef); err != nil {
		return nil, err
	}
	if r.Action == AutoRollback {
		return nil, Invalid("action", "only the registry rolls back automatically")
	}
	lock := store.Changes
	if change.LooksUrgent(r.Change) {
		lock = store.Emergency
	}
	var p *change.Proposal
	var state *State
	started := time.Now()
	err := s.transactUnder(ctx, lock, func(t *txn) (err error) {
		if r.Seen != nil {
			t.arrival = arrival{state: r.Seen}
		}
		p, err = t.apply(actor, r)
		state = t.state
		return err
	})
	s.metrics.wrote(lock, err, time.Since(started))
	if err != nil {
		return nil, err
	}
	p.Describe()
	return &Applied{Effect: p.Effect, State: state}, nil
}

// ImportIfUnused fills a registry that has never held a document, and reports whether it did.
func (s *Service) ImportIfUnused(ctx context.Context, doc *flagset.Document) (imported bool, err error) {
	err = s.transact(ctx, func(t *txn) error {
		imported = t.state.head.Revision == 0
		if !imported {
			return nil
		}
		first := Request{Change: Change{Action: Import, Body: wire.Encode(doc)}, Reason: "first start"}
		_, err := t.apply(Operator(), first)
		return err
	})
	return imported, err
}

// apply is the one path of a change: check, gate, store, announce.
func (t *txn) apply(actor Actor, r Request) (*change.Proposal, error) {
	p, err := t.propose(r)
	if err != nil {
		return nil, err
	}
	r.ApprovalRef, err = t.spendApproval(actor, r.ApprovalRef, p)
	if err != nil || len(p.Deltas) == 0 {
		return p, err
	}
	if err := t.save(actor, r, p); err != nil {
		return nil, err
	}
	for _, d := range p.Deltas {
		t.announceEmergency(actor, r, d)
	}
	return p, nil
}

// propose holds a request to every rule that no approval can lift.
func (t *txn) propose(r Request) (*change.Proposal, error) {
	if err := t.checkVersion(r); err != nil {
		return nil, err
	}
	setting := t.state.setting(t.Tx, t.now.Time(), t.latestDocument)
	setting.LateKills = t.lateKills()
	p, err := change.Propose(r.Change, setting)
	if err != nil {
		return nil, err
	}
	return p, p.Obstacle
}

// lateKills lists the flags whose kill overtook this write.
func (t *txn) lateKills() (keys []string) {
	if t.state == t.arrival.state {
		return nil
	}
	for key, f := range t.state.flags {
		then := t.arrival.state.flags[key]
		wasKnown := then != nil && then.KillSwitch
		if f.KillSwitch && !wasKnown && f.UpdatedAt >= t.arrival.at {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

func (t *txn) checkVersion(r Request) error {
	what, version := "the document is at revision", t.state.head.Revision
	if r.Kind() == KindFlag {
		mayBeNew := r.Action == Create || r.Action == Promote || r.Action == Restore
		if _, err := t.state.Flag(r.Name); err != nil && !mayBeNew {
			return err
		}
		what, version = r.Name+" is at version", t.state.versionOf(r.Name)
	}
	if len(r.IfVersion) > 0 && !slices.Contains(r.IfVersion, version) {
		return Refusal(http.StatusPreconditionFailed, "someone else has changed it: %s %d", what, version)
	}
	return nil
}

func (t *txn) announceEmergency(actor Actor, r Request, d Delta) {
	n := notify.Notice{Event: string(r.Action), Flag: d.Name, Actor: actor.Name, Reason: r.Reason}
	switch {
	case r.Action == AutoRollback:
		n.Text = fmt.Sprintf("%s was switched off automatically", d.Name)
	case r.Action == Rollback:
		n.Text = fmt.Sprintf("%s rolled back %s", actor.Shown(), d.Name)
	case change.Kills(d):
		n.Event = string(Kill)
		n.Text = fmt.Sprintf("%s switched off %s", actor.Shown(), d.Name)
	default:
		return
	}
	t.notify(n)
}

// checkWriter is the first check of any write that comes with a reason.
func checkWriter(actor Actor, needs Permission, reason string) error {
	if err := actor.Check(needs); err != nil {
		return err
	}
	return checkText("reason", reason)
}

func checkText(field, text string) error {
	const maxTextBytes = 10_000
	if len(text) > maxTextBytes || !wire.IsText(text) {
		return Invalid(field, "must be UTF-8 text of at most 10,000 bytes, with no NUL")
	}
	return nil
}
