package console

import (
	"slices"

	"github.com/flagedge/flagedge/upstream/registry"
)

// openApprovals is for a page that is about something else, and so goes on without them.
func (v *visit) openApprovals() []*registry.Approval {
	if !v.actor.May(registry.SeeApprovals) || v.service.Stale() {
		return nil
	}
	open, _ := v.service.Approvals(v.r.Context(), v.state, v.actor, true)
	return open
}

func (v *visit) approvals() error {
	closed := v.query("show") == "closed"
	all, err := v.service.Approvals(v.r.Context(), v.state, v.actor, !closed)
	if err != nil {
		return err
	}
	all = slices.DeleteFunc(all, func(a *registry.Approval) bool { return a.Open() == closed })
	return v.render("approvals", "Approvals", registry.Paged(all, v.paging()))
}

func (v *visit) approval() error { return v.renderApproval(nil) }

// renderApproval shows an approval, with the failure of what was just tried, or else that of its preview.
func (v *visit) renderApproval(failure error) error {
	a, err := v.service.Approval(v.r.Context(), v.state, v.actor, v.r.PathValue("ref"))
	if err != nil {
		return err
	}
	page := struct {
		*registry.Approval
		Form field
		proposal
		// Barred is why this person cannot approve.
		Barred    string
		MayDecide bool
	}{Approval: a, Form: formOf(v.r.PostForm), MayDecide: v.actor.May(registry.Decide)}
	if barred := a.MayApprove(v.actor); barred != nil {
		page.Barred = barred.Error()
	}
	// Samples are other customers' traffic, so a tenant-admin gets no preview.
	if a.Open() && v.actor.May(registry.Read) {
		page.Preview, err = v.service.Preview(v.r.Context(), v.state, a.Change)
		page.Preview = page.Preview.For(v.actor)
		page.Use = v.useBeforeDeleting(a.Change)
		if failure == nil {
			failure = err
		}
	}
	if failure != nil {
		page.Refusal = v.service.AsRefusal(failure)
	}
	return v.render("approval", "Approval "+a.Ref, page)
}

// decide approves or rejects a request. With no verdict it applies it.
func (v *visit) decide() error {
	ctx := v.r.Context()
	ref := v.r.PathValue("ref")
	a, err := v.service.Approval(ctx, v.state, v.actor, ref)
	if err != nil {
		return err
	}
	form := formOf(v.r.PostForm)
	if verdict := form.get("verdict"); verdict == "approved" || verdict == "rejected" {
		if _, err := v.service.Decide(ctx, v.actor, ref, verdict == "approved", form.get("comment")); err != nil {
			return v.renderApproval(err)
		}
		return v.finish("/admin/approvals/"+a.Ref, verdict)
	}
	request := registry.Request{Change: a.Change, Reason: a.Reason, ApprovalRef: a.Ref}
	if _, err := v.service.Apply(ctx, v.actor, request); err != nil {
		return v.renderApproval(err)
	}
	return v.finish(v.pageOf(a.Change), "saved")
}
