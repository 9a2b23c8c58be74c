package console

import (
	"cmp"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry"
)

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
	}
	if failure = cmp.Or(failure, err); failure != nil {
		page.Refusal = v.service.AsRefusal(failure)
	}
	return v.render("approval", "Approval "+a.Ref, page)
}

func (v *visit) decide() error {
	ctx, ref, form := v.r.Context(), v.r.PathValue("ref"), formOf(v.r.PostForm)
	a, err := v.service.Approval(ctx, v.state, v.actor, ref)
	if err != nil {
		return err
	}
	next, done := "/admin/approvals/"+a.Ref, form.get("verdict")
	switch done {
	case "approved", "rejected":
		_, err = v.service.Decide(ctx, v.actor, ref, done == "approved", form.get("comment"))
	default:
		next, done = v.pageOf(a.Change), "saved"
		_, err = v.service.Apply(ctx, v.actor, registry.Request{Change: a.Change, Reason: a.Reason, ApprovalRef: a.Ref})
	}
	if err != nil {
		return v.renderApproval(err)
	}
	return v.finish(next, done)
}
