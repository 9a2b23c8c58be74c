package console

import (
	"bytes"
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

// A subject is a flag, segment or plan, as its editor sees it.
type subject struct {
	// stored is its form as it is now, and version its flag's version, or 0.
	stored  field
	version int64
	read    func(field) object
	change  func(f field, changed []string) registry.Change
}

// An editor is the state of an editing page.
type editor struct {
	Form field
	// Base and Version are what the editing began from.
	Base    string
	Version int64
	// Conflict is set when someone else saved first.
	Conflict *conflict
	proposal
}

type conflict struct {
	// Entries are what happened to a flag meanwhile, and Both the paths that both people changed.
	Entries []registry.Entry
	Both    []string
}

func changedPaths(before, after object) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(after)), func(path string) bool { return bytes.Equal(encode(before[path]), encode(after[path])) })
}

// edit runs an editor's request. It gives nil if it has answered by going to another page.
func (v *visit) edit(s subject) (*editor, error) {
	e := &editor{Form: s.stored, Base: s.stored.form.values.Encode(), Version: s.version}
	if !v.posted() {
		return e, nil
	}
	e.Form = formOf(v.r.PostForm)
	intent := e.Form.get("intent")
	e.Form.rearrange(e.Form.get("rearrange"))
	began, _ := url.ParseQuery(e.Form.get("base"))
	base := s.read(formOf(began))
	mine, theirs := changedPaths(base, s.read(e.Form)), changedPaths(base, s.read(s.stored))
	version, _ := strconv.ParseInt(e.Form.get("version"), 10, 64)
	if len(theirs) > 0 || version != s.version {
		if intent == intentSave || intent == intentAsk {
			intent, e.Conflict = intentPreview, v.rebase(e.Form, s, mine, theirs, version)
		} else {
			// A preview only refreshes its panel, so the page must keep its base to be told on saving.
			e.Base, e.Version = e.Form.get("base"), version
		}
	}
	request := registry.Request{Change: s.change(e.Form, mine), IfVersion: []int64{s.version}}
	if request.Kind() != registry.KindFlag {
		request.IfVersion = []int64{v.state.Document.Revision}
	}
	if e.Form.get("rearrange") != "" {
		return e, nil
	}
	answered, err := v.propose(&e.proposal, e.Form, request, intent, v.pageOf(request.Change))
	if answered {
		return nil, err
	}
	return e, err
}

// rebase takes the other person's changes into the form, where they do not touch this person's.
func (v *visit) rebase(f field, s subject, mine, theirs []string, since int64) *conflict {
	c := &conflict{}
	for _, path := range theirs {
		if slices.Contains(mine, path) {
			c.Both = append(c.Both, path)
			continue
		}
		f.At(path).cut()
		f.At(path).paste(formOf(maps.Clone(s.stored.form.values)).At(path).cut())
	}
	if key := v.r.PathValue("key"); key != "" {
		page, _ := v.service.Audit(v.r.Context(), registry.EntryFilter{Flag: key, FromVersion: since + 1}, registry.Paging{Limit: 5})
		c.Entries = page.Data
	}
	return c
}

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

// What a form's button can ask for.
const intentPreview, intentSave, intentAsk = "preview", "save", "ask"

// A proposal is a change that has not been made: its preview, or why it cannot be.
type proposal struct {
	Preview *registry.Preview
	Refusal *registry.Error
	// Gated is set when saving was refused for want of an approval.
	Gated bool
}

var doneByAction = map[registry.Action]string{
	registry.Create: "created", registry.Delete: "deleted", registry.DeleteSegment: "deleted", registry.DeletePlan: "deleted",
	registry.Kill: "killed", registry.LiftKill: "lifted", registry.Rollback: "rolled-back", registry.Revert: "reverted",
}

// propose saves a change, asks for its approval, or previews it. What it cannot do ends in a preview too.
func (v *visit) propose(p *proposal, f field, r registry.Request, intent, next string) (answered bool, err error) {
	ctx := v.r.Context()
	switch r.Reason = f.get("reason"); intent {
	case intentSave:
		var applied *registry.Applied
		if applied, err = v.service.Apply(ctx, v.actor, r); err == nil {
			return true, v.finish(next, cmp.Or(when(len(applied.Deltas) == 0, "unchanged"), doneByAction[r.Action], "saved"))
		}
	case intentAsk:
		var a *registry.Approval
		if a, err = v.service.RequestApproval(ctx, v.actor, r, f.get("evidence")); err == nil {
			return true, v.finish("/admin/approvals/"+a.Ref, "requested")
		}
	}
	preview, cannot := v.service.Preview(ctx, v.state, r.Change)
	if p.Preview, err = preview, cmp.Or(err, cannot); err != nil {
		p.Refusal = v.service.AsRefusal(err)
		f.form.problems = p.Refusal.Problems
		if p.Refusal.Status == http.StatusConflict && r.Action == registry.Create {
			f.form.problems = flagset.Problems{{Field: "key", Cause: "there is already a flag with this key"}}
		}
		if p.Gated = p.Refusal.Needs != nil; p.Gated || preview != nil && p.Refusal.Message == preview.Refusal {
			p.Refusal = nil
		}
	}
	return false, nil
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
	if answered, err := v.propose(&page.proposal, page.Form, r, page.Form.get("intent"), next); answered || err != nil {
		return err
	}
	for _, own := range []string{"csrf", "intent", "reason", "evidence"} {
		page.Carried.Del(own)
	}
	if r.Action == registry.Delete {
		page.Cancel = flagURL(r.Name)
	}
	return v.render("review", verb+": "+r.Name, page)
}
