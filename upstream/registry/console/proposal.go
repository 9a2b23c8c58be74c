package console

import (
	"maps"
	"net/http"
	"net/url"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

// What a form's button can ask for.
const (
	intentPreview = "preview"
	intentSave    = "save"
	intentAsk     = "ask"
)

// A proposal is a change that has not been made: its preview, or why it cannot be.
type proposal struct {
	Preview *registry.Preview
	Refusal *registry.Error
	// Gated is set when saving was refused for want of an approval.
	Gated bool
	// Passed lists the times that were typed, and have already come.
	Passed string
	// Use is set for a flag that would be deleted.
	Use *recentUse
}

// pageOf is where to go once a change is made.
func (v *visit) pageOf(c registry.Change) string {
	switch {
	case c.Action == registry.Delete || c.Action == registry.Import:
		return home
	case c.Action == registry.SetOverride || c.Action == registry.RemoveOverride:
		return flagURL(c.Name) + "/overrides"
	case c.Kind() == registry.KindFlag:
		return flagURL(c.Name)
	}
	return "/admin/" + c.Kind() + "s"
}

// propose saves a change, asks for its approval, or previews it. What it cannot do ends in a preview too.
func (v *visit) propose(p *proposal, f field, r registry.Request, intent, next string) (answered bool, err error) {
	ctx := v.r.Context()
	r.Reason = f.get("reason")
	r.Once = true
	var failure error
	switch intent {
	case intentSave:
		applied, err := v.service.Apply(ctx, v.actor, r)
		if err == nil {
			return true, v.finishChange(next, r.Change, applied)
		}
		failure = err
	case intentAsk:
		a, err := v.service.RequestApproval(ctx, v.actor, r, f.get("evidence"))
		if err == nil {
			return true, v.finish("/admin/approvals/"+a.Ref, "requested")
		}
		failure = err
	}
	p.Preview, err = v.service.Preview(ctx, v.state, r.Change)
	p.Preview = p.Preview.For(v.actor)
	p.Use = v.useBeforeDeleting(r.Change)
	if failure == nil {
		failure = err
	}
	if failure != nil {
		p.refuse(v.service.AsRefusal(failure), f, r.Action)
	}
	return false, nil
}

// refuse puts a refusal's problems by their fields, and shows the refusal unless the page says it already.
func (p *proposal) refuse(refusal *registry.Error, f field, action registry.Action) {
	f.form.problems = refusal.Problems
	if refusal.Status == http.StatusConflict && action == registry.Create {
		f.form.problems = flagset.Problems{{Field: "key", Cause: "there is already a flag with this key"}}
	}
	p.Gated = refusal.Needs != nil
	inPreview := p.Preview != nil && refusal.Message == p.Preview.Refusal
	if !p.Gated && !inPreview {
		p.Refusal = refusal
	}
}

// A review is a change from a button, shown before it is made or when it needs approval.
type review struct {
	Form field
	// Carried are the button's fields, to be posted again.
	Carried      url.Values
	Verb, Cancel string
	proposal
}

// act makes a change that has no editor. If it is only to be previewed, or cannot be made, it shows it for review.
func (v *visit) act(r registry.Request, verb, next string) error {
	page := &review{Form: formOf(v.r.PostForm), Carried: maps.Clone(v.r.PostForm), Verb: verb, Cancel: next}
	answered, err := v.propose(&page.proposal, page.Form, r, page.Form.get("intent"), next)
	if answered || err != nil {
		return err
	}
	for _, own := range []string{"csrf", "intent", "reason", "evidence"} {
		page.Carried.Del(own)
	}
	if r.Action == registry.Delete {
		page.Cancel = flagURL(r.Name)
	}
	if r.Action == registry.Restore {
		page.Cancel = flagURL(r.Name) + "/audit-log"
	}
	if r.Action == registry.Promote {
		page.Cancel = inEnvironment(flagURL(r.Name)+"/environments", page.Form.get("from"))
	}
	return v.render("review", verb+": "+r.Name, page)
}
