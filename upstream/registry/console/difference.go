package console

import (
	"cmp"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A comparison is the facts that differ.
type comparison struct {
	Rows []comparedFact
	// More counts the rows left out.
	More int
}

// A comparedFact has a Before or an After, unless only its lists differ, or its place.
type comparedFact struct {
	Label, Before, After string
	Lists                []comparedList
	// Was is a rule's earlier label, if the order has changed.
	Was string
}

type comparedList struct {
	Name           string
	Removed, Added []string
	Kept           int
}

// A pair is one fact on both sides. The side that lacks it has no Label.
type pair struct {
	before, after fact
	isMoved       bool
}

func compareJSON(kind string, before, after wire.JSON) comparison {
	var rows []comparedFact
	for _, p := range pairUp(factsOf(kind, before), factsOf(kind, after)) {
		// On a side where the thing exists and the fact is left out, what is usual holds.
		if p.before.Label == "" && before != "" {
			p.before.Text = p.after.usual
		}
		if p.after.Label == "" && after != "" {
			p.after.Text = p.before.usual
		}
		if row := p.compare(); row.Before+row.After+row.Was != "" || len(row.Lists) > 0 {
			rows = append(rows, row)
		}
	}
	const most = 40
	shown := min(len(rows), most)
	return comparison{Rows: rows[:shown], More: len(rows) - shown}
}

// pairUp follows a rule to its new place, and goes by labels for all else.
func pairUp(before, after facts) []pair {
	pairs := make([]pair, len(after))
	taken := make([]bool, len(before))
	match := func(keyOf func(fact) string) {
		places := map[string][]int{}
		for i, f := range before {
			if key := keyOf(f); key != "" && !taken[i] {
				places[key] = append(places[key], i)
			}
		}
		for i, f := range after {
			pairs[i].after = f
			if found := places[keyOf(f)]; len(found) > 0 && pairs[i].before.Label == "" {
				pairs[i].before = before[found[0]]
				taken[found[0]] = true
				places[keyOf(f)] = found[1:]
			}
		}
	}
	match(func(f fact) string { return when(f.rule != "", string(wire.Encode(f.lists))+f.outline) })
	match(func(f fact) string { return f.rule })
	match(func(f fact) string { return f.Label })
	markMoves(pairs, before)
	for i, f := range before {
		if !taken[i] {
			pairs = append(pairs, pair{before: f})
		}
	}
	return pairs
}

// markMoves marks nothing where rules have only been added or removed, since the rest keep their order.
func markMoves(pairs []pair, before facts) {
	var order []int
	for _, p := range pairs {
		if p.before.rule != "" {
			order = append(order, slices.IndexFunc(before, func(f fact) bool { return f.Label == p.before.Label }))
		}
	}
	if slices.IsSorted(order) {
		return
	}
	for i, p := range pairs {
		pairs[i].isMoved = p.before.rule != "" && p.before.Label != p.after.Label
	}
}

func (p pair) compare() comparedFact {
	row := comparedFact{Label: cmp.Or(p.after.Label, p.before.Label), Was: when(p.isMoved, p.before.Label)}
	if p.before.outline == p.after.outline {
		row.Lists = compareLists(p.before.lists, p.after.lists)
		return row
	}
	row.Before = p.before.Text
	row.After = p.after.Text
	if len(p.before.Lists())+len(p.after.Lists()) > 0 {
		row.Lists = compareLists(p.before.lists, p.after.lists)
	}
	return row
}

// compareLists sets each list against the first of the same name.
func compareLists(before, after []itemList) (differing []comparedList) {
	before = slices.Clone(before)
	add := func(name string, was, is []string) {
		l := comparedList{Name: name, Removed: lacking(was, is), Added: lacking(is, was)}
		l.Kept = len(is) - len(l.Added)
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
		add(l.Name, was, l.Items)
	}
	for _, l := range before {
		add(l.Name, l.Items, nil)
	}
	return differing
}

// lacking lists the items that others does not have.
func lacking(items, others []string) []string {
	has := make(map[string]bool, len(others))
	for _, item := range others {
		has[item] = true
	}
	return slices.DeleteFunc(slices.Clone(items), func(item string) bool { return has[item] })
}
