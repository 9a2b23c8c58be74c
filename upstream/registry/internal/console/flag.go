package console

import (
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/charts"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/describe"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// A flagHeader tops each of a flag's pages.
type flagHeader struct {
	*environment.Flag
	Serving serving.Summary
	// Killed is the entry that set the kill switch, if it is the latest.
	Killed *api.Entry
	// Remainder and Removed are what a rollback that has just been made leaves, and takes out.
	Remainder *api.Remainder
	Removed   string
	// RollbackWarning says why its automatic rollback is not protecting it.
	RollbackWarning string
	// Pending are the open approvals that would change it, or what it depends on.
	Pending []listedApproval
	// Elsewhere is the flag in the other environments.
	Elsewhere elsewhere
}

func headerOf(r *request) (*flagHeader, error) {
	f, err := r.state.Flag(r.http.PathValue("key"))
	if err != nil {
		return nil, err
	}
	h := &flagHeader{Flag: f, Elsewhere: findElsewhere(r, f.Key)}
	h.Serving = serving.In(r.state.Document, r.Now()).Of(f.Key)
	if r.query("done") == "rolled-back" {
		h.Remainder = new(f.Remainder(r.Now()))
		h.Removed = removedByRollback(r, f.Key)
	}
	if f.KillSwitch && !r.env.Stale() {
		for _, latest := range latestEntries(r, store.EntryFilter{Flag: f.Key}, 1) {
			if action := change.Action(latest.Action); action == change.Kill || action == change.AutoRollback {
				h.Killed = &latest
			}
		}
	}
	if !r.env.Stale() {
		// The page goes on without this if the analytics cannot be read.
		h.RollbackWarning, _ = r.env.Analytics.RollbackWarning(r.ctx(), f.Key)
	}
	for _, a := range openApprovals(r) {
		if a.In.Name == r.state.Environment().Name && affectsFlag(a.Approval, r.state.Document, f.Key) {
			h.Pending = append(h.Pending, a)
		}
	}
	return h, nil
}

// removedByRollback is empty unless the flag's latest entry is a rollback.
func removedByRollback(r *request, key string) string {
	for _, latest := range latestEntries(r, store.EntryFilter{Flag: key}, 1) {
		before, err := flagset.ParseFlag([]byte(latest.Before), nil)
		if err == nil && change.Action(latest.Action) == change.Rollback {
			return change.RemovedByRollback(before, latest.Time.Time())
		}
	}
	return ""
}

func affectsFlag(a *api.Approval, doc *flagset.Document, key string) bool {
	_, isNamed := a.Versions[key]
	isOfSegment := change.KindOf(a.Action) == api.KindSegment
	return isNamed || isOfSegment && slices.Contains(change.SegmentsOf(doc.Flags[key]), a.Name)
}

// latestEntries is for a page that is about something else, and so goes on without them.
func latestEntries(r *request, filter store.EntryFilter, limit int) []api.Entry {
	page, _ := r.env.Audit().Page(r.ctx(), filter, api.Paging{Limit: limit})
	return page.Data
}

// deletionOf is nil unless the flag has been deleted.
func deletionOf(r *request, key string) *api.Entry {
	if latest := latestEntries(r, store.EntryFilter{Flag: key}, 1); len(latest) > 0 && latest[0].After == "" {
		return &latest[0]
	}
	return nil
}

type flagPage struct {
	Header *flagHeader
	*editor
	Properties describe.Properties
	Graph      *charts.Graph
	// InForce is the schedule step that has replaced the rollout's own percentage.
	InForce *flagset.ScheduleStep
}

func newFlag(r *request) error {
	create := change.Change{Action: change.Create, Name: r.form().Get("key")}
	e, err := edit(r, forms.ForFlag(&flagset.Flag{}), create, 0)
	if e == nil {
		return err
	}
	return r.render("flag", "New flag", flagPage{editor: e})
}

func editFlag(r *request) error {
	key := r.http.PathValue("key")
	header, err := headerOf(r)
	switch {
	case err == nil:
	case r.posted():
		return err
	case key == "create" || key == "new":
		return r.redirect("/admin/new-flag")
	case deletionOf(r, key) != nil:
		return r.redirect(flagURL(key) + "/audit-log")
	default:
		return renderMissingFlag(r, key, err)
	}
	// Overrides have a page of their own.
	spec := *header.Flag.Flag
	spec.Overrides = flagset.List[flagset.Override]{}
	doc := r.state.Document
	related := slices.Concat(change.Requirements([]string{key}, doc), change.AllDependents([]string{key}, doc))
	page := flagPage{Header: header, Properties: describe.Flag(&spec)}
	page.Graph = charts.Dependencies(doc, related, key, r.Now())
	form := forms.ForFlag(&spec)
	if spec.Rollout != nil {
		if step := spec.Rollout.InForce(r.Now()); !step.At.IsZero() {
			page.InForce = &step
			form.Stored.Set("rollout.percentage", step.Percentage.String(), "scheduled", "true")
		}
	}
	page.editor, err = edit(r, form, change.Change{Action: change.Update, Name: key}, header.Version)
	if page.editor == nil {
		return err
	}
	return r.render("flag", key, page)
}

func dependencies(r *request) error {
	var linked []string
	for key, dependents := range change.Dependents(r.state.Document) {
		linked = append(linked, key)
		linked = append(linked, dependents...)
	}
	return r.render("dependencies", "Dependencies", charts.Dependencies(r.state.Document, linked, "", r.Now()))
}
