package console

import (
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

func (v *visit) overrides() error { return v.renderOverrides(newForm()) }

func (v *visit) renderOverrides(form field) error {
	head, err := v.head()
	if err != nil {
		return err
	}
	return v.render("overrides", head.Key+": overrides", struct {
		Head   *flagHead
		Form   field
		Page   registry.Page[registry.Override]
		Levels []flagset.Level
	}{head, form, head.ListOverrides(flagset.Level(v.query("level")), v.query("q"), v.paging(), v.service.Now()), flagset.Levels()})
}

func (v *visit) setOverride() error {
	form := formOf(v.r.PostForm)
	change := registry.Change{Action: registry.SetOverride, Name: v.r.PathValue("key"), Body: encode(object{
		"level": form.get("level"), "id": form.get("levelId"), "value": parseChoice(form.get("value")), "expiresAt": form.optional("expiresAt"), "reason": form.get("reason"),
	})}
	if at, err := flagset.ParseTime(form.get("expiresAt")); err == nil && !at.After(v.service.Now()) {
		form.form.problems = flagset.Problems{{Field: "expiresAt", Cause: "that time has passed, so the override would never apply"}}
	} else if err := v.service.Check(v.r.Context(), v.state, change); err != nil {
		form.form.problems = v.service.AsRefusal(err).Problems
	}
	if len(form.form.problems) > 0 {
		return v.renderOverrides(form)
	}
	return v.act(registry.Request{Change: change}, "Add the override", v.pageOf(change))
}
