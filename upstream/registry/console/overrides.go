package console

import (
	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func (v *visit) overrides() error { return v.renderOverrides(newForm()) }

func (v *visit) renderOverrides(form field) error {
	head, err := v.head()
	if err != nil {
		return err
	}
	level := flagset.Level(v.query("level"))
	page := head.ListOverrides(level, v.query("q"), v.paging(), v.service.Now())
	return v.render("overrides", head.Key+": overrides", struct {
		Head   *flagHead
		Form   field
		Page   registry.Page[registry.Override]
		Levels []flagset.Level
	}{Head: head, Form: form, Page: page, Levels: flagset.Levels()})
}

func (v *visit) setOverride() error {
	form := formOf(v.r.PostForm)
	ids := splitList(form.get("levelId"), parseText)
	body := wire.Encode(object{
		"level":     form.get("level"),
		"levelIds":  ids,
		"value":     parseChoice(form.get("value")),
		"expiresAt": form.optional("expiresAt"),
		"reason":    form.get("reason"),
	})
	change := registry.Change{Action: registry.SetOverride, Name: v.r.PathValue("key"), Body: body}
	form.form.problems = v.overrideProblems(change, form.get("expiresAt"))
	if len(ids) == 0 {
		form.form.problems = flagset.Problems{{Field: "levelId", Cause: "there must be at least one id"}}
	}
	if len(form.form.problems) > 0 {
		return v.renderOverrides(form)
	}
	verb := "Add " + english.Plural(len(ids), "override", "")
	return v.act(registry.Request{Change: change}, verb, v.pageOf(change))
}

// overrideProblems are those that can be shown by a field. Any other refusal is left to the review.
func (v *visit) overrideProblems(change registry.Change, expiresAt string) flagset.Problems {
	if at, err := flagset.ParseTime(expiresAt); err == nil && !at.After(v.service.Now()) {
		return flagset.Problems{{Field: "expiresAt", Cause: "that time has passed, so the override would never apply"}}
	}
	if err := v.service.Check(v.r.Context(), v.state, change); err != nil {
		return v.service.AsRefusal(err).Problems
	}
	return nil
}
