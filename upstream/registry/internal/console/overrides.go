package console

import (
	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

func overrides(r *request) error { return renderOverrides(r, forms.New(nil)) }

func renderOverrides(r *request, form forms.Field) error {
	header, err := headerOf(r)
	if err != nil {
		return err
	}
	level := flagset.Level(r.query("level"))
	page := header.ListOverrides(level, r.query("q"), r.paging(), r.Now())
	return r.render("overrides", header.Key+": overrides", struct {
		Header *flagHeader
		Form   forms.Field
		Page   api.Page[api.Override]
		Levels []flagset.Level
	}{Header: header, Form: form, Page: page, Levels: flagset.Levels()})
}

func setOverride(r *request) error {
	form := r.form()
	body, count := forms.Overrides(form)
	change := change.Change{Action: change.SetOverride, Name: r.http.PathValue("key"), Body: body}
	problems := overrideProblems(r, change, form.Get("expiresAt"))
	if count == 0 {
		problems = flagset.Problems{{Field: "levelId", Cause: "there must be at least one id"}}
	}
	if len(problems) > 0 {
		form.SetProblems(problems...)
		return renderOverrides(r, form)
	}
	label := "Add " + english.Plural(count, "override", "")
	return applyOrReview(r, environment.Request{Change: change}, label, pageAfter(change))
}

// overrideProblems are those that can be shown by a field. Any other refusal is left to the review.
func overrideProblems(r *request, change change.Change, expiresAt string) flagset.Problems {
	if at, err := flagset.ParseTime(expiresAt); err == nil && !at.After(r.Now()) {
		return flagset.Problems{{Field: "expiresAt", Cause: "that time has passed, so the override would never apply"}}
	}
	if err := r.env.Check(r.ctx(), r.state, change); err != nil {
		return r.Failures.AsRefusal(err).Problems
	}
	return nil
}
