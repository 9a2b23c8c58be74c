package console

import (
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// recentUse says whether any code still asks for a flag. Replayed traffic cannot, since it asks for all of them.
type recentUse struct {
	LastEvaluated wire.Time
	// Total is the evaluations of the last 7 days.
	Total int64
}

// useBeforeDeleting is nil for any other change, and if the analytics cannot be read.
func (v *visit) useBeforeDeleting(c registry.Change) *recentUse {
	if c.Action != registry.Delete {
		return nil
	}
	u, err := v.service.Usage(v.r.Context(), c.Name, 7*wire.Day)
	if err != nil {
		return nil
	}
	return &recentUse{LastEvaluated: u.LastEvaluated, Total: u.Evaluations}
}

// deletionOf is nil unless the flag has been deleted.
func (v *visit) deletionOf(key string) *registry.Entry {
	if latest := v.latestEntry(key); latest != nil && latest.After == "" {
		return latest
	}
	return nil
}

// A retiree is one of several flags to delete.
type retiree struct {
	listedFlag
	// Ticked is the checkbox's value: the key, and the version that was on the page.
	Ticked string
	// What became of it is in one of these.
	Deleted     bool
	ApprovalRef string
	Problem     string
}

// retire shows the ticked flags, and then deletes each as a change of its own, or asks for that.
func (v *visit) retire() error {
	retirees, err := v.retirees()
	if err != nil {
		return err
	}
	form := formOf(v.r.PostForm)
	isDone := form.get("intent") == intentSave
	if isDone {
		for _, r := range v.dependentsFirst(retirees) {
			v.retireOne(r, form.get("reason"))
		}
	}
	return v.render("retire", "Delete flags", struct {
		Form  field
		Flags []*retiree
		Done  bool
	}{Form: form, Flags: retirees, Done: isDone})
}

func (v *visit) retirees() (retirees []*retiree, err error) {
	ticked := map[string]string{}
	for _, value := range v.r.PostForm["flag"] {
		key, _, _ := strings.Cut(value, "@")
		ticked[key] = value
	}
	if len(ticked) > pageSize {
		return nil, registry.Refusal(http.StatusBadRequest, "At most %d flags go at once.", pageSize)
	}
	all, err := v.service.Flags(v.r.Context(), v.state, registry.Filter{}, registry.Paging{Limit: math.MaxInt32})
	if err != nil {
		return nil, err
	}
	isUnticked := func(f registry.Summary) bool { return ticked[f.Key] == "" }
	listed, err := v.withWeeks(slices.DeleteFunc(all.Data, isUnticked))
	for _, f := range listed {
		retirees = append(retirees, &retiree{listedFlag: f, Ticked: ticked[f.Key]})
	}
	return retirees, err
}

// dependentsFirst relies on a flag's requiring more, in all, than any flag that it requires.
func (v *visit) dependentsFirst(retirees []*retiree) []*retiree {
	depth := map[string]int{}
	for _, r := range retirees {
		depth[r.Key] = len(change.Requirements([]string{r.Key}, v.state.Document))
	}
	deepestFirst := func(a, b *retiree) int { return depth[b.Key] - depth[a.Key] }
	return slices.SortedStableFunc(slices.Values(retirees), deepestFirst)
}

func (v *visit) retireOne(r *retiree, reason string) {
	_, seen, _ := strings.Cut(r.Ticked, "@")
	version, _ := strconv.ParseInt(seen, 10, 64)
	request := registry.Request{
		Change:    registry.Change{Action: registry.Delete, Name: r.Key},
		Reason:    reason,
		IfVersion: []int64{version},
		Once:      true,
	}
	_, err := v.service.Apply(v.r.Context(), v.actor, request)
	r.Deleted = err == nil
	if err != nil && v.service.AsRefusal(err).Needs != nil {
		var a *registry.Approval
		a, err = v.service.RequestApproval(v.r.Context(), v.actor, request, "")
		if err == nil {
			r.ApprovalRef = a.Ref
		}
	}
	if err != nil {
		r.Problem = v.service.AsRefusal(err).Message
	}
}
