package console

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

type listedFlag struct {
	environment.Summary
	Week  []int64
	Total int64
}

type listPage struct {
	Flags []listedFlag
	// Deleted stands in for Flags on its own tab.
	Deleted    []api.Entry
	Paging     api.Paging
	Total, All int
	Categories []string
	// Elsewhere is what a search finds in the other environments.
	Elsewhere elsewhere
}

// orders are the ways to sort the list. A "-" before one turns it round.
var orders = map[string]func(a, b environment.Summary) int{
	"key":   func(a, b environment.Summary) int { return cmp.Compare(a.Key, b.Key) },
	"state": func(a, b environment.Summary) int { return cmp.Compare(a.State, b.State) },
	"overrides": func(a, b environment.Summary) int {
		return cmp.Compare(a.Flag.Overrides.Len(), b.Flag.Overrides.Len())
	},
	"changed":   func(a, b environment.Summary) int { return cmp.Compare(a.UpdatedAt, b.UpdatedAt) },
	"evaluated": func(a, b environment.Summary) int { return cmp.Compare(a.LastEvaluated, b.LastEvaluated) },
}

func sortFlags(flags []environment.Summary, order string) {
	name, isReversed := strings.CutPrefix(order, "-")
	switch compare := orders[name]; {
	case compare == nil:
	case isReversed:
		slices.SortStableFunc(flags, func(a, b environment.Summary) int { return compare(b, a) })
	default:
		slices.SortStableFunc(flags, compare)
	}
}

func flagList(r *request) error {
	page := &listPage{Paging: r.paging(), Categories: flagset.Categories(), All: len(r.state.Document.Flags)}
	list := listFlags
	if r.query("only") == "deleted" {
		list = listDeleted
	}
	if err := list(r, page); err != nil {
		return err
	}
	return r.render("flags", "Flags", page)
}

func listFlags(r *request, page *listPage) error {
	filter := environment.Filter{Text: r.query("q"), Category: r.query("category")}
	switch r.query("only") {
	case "killed":
		filter.Killed = new(true)
	case "stale":
		filter.Stale = new(true)
	}
	all, err := r.env.Flags(r.ctx(), r.state, filter, api.Paging{Limit: math.MaxInt32})
	if err != nil {
		return err
	}
	if filter.Text != "" {
		page.Elsewhere = searchElsewhere(r, filter)
	}
	// The script asks for the one row that it has switched.
	if key := r.query("key"); key != "" {
		all.Data = slices.DeleteFunc(all.Data, func(f environment.Summary) bool { return f.Key != key })
	}
	sortFlags(all.Data, r.query("sort"))
	page.Total = len(all.Data)
	page.Flags, err = withWeeklyCounts(r, api.Paged(all.Data, page.Paging).Data)
	return err
}

func withWeeklyCounts(r *request, flags []environment.Summary) ([]listedFlag, error) {
	keys := make([]string, len(flags))
	for i, f := range flags {
		keys[i] = f.Key
	}
	weeks, err := r.env.Analytics.Week(r.ctx(), keys)
	listed := make([]listedFlag, len(keys))
	for i, f := range flags {
		listed[i] = listedFlag{Summary: f, Week: weeks[f.Key]}
		for _, n := range weeks[f.Key] {
			listed[i].Total += n
		}
	}
	return listed, err
}

func listDeleted(r *request, page *listPage) error {
	all, err := r.env.Audit().Deletions(r.ctx())
	wanted := strings.ToLower(r.query("q"))
	isUnwanted := func(e api.Entry) bool { return !strings.Contains(strings.ToLower(e.Flag), wanted) }
	all = slices.DeleteFunc(all, isUnwanted)
	page.Total = len(all)
	page.Deleted = api.Paged(all, page.Paging).Data
	return err
}
