package console

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// A listedApproval is a request, with the environment that it is in.
type listedApproval struct {
	*api.Approval
	In api.Environment
}

// visibleApprovals has those of every environment that the actor may see, the newest first. It gives the reasons
// why any environment's could not be read.
func visibleApprovals(r *request, open bool) (listed []listedApproval, leftOut []string) {
	for _, e := range r.state.Environments() {
		env, err := r.Environments.Find(e.Name)
		if err != nil || !r.actor.In(e.Name).May(access.SeeApprovals) {
			continue
		}
		all, err := env.Approvals(r.ctx(), env.Known(), r.actor.In(e.Name), open)
		if err != nil {
			leftOut = append(leftOut, r.Failures.AsRefusal(err).Message)
		}
		for _, a := range all {
			if a.Open() == open {
				listed = append(listed, listedApproval{Approval: a, In: e})
			}
		}
	}
	slices.SortStableFunc(listed, func(a, b listedApproval) int { return cmp.Compare(b.CreatedAt, a.CreatedAt) })
	return listed, slices.Compact(leftOut)
}

// openApprovals is for a page that is about something else, and so goes on without them.
func openApprovals(r *request) []listedApproval {
	if !r.hasReadWaiting && r.actor.Name != "" && !r.env.Stale() {
		r.waiting, _ = visibleApprovals(r, true)
		r.hasReadWaiting = true
	}
	return r.waiting
}

func approvals(r *request) error {
	// The list is of all environments, so it is shown whatever has become of this one's flags.
	r.state = r.env.Await(r.ctx())
	all, leftOut := visibleApprovals(r, r.query("show") != "closed")
	return r.render("approvals", "Approvals", struct {
		api.Page[listedApproval]
		LeftOut []string
	}{Page: api.Paged(all, r.paging()), LeftOut: leftOut})
}

func showApproval(r *request) error { return renderApproval(r, nil) }

// renderApproval shows an approval, with the failure of what was just tried, or else that of its preview.
func renderApproval(r *request, failure error) error {
	a, err := r.env.Approval(r.ctx(), r.state, r.actor, r.http.PathValue("ref"))
	if err != nil {
		return err
	}
	page := struct {
		*api.Approval
		proposal
		// CannotApprove is why this person cannot approve.
		CannotApprove               string
		MayDecide, Own, MayAskAgain bool
	}{
		Approval:  a,
		proposal:  proposal{Form: r.form()},
		MayDecide: r.actor.May(access.Decide),
		Own:       approval.IsOwn(a, r.actor),
	}
	hasLapsed := a.Status == api.Outdated || a.Status == api.Lapsed
	page.MayAskAgain = hasLapsed && approval.CheckAsker(r.actor, a.Change) == nil
	if why := approval.MayApprove(a, r.actor); why != nil {
		page.CannotApprove = why.Error()
	}
	// Samples are other customers' traffic, so a tenant-admin gets no preview.
	if a.Open() && r.actor.May(access.Read) {
		failure = cmp.Or(failure, page.preview(r, a.Change))
	}
	if failure != nil {
		page.Refusal = r.Failures.AsRefusal(failure)
	}
	return r.render("approval", "Approval "+a.Ref, page)
}

// actOnApproval approves, rejects or applies a request, or asks for its change again.
func actOnApproval(r *request) error {
	a, err := r.env.Approval(r.ctx(), r.state, r.actor, r.http.PathValue("ref"))
	if err != nil {
		return err
	}
	verdict := r.form().Get("verdict")
	if verdict == "again" {
		return applyOrReview(r, environment.Request{Change: a.Change}, "Make the change", pageAfter(a.Change))
	}
	if !slices.Contains([]string{"approved", "rejected", "applied"}, verdict) || r.http.PostForm.Has("intent") {
		return refusal.New(http.StatusBadRequest, "There is no such action.")
	}
	isWithdrawal := verdict == "rejected" && approval.IsOwn(a, r.actor)
	if !isWithdrawal && !r.actor.May(access.Decide) {
		return r.actor.Check(access.Decide)
	}
	comment := r.form().Get("comment")
	if verdict != "applied" {
		if _, err := r.env.Decide(r.ctx(), r.actor, a.Ref, verdict == "approved", comment); err != nil {
			return renderApproval(r, err)
		}
		return r.redirectWithFlash("/admin/approvals/"+a.Ref, verdict)
	}
	write := environment.Request{Change: a.Change, Reason: cmp.Or(comment, a.Reason), ApprovalRef: a.Ref}
	if _, err := r.env.Apply(r.ctx(), r.actor, write); err != nil {
		return renderApproval(r, err)
	}
	return r.redirectWithFlash(pageAfter(a.Change), "saved")
}
