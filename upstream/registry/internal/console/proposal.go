package console

import (
	"cmp"
	"net/http"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// What a form's button can ask for.
const (
	intentPreview = "preview"
	intentSave    = "save"
	intentAsk     = "ask"
)

// A proposal is a change that has not been made: its preview, or why it cannot be.
type proposal struct {
	Form    forms.Field
	Preview *api.Preview
	Refusal *api.Error
	// NeedsApproval is set when saving was refused for want of an approval.
	NeedsApproval bool
	// PassedTimes lists the times that were typed, and have already come.
	PassedTimes string
	// Usage is the last 7 days of a flag that would be deleted. It shows whether any code still asks for the
	// flag, which replayed traffic cannot, since that asks for all of them.
	Usage *api.Usage
}

// pageAfter is where to go once a change is made.
func pageAfter(c change.Change) string {
	switch {
	case c.Action == change.Delete || c.Action == change.Import:
		return home
	case c.Action == change.SetOverride || c.Action == change.RemoveOverride:
		return flagURL(c.Name) + "/overrides"
	case change.KindOf(c.Action) == api.KindFlag:
		return flagURL(c.Name)
	}
	return "/admin/" + change.KindOf(c.Action) + "s"
}

// submit saves a change, asks for its approval, or previews it. What it cannot do ends in a preview too.
func (p *proposal) submit(r *request, write environment.Request, intent, next string) (answered bool, err error) {
	write.Reason = p.Form.Get("reason")
	write.Once = true
	var failure error
	switch intent {
	case intentSave:
		applied, err := r.env.Apply(r.ctx(), r.actor, write)
		if err == nil {
			return true, redirectAfterChange(r, next, write.Change, applied)
		}
		failure = err
	case intentAsk:
		a, err := r.env.RequestApproval(r.ctx(), r.actor, write, p.Form.Get("evidence"))
		if err == nil {
			return true, r.redirectWithFlash("/admin/approvals/"+a.Ref, "requested")
		}
		failure = err
	}
	if err := cmp.Or(failure, p.preview(r, write.Change)); err != nil {
		p.refuse(r.Failures.AsRefusal(err), write.Action)
	}
	return false, nil
}

func (p *proposal) preview(r *request, c change.Change) error {
	preview, err := r.env.Preview(r.ctx(), r.state, c)
	p.Preview = environment.PreviewFor(preview, r.actor)
	if c.Action == change.Delete {
		// The page goes on without this if the analytics cannot be read.
		if usage, err := r.env.Analytics.Usage(r.ctx(), c.Name, 7*wire.Day); err == nil {
			p.Usage = usage
		}
	}
	return err
}

// refuse puts a refusal's problems by their fields, and shows the refusal unless the page says it already.
func (p *proposal) refuse(refusal *api.Error, action change.Action) {
	p.Form.SetProblems(refusal.Problems...)
	if refusal.Status == http.StatusConflict && action == change.Create {
		p.Form.SetProblems(flagset.Problem{Field: "key", Cause: "there is already a flag with this key"})
	}
	p.NeedsApproval = refusal.Needs != nil
	inPreview := p.Preview != nil && refusal.Message == p.Preview.Refusal
	if !p.NeedsApproval && !inPreview {
		p.Refusal = refusal
	}
}
