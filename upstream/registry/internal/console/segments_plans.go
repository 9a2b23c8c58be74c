package console

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/describe"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// segmentOrPlanURL has the name in its query, since a segment or a plan may be called anything.
func segmentOrPlanURL(kind, name string) string {
	return "/admin/" + kind + "?name=" + url.QueryEscape(name)
}

type segmentOrPlanRow struct {
	Name, Description, Summary string
	Flags                      []string
}

func renderSegmentsOrPlans(r *request, kind, title string, rows []segmentOrPlanRow) error {
	slices.SortFunc(rows, func(a, b segmentOrPlanRow) int { return cmp.Compare(a.Name, b.Name) })
	return r.render("segments-or-plans", title, struct {
		Kind string
		Page api.Page[segmentOrPlanRow]
	}{Kind: kind, Page: api.Paged(rows, r.paging())})
}

func segments(r *request) error {
	var rows []segmentOrPlanRow
	users := change.UsersOfSegments(r.state.Document)
	for name, s := range r.state.Document.Segments {
		rows = append(rows, segmentOrPlanRow{
			Name:        name,
			Description: s.Description,
			Summary:     describe.Conditions(s.Match, s.Conditions),
			Flags:       users[name],
		})
	}
	return renderSegmentsOrPlans(r, api.KindSegment, "Segments", rows)
}

func plans(r *request) error {
	const mostTenants = 20
	var rows []segmentOrPlanRow
	for name, p := range r.state.Document.Plans {
		tenants := strings.Join(forms.FormatItems(p.Tenants[:min(len(p.Tenants), mostTenants)]), ", ")
		if len(p.Tenants) > mostTenants {
			tenants += " and more"
		}
		row := segmentOrPlanRow{Name: name, Description: p.Description, Summary: tenants, Flags: p.Features}
		rows = append(rows, row)
	}
	return renderSegmentsOrPlans(r, api.KindPlan, "Plans", rows)
}

type segmentOrPlanPage struct {
	// Name is from the query, and empty for a new one.
	Kind, Name string
	*editor
	Properties describe.Properties
	// Features are the flags that a plan can usefully list.
	Features []string
}

func editSegment(r *request) error {
	page := &segmentOrPlanPage{Kind: api.KindSegment, Name: r.http.URL.Query().Get("name")}
	stored := r.state.Document.Segments[page.Name]
	page.Properties = describe.Segment(cmp.Or(stored, &flagset.Segment{}))
	put := change.Change{Action: change.PutSegment, Name: cmp.Or(page.Name, r.form().Get("name"))}
	return page.serve(r, forms.ForSegment(stored), put, r.state.Document.Segments[put.Name] != nil)
}

func editPlan(r *request) error {
	page := &segmentOrPlanPage{Kind: api.KindPlan, Name: r.http.URL.Query().Get("name")}
	stored := r.state.Document.Plans[page.Name]
	plan := cmp.Or(stored, &flagset.Plan{})
	page.Properties = describe.Plan(plan)
	for _, key := range r.state.Keys() {
		if r.state.Document.Flags[key].Entitlement || slices.Contains(plan.Features, key) {
			page.Features = append(page.Features, key)
		}
	}
	put := change.Change{Action: change.PutPlan, Name: cmp.Or(page.Name, r.form().Get("name"))}
	return page.serve(r, forms.ForPlan(stored), put, r.state.Document.Plans[put.Name] != nil)
}

// serve runs the editor. exists says whether the name that the change puts is in the document.
func (page *segmentOrPlanPage) serve(r *request, form forms.Editor, put change.Change, exists bool) (err error) {
	isNew := page.Name == ""
	if (isNew && !r.actor.May(access.Write)) || (!isNew && !exists) {
		return refusal.New(http.StatusNotFound, "There is no such %s.", page.Kind)
	}
	isTaken := isNew && exists
	if isTaken {
		// Saving would replace the other one.
		r.http.PostForm.Set("intent", intentPreview)
	}
	page.editor, err = edit(r, form, put, 0)
	if page.editor == nil {
		return err
	}
	if isTaken || (page.Refusal != nil && put.Name == "") {
		problems := flagset.Problems{{Field: "name", Cause: "a new " + page.Kind + " needs a name that no other has"}}
		page.Preview = nil
		page.refuse(r.Failures.AsRefusal(problems), put.Action)
	}
	return r.render("segment-or-plan", cmp.Or(page.Name, "New "+page.Kind), page)
}

func deleteSegmentOrPlan(r *request) error {
	deletion := change.Change{Action: change.DeleteSegment, Name: r.http.PostFormValue("name")}
	if r.http.PostFormValue("kind") == api.KindPlan {
		deletion.Action = change.DeletePlan
	}
	return applyOrReview(r, environment.Request{Change: deletion}, "Delete", pageAfter(deletion))
}
