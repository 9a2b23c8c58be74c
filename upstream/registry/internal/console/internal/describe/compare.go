package describe

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A Comparison is the properties that differ.
type Comparison struct {
	Rows []changedProperty
	// More counts the rows left out.
	More int
}

// A changedProperty has a Before or an After, unless only its lists differ, or its position.
type changedProperty struct {
	Label, Before, After string
	Lists                []changedList
	// Was is an item's earlier place, if the order has changed.
	Was string
}

type changedList struct {
	Name           string
	Removed, Added []string
	Kept           int
}

// groups are the objects and lists whose parts are each a property.
var groups = []string{"variants", "rules", "overrides", "rollout", "rollout.schedule"}

// Compare puts a change to a flag, segment, plan, token or environment into words. A side is empty if it did not exist.
func Compare(kind string, before, after wire.JSON) Comparison {
	was, is := byPath(propertiesOf(kind, before)), byPath(propertiesOf(kind, after))
	var rows []changedProperty
	add := func(old, now property) {
		// On a side where the thing exists and the property is left out, its default holds.
		if old.Label == "" && before != "" {
			old.Text = now.byDefault
		}
		if now.Label == "" && after != "" {
			now.Text = old.byDefault
		}
		if row := rowOf(old, now); row.Before+row.After != "" || len(row.Lists) > 0 {
			rows = append(rows, row)
		}
	}
	isGroup := func(path string, _ bool) bool { return slices.Contains(groups, path) }
	for _, field := range overridesLast(api.Delta{Before: before, After: after}.FieldsWhere(isGroup)) {
		old, now := was[field.Was], is[field.Field]
		switch {
		case strings.HasSuffix(field.Field, api.Position):
			rows = append(rows, moveOf(is[strings.TrimSuffix(field.Field, api.Position)], field))
		case field.After == "":
			add(old, property{})
		case old.Label != now.Label && !strings.HasPrefix(field.Field, "rules"):
			// A variant's name and a step's time are in its label.
			add(old, property{})
			add(property{}, now)
		default:
			add(old, now)
		}
	}
	const most = 40
	shown := min(len(rows), most)
	return Comparison{Rows: rows[:shown], More: len(rows) - shown}
}

// overridesLast keeps a long run of them from pushing other rows off the page.
func overridesLast(fields []api.FieldChange) []api.FieldChange {
	var overrides, others []api.FieldChange
	for _, field := range fields {
		if strings.HasPrefix(field.Field, "overrides") {
			overrides = append(overrides, field)
		} else {
			others = append(others, field)
		}
	}
	return append(others, overrides...)
}

func byPath(ps Properties) map[string]property {
	found := map[string]property{}
	for _, p := range ps {
		found[p.path] = p
	}
	return found
}

func moveOf(p property, position api.FieldChange) changedProperty {
	index, _ := strconv.Atoi(string(position.Before))
	return changedProperty{Label: p.Label, Was: fmt.Sprint("number ", index+1)}
}

func rowOf(before, after property) changedProperty {
	row := changedProperty{Label: cmp.Or(after.Label, before.Label)}
	onlyListsDiffer := before.withoutLists == after.withoutLists
	if !onlyListsDiffer {
		row.Before = before.Text
		row.After = after.Text
	}
	if onlyListsDiffer || len(before.Lists())+len(after.Lists()) > 0 {
		row.Lists = compareLists(before.lists, after.lists)
	}
	return row
}

// compareLists sets each list against the first of the same name.
func compareLists(before, after []itemList) (differing []changedList) {
	before = slices.Clone(before)
	add := func(was []string, is itemList) {
		l := changedList{Name: is.Name, Removed: sets.Subtract(was, is.Items), Added: sets.Subtract(is.Items, was)}
		l.Kept = len(is.Items) - len(l.Added) + is.leftOut
		if len(l.Removed)+len(l.Added) > 0 {
			differing = append(differing, l)
		}
	}
	for _, l := range after {
		var was []string
		if i := slices.IndexFunc(before, func(other itemList) bool { return other.Name == l.Name }); i >= 0 {
			was = before[i].Items
			before = slices.Delete(before, i, i+1)
		}
		add(was, l)
	}
	for _, l := range before {
		add(l.Items, itemList{Name: l.Name})
	}
	return differing
}
