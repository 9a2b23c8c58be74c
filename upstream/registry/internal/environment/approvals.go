package environment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func (s *State) checker(now time.Time, sources change.Elsewhere) approval.Checker {
	setting := s.setting(now, sources)
	// The basis of an import that repairs something is what could not be read.
	setting.Document = s.withStandInsMarked()
	return approval.Checker{Setting: setting, Tokens: s.directory.Tokens.In(s.environment.Name)}
}

func (t *txn) checker() approval.Checker { return t.state.checker(t.now.Time(), t.options.KnownSource) }

// recheck works an open request's change out again, since its Basis does not cover all that an import reads.
func (s *State) recheck(tx *store.Tx, checker approval.Checker, a *api.Approval) {
	if a == nil || !a.Open() {
		return
	}
	p, err := s.propose(tx, a.Change, checker.Setting)
	if refused, ok := errors.AsType[*api.Error](err); !ok || refused.Status != http.StatusServiceUnavailable {
		approval.HoldToProposal(a, p)
	}
}

// RequestApproval asks for a change to be allowed. The change is checked as if it were being made.
func (e *Environment) RequestApproval(
	ctx context.Context, actor access.Actor, r Request, evidence string,
) (*api.Approval, error) {
	actor = actor.In(e.name)
	refused := cmp.Or(
		approval.CheckAsker(actor, r.Change),
		refusal.CheckText("reason", r.Reason),
		refusal.CheckText("evidence", evidence),
	)
	if refused != nil {
		return nil, refused
	}
	var a *api.Approval
	err := e.transact(ctx, store.Changes, actor, func(t *txn) error {
		p, err := t.propose(r)
		if err != nil {
			return err
		}
		request := approval.Request{By: actor, Change: r.Change, Reason: r.Reason, Evidence: evidence}
		a, err = t.checker().Ask(request, p)
		if err != nil {
			return err
		}
		if duplicate := t.duplicateOf(a, r.Once); duplicate != nil {
			a = duplicate
			return nil
		}
		t.LeaveRoom(store.ForKills)
		t.Approvals().Add(approval.Row(a))
		t.logApproval("request-approval", a, r.Reason)
		t.notify(notify.Notice{
			Event:       "approval-requested",
			Flag:        a.Flag,
			Reason:      r.Reason,
			ApprovalRef: a.Ref,
			Text: fmt.Sprintf("%s asks to %s %s, which needs %s (%s)",
				actor.Shown(), r.Action, cmp.Or(r.Name, "the document"), &a.Needs, a.Ref),
		})
		return nil
	})
	return a, err
}

// duplicateOf finds an open request that is the same as a new one, if that is wanted.
func (t *txn) duplicateOf(a *api.Approval, wanted bool) *api.Approval {
	if !wanted {
		return nil
	}
	checker := t.checker()
	for _, row := range t.Approvals().List(wire.At(t.now.Time().Add(-approval.Lasts))) {
		other, err := checker.Read(row)
		if err == nil && other.Open() && approval.Repeats(a, other) {
			return other
		}
	}
	return nil
}

// Decide approves or rejects a request. Whoever asked may reject it, which withdraws it.
func (e *Environment) Decide(
	ctx context.Context, actor access.Actor, ref string, approve bool, comment string,
) (a *api.Approval, err error) {
	actor = actor.In(e.name)
	if err := cmp.Or(e.checkDecider(ctx, actor, ref, approve), refusal.CheckText("reason", comment)); err != nil {
		return nil, err
	}
	err = e.transact(ctx, store.Changes, actor, func(t *txn) (err error) {
		checker := t.checker()
		a, err = checker.Read(t.Approvals().Find(ref))
		if err != nil {
			return err
		}
		if approval.SeenBy(a, actor) == nil {
			return refusal.NotFound("approval", ref)
		}
		action, event, decide := "reject", "rejected", checker.Reject
		if approve {
			action, event, decide = "approve", "given", checker.Approve
			t.state.recheck(t.Tx, checker, a)
		}
		if err := decide(a, actor, comment); err != nil {
			return err
		}
		t.Approvals().Update(ref, approval.Summary(a))
		t.logApproval(action, a, comment)
		t.notify(notify.Notice{
			Event:       "approval-" + event,
			Flag:        a.Flag,
			Reason:      comment,
			ApprovalRef: a.Ref,
			Text: fmt.Sprintf("%s has %s the approval to %s %s (%s)",
				actor.Shown(), event, a.Action, cmp.Or(a.Name, "the document"), a.Ref),
		})
		return nil
	})
	return approval.SeenBy(a, actor), err
}

// checkDecider lets whoever asked withdraw a request, even if they may decide on none.
func (e *Environment) checkDecider(ctx context.Context, actor access.Actor, ref string, approve bool) error {
	if !approve && !actor.May(access.Decide) {
		if a, err := e.Approval(ctx, e.Known(), actor, ref); err == nil && approval.IsOwn(a, actor) {
			return nil
		}
	}
	return actor.Check(access.Decide)
}

func (t *txn) logApproval(action string, a *api.Approval, reason string) {
	t.log(api.Entry{
		Action:      action,
		Kind:        "approval",
		Name:        a.Ref,
		After:       wire.JSON(approval.Summary(a)),
		Reason:      reason,
		ApprovalRef: a.Ref,
	})
}

// spendApproval uses up the approval that a change comes with, and returns the ref to log. On a
// change that needs none, a ref that the registry does not know is kept as the caller's own note.
func (t *txn) spendApproval(ref string, p *change.Proposal) (string, error) {
	var row store.Approval
	if ref != "" {
		row = t.Approvals().Find(ref)
	}
	checker := t.checker()
	a, err := checker.Read(row)
	switch {
	case err != nil && p.Emergency:
		return "", nil
	case err != nil:
		return "", err
	}
	if a == nil && p.Needs == nil {
		if ref != "" {
			warning := fmt.Sprintf("there is no approval %.120q, so it is logged as unverified", ref)
			p.Warnings = append(p.Warnings, warning)
		}
		return ref, nil
	}
	if a != nil && a.Fingerprint != p.Fingerprint() && !p.Emergency {
		// The refusal should say if the request is outdated, and not only that it is for another change.
		t.state.recheck(t.Tx, checker, a)
	}
	err = checker.Spend(a, ref, t.actor, p)
	switch {
	case err == nil:
		t.Approvals().Update(ref, approval.Summary(a))
		return ref, nil
	case p.Emergency:
		return "", nil
	}
	return "", err
}

// Approval finds a request that the actor may see.
func (e *Environment) Approval(
	ctx context.Context, state *State, actor access.Actor, ref string,
) (*api.Approval, error) {
	if state.IsLoading() {
		return nil, state.Err()
	}
	checker := state.checker(e.options.Now(), e.options.KnownSource)
	var a *api.Approval
	var unreadable error
	err := e.store.Read(ctx, func(tx *store.Tx) {
		a, unreadable = checker.Read(tx.Approvals().Find(ref))
		state.recheck(tx, checker, a)
	})
	if err := cmp.Or(err, unreadable); err != nil {
		return nil, err
	}
	seen := approval.SeenBy(a, actor)
	if seen == nil {
		return nil, refusal.NotFound("approval", ref)
	}
	return seen, nil
}

// Approvals lists the newest requests that the actor may see, without their deltas.
func (e *Environment) Approvals(
	ctx context.Context, state *State, actor access.Actor, openOnly bool,
) ([]*api.Approval, error) {
	if state.IsLoading() {
		return nil, state.Err()
	}
	var since wire.Time
	if openOnly {
		since = wire.At(e.options.Now().Add(-approval.Lasts))
	}
	var rows []store.Approval
	if err := e.store.Read(ctx, func(tx *store.Tx) { rows = tx.Approvals().List(since) }); err != nil {
		return nil, err
	}
	checker := state.checker(e.options.Now(), e.options.KnownSource)
	var all []*api.Approval
	for _, row := range rows {
		a, err := checker.Read(row)
		if err != nil {
			return nil, err
		}
		// A list has only the small bodies, which are quick to work out.
		if a.Open() && a.Action == change.Import && len(a.Body) > 0 {
			if err := e.store.Read(ctx, func(tx *store.Tx) { state.recheck(tx, checker, a) }); err != nil {
				return nil, err
			}
		}
		if seen := approval.SeenBy(a, actor); seen != nil && (!openOnly || seen.Open()) {
			all = append(all, seen)
		}
	}
	return all, nil
}
