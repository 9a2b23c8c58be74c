package console

import (
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// A flagToDelete is one of several flags to delete.
type flagToDelete struct {
	listedFlag
	// Ticked is the checkbox's value: the key, and the version that was on the page.
	Ticked string
	// The result is in one of these.
	Deleted     bool
	ApprovalRef string
	Problem     string
}

// bulkDelete shows the ticked flags, and then deletes each as a change of its own, or asks for that.
func bulkDelete(r *request) error {
	flags, err := tickedFlags(r)
	if err != nil {
		return err
	}
	form := r.form()
	isDone := form.Get("intent") == intentSave
	if isDone {
		for _, row := range dependentsFirst(flags, r.state.Document) {
			deleteOrRequest(r, row, form.Get("reason"))
		}
	}
	return r.render("bulk-delete", "Delete flags", struct {
		Form  forms.Field
		Flags []*flagToDelete
		Done  bool
	}{Form: form, Flags: flags, Done: isDone})
}

func tickedFlags(r *request) (flags []*flagToDelete, err error) {
	ticked := map[string]string{}
	for _, value := range r.http.PostForm["flag"] {
		key, _, _ := strings.Cut(value, "@")
		ticked[key] = value
	}
	if len(ticked) > pageSize {
		return nil, refusal.New(http.StatusBadRequest, "At most %d flags go at once.", pageSize)
	}
	all, err := r.env.Flags(r.ctx(), r.state, environment.Filter{}, api.Paging{Limit: math.MaxInt32})
	if err != nil {
		return nil, err
	}
	isUnticked := func(f environment.Summary) bool { return ticked[f.Key] == "" }
	listed, err := withWeeklyCounts(r, slices.DeleteFunc(all.Data, isUnticked))
	for _, f := range listed {
		flags = append(flags, &flagToDelete{listedFlag: f, Ticked: ticked[f.Key]})
	}
	return flags, err
}

// dependentsFirst relies on a flag's requiring more, in all, than any flag that it requires.
func dependentsFirst(flags []*flagToDelete, doc *flagset.Document) []*flagToDelete {
	depth := map[string]int{}
	for _, row := range flags {
		depth[row.Key] = len(change.Requirements([]string{row.Key}, doc))
	}
	deepestFirst := func(a, b *flagToDelete) int { return depth[b.Key] - depth[a.Key] }
	return slices.SortedStableFunc(slices.Values(flags), deepestFirst)
}

func deleteOrRequest(r *request, row *flagToDelete, reason string) {
	_, seen, _ := strings.Cut(row.Ticked, "@")
	version, _ := strconv.ParseInt(seen, 10, 64)
	write := environment.Request{
		Change:    change.Change{Action: change.Delete, Name: row.Key},
		Reason:    reason,
		IfVersion: []int64{version},
		Once:      true,
	}
	_, err := r.env.Apply(r.ctx(), r.actor, write)
	row.Deleted = err == nil
	if err != nil && r.Failures.AsRefusal(err).Needs != nil {
		var a *api.Approval
		a, err = r.env.RequestApproval(r.ctx(), r.actor, write, "")
		if err == nil {
			row.ApprovalRef = a.Ref
		}
	}
	if err != nil {
		row.Problem = r.Failures.AsRefusal(err).Message
	}
}
