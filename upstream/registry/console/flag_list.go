package console

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

type listedFlag struct {
	registry.Summary
	Standing change.Standing
	Week     []int64
	Total    int64
}

// OverrideCount is of all levels.
func (f listedFlag) OverrideCount() int { return len(f.Flag.Overrides) }

type listPage struct {
	Flags []listedFlag
	// Deleted stands in for Flags on its own tab.
	Deleted    []registry.Entry
	Paging     registry.Paging
	Total, All int
	Categories []string
}

// orders are the ways to sort the list. A "-" before one turns it round.
var orders = map[string]func(a, b registry.Summary) int{
	"key":       func(a, b registry.Summary) int { return cmp.Compare(a.Key, b.Key) },
	"state":     func(a, b registry.Summary) int { return cmp.Compare(a.State, b.State) },
	"overrides": func(a, b registry.Summary) int { return cmp.Compare(len(a.Flag.Overrides), len(b.Flag.Overrides)) },
	"changed":   func(a, b registry.Summary) int { return cmp.Compare(a.UpdatedAt, b.UpdatedAt) },
	"evaluated": func(a, b registry.Summary) int { return cmp.Compare(a.LastEvaluated, b.LastEvaluated) },
}

func sortFlags(flags []registry.Summary, order string) {
	name, isReversed := strings.CutPrefix(order, "-")
	compare := orders[name]
	if compare == nil {
		return
	}
	slices.SortStableFunc(flags, func(a, b registry.Summary) int {
		if isReversed {
			return compare(b, a)
		}
		return compare(a, b)
	})
}

func (v *visit) flagList() (err error) {
	page := &listPage{Paging: v.paging(), Categories: flagset.Categories(), All: len(v.state.Document.Flags)}
	if v.query("only") == "deleted" {
		err = v.listDeleted(page)
	} else {
		err = v.listFlags(page)
	}
	if err != nil {
		return err
	}
	return v.render("flags", "Flags", page)
}

func (v *visit) listFlags(page *listPage) error {
	filter := registry.Filter{Text: v.query("q"), Category: v.query("category")}
	switch v.query("only") {
	case "killed":
		filter.Killed = new(true)
	case "stale":
		filter.Stale = new(true)
	}
	all, err := v.service.Flags(v.r.Context(), v.state, filter, registry.Paging{Limit: math.MaxInt32})
	if err != nil {
		return err
	}
	// The script asks for the one row that it has switched.
	if key := v.query("key"); key != "" {
		all.Data = slices.DeleteFunc(all.Data, func(f registry.Summary) bool { return f.Key != key })
	}
	sortFlags(all.Data, v.query("sort"))
	page.Total = len(all.Data)
	page.Flags, err = v.withWeeks(registry.Paged(all.Data, page.Paging).Data)
	return err
}

func (v *visit) withWeeks(flags []registry.Summary) ([]listedFlag, error) {
	keys := make([]string, len(flags))
	for i, f := range flags {
		keys[i] = f.Key
	}
	weeks, err := v.service.Week(v.r.Context(), keys)
	listed := make([]listedFlag, len(keys))
	for i, f := range flags {
		standing := change.StandingOf(f.Flag.Flag, v.service.Now())
		listed[i] = listedFlag{Summary: f, Standing: standing, Week: weeks[f.Key]}
		for _, n := range weeks[f.Key] {
			listed[i].Total += n
		}
	}
	return listed, err
}

func (v *visit) listDeleted(page *listPage) error {
	all, err := v.service.DeletedFlags(v.r.Context())
	wanted := strings.ToLower(v.query("q"))
	isUnwanted := func(e registry.Entry) bool { return !strings.Contains(strings.ToLower(e.Flag), wanted) }
	all = slices.DeleteFunc(all, isUnwanted)
	page.Total = len(all)
	page.Deleted = registry.Paged(all, page.Paging).Data
	return err
}
