package registry

import (
	"cmp"
	"context"
	"fmt"

	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func (s *Service) judge(state *State, now wire.Time) approval.Judge {
	return approval.Judge{
		Document:  state.Document,
		Tokens:    state.tokens,
		VersionOf: state.versionOf,
		Elsewhere: s.knownDocument,
		Now:       now,
	}
}

// RequestApproval asks for a change to be allowed. The change is checked as if it were being made.
func (s *Service) RequestApproval(ctx context.Context, actor Actor, r Request, evidence string) (*Approval, error) {
	actor = actor.In(s.name)
	if err := checkWriter(actor, Write, r.Reason); err != nil {
		return nil, err
	}
	if err := checkText("evidence", evidence); err != nil {
		return nil, err
	}
	var a *Approval
	err := s.transact(ctx, func(t *txn) error {
		p, err := t.propose(r)
		if err != nil {
			return err
		}
		request := approval.Request{By: actor, Change: r.Change, Reason: r.Reason, Evidence: evidence}
		a, err = t.service.judge(t.state, t.now).Ask(request, p)
		if err != nil {
			return err
		}
		if twin := t.twinOf(a, r.Once); twin != nil {
			a = twin
			return nil
		}
		t.AddApproval(approval.Row(a))
		t.logApproval("request-approval", actor, a, r.Reason)
		t.notify(notify.Notice{
			Event:       "approval-requested",
			Flag:        a.Flag,
			Actor:       actor.Name,
			Reason:      r.Reason,
			ApprovalRef: a.Ref,
			Text: fmt.Sprintf("%s asks to %s %s, which needs %s (%s)",
				actor.Shown(), r.Action, cmp.Or(r.Name, "the document"), &a.Needs, a.Ref),
		})
		return nil
	})
	return a, err
}

// twinOf finds an open request that is the same as a new one, if that is wanted.
func (t *txn) twinOf(a *Approval, wanted bool) *Approval {
	if !wanted {
		return nil
	}
	judge := t.service.judge(t.state, t.now)
	for _, row := range t.Approvals(wire.At(t.now.Time().Add(-approval.Lasts))) {
		other, err := judge.Read(row)
		if err == nil && other.Open() && approval.Repeats(a, other) {
			return other
		}
	}
	return nil
}

// Decide approves or rejects a request. Whoever asked may reject it, which withdraws it.
func (s *Service) Decide(
	ctx context.Context, actor Actor, ref string, approve bool, comment string,
) (a *Approval, err error) {
	actor = actor.In(s.name)
	if err := checkWriter(actor, Decide, comment); err != nil {
		return nil, err
	}
	err = s.transact(ctx, func(t *txn) (err error) {
		judge := t.service.judge(t.state, t.now)
		a, err = judge.Read(t.Approval(ref))
		if err != nil {
			return err
		}
		if approval.SeenBy(a, actor) == nil {
			return refusal.NotFound("approval", ref)
		}
		action, decide := "reject", judge.Reject
		if approve {
			action, decide = "approve", judge.Approve
		}
		if err := decide(a, actor, comment); err != nil {
			return err
		}
		t.UpdateApproval(ref, approval.Summary(a))
		t.logApproval(action, actor, a, comment)
		return nil
	})
	return approval.SeenBy(a, actor), err
}

func (t *txn) logApproval(action string, actor Actor, a *Approval, reason string) {
	t.log(store.Entry{
		Action:      action,
		Kind:        "approval",
		Name:        a.Ref,
		Actor:       actor.Name,
		After:       wire.JSON(approval.Summary(a)),
		Reason:      reason,
		ApprovalRef: a.Ref,
	})
}

// spendApproval uses up the approval that a change comes with, and returns the ref to log. On a
// change that needs none, a ref that the registry does not know is kept as the caller's own note.
func (t *txn) spendApproval(actor Actor, ref string, p *change.Proposal) (string, error) {
	var row store.Approval
	if ref != "" {
		row = t.Approval(ref)
	}
	judge := t.service.judge(t.state, t.now)
	a, err := judge.Read(row)
	if err != nil {
		return "", err
	}
	if a == nil && p.Needs == nil {
		if ref != "" {
			warning := fmt.Sprintf("there is no approval %.120q, so it is logged as unverified", ref)
			p.Warnings = append(p.Warnings, warning)
		}
		return ref, nil
	}
	if a != nil && a.Open() && a.Basis == nil {
		approval.HoldToLog(a, p, t.EditedSince(ref))
	}
	err = judge.Spend(a, ref, actor, p)
	switch {
	case err == nil:
		t.UpdateApproval(ref, approval.Summary(a))
		return ref, nil
	case p.Emergency:
		return "", nil
	}
	return "", err
}

// Approval finds a request that the actor may see.
func (s *Service) Approval(ctx context.Context, state *State, actor Actor, ref string) (*Approval, error) {
	var row store.Approval
	if err := s.read(ctx, func(tx *store.Tx) { row = tx.Approval(ref) }); err != nil {
		return nil, err
	}
	a, err := s.judge(state, wire.At(s.Now())).Read(row)
	if err != nil {
		return nil, err
	}
	seen := approval.SeenBy(a, actor)
	if seen == nil {
		return nil, refusal.NotFound("approval", ref)
	}
	return seen, nil
}

// Approvals lists the newest requests that the actor may see, without their deltas.
func (s *Service) Approvals(ctx context.Context, state *State, actor Actor, openOnly bool) ([]*Approval, error) {
	var since wire.Time
	if openOnly {
		since = wire.At(s.Now().Add(-approval.Lasts))
	}
	var rows []store.Approval
	if err := s.read(ctx, func(tx *store.Tx) { rows = tx.Approvals(since) }); err != nil {
		return nil, err
	}
	judge := s.judge(state, wire.At(s.Now()))
	var all []*Approval
	for _, row := range rows {
		a, err := judge.Read(row)
		if err != nil {
			return nil, err
		}
		if seen := approval.SeenBy(a, actor); seen != nil && (!openOnly || seen.Open()) {
			all = append(all, seen)
		}
	}
	return all, nil
}
