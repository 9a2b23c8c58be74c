package describe

import (
	"cmp"
	"slices"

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
	// Was is a rule's earlier label, if the order has changed.
	Was string
}

type changedList struct {
	Name           string
	Removed, Added []string
	Kept           int
}

// A pair is one property on both sides. The side that lacks it has no Label.
type pair struct {
	before, after property
	isMoved       bool
}

// Compare describes a change to a flag, segment, plan, token or environment. A side is empty if it did not exist.
func Compare(kind string, before, after wire.JSON) Comparison {
	var rows []changedProperty
	for _, p := range pairUp(propertiesOf(kind, before), propertiesOf(kind, after)) {
		// On a side where the thing exists and the property is left out, its default holds.
		if p.before.Label == "" && before != "" {
			p.before.Text = p.after.byDefault
		}
		if p.after.Label == "" && after != "" {
			p.after.Text = p.before.byDefault
		}
		if row := p.compare(); row.Before+row.After+row.Was != "" || len(row.Lists) > 0 {
			rows = append(rows, row)
		}
	}
	const most = 40
	shown := min(len(rows), most)
	return Comparison{Rows: rows[:shown], More: len(rows) - shown}
}

// pairUp follows a rule to its new position, and goes by labels for all else.
func pairUp(before, after Properties) []pair {
	pairs := make([]pair, len(after))
	// pairedWith has an index in after for each property of before, or -1.
	pairedWith := slices.Repeat([]int{-1}, len(before))
	match := func(keyOf func(property) string) {
		unpaired := map[string][]int{}
		for i, p := range before {
			if key := keyOf(p); key != "" && pairedWith[i] < 0 {
				unpaired[key] = append(unpaired[key], i)
			}
		}
		for i, p := range after {
			pairs[i].after = p
			if found := unpaired[keyOf(p)]; len(found) > 0 && pairs[i].before.Label == "" {
				pairs[i].before = before[found[0]]
				pairedWith[found[0]] = i
				unpaired[keyOf(p)] = found[1:]
			}
		}
	}
	match(func(p property) string { return textIf(p.ruleKey != "", string(wire.Encode(p.lists))+p.withoutLists) })
	match(func(p property) string { return p.ruleKey })
	match(func(p property) string { return p.Label })
	var keptRules []int
	for i, p := range before {
		if pairedWith[i] < 0 {
			pairs = append(pairs, pair{before: p})
		} else if p.ruleKey != "" {
			keptRules = append(keptRules, pairedWith[i])
		}
	}
	// Where rules have only been added or removed, the rest keep their order and none counts as moved.
	if !slices.IsSorted(keptRules) {
		for _, i := range keptRules {
			pairs[i].isMoved = pairs[i].before.Label != pairs[i].after.Label
		}
	}
	return pairs
}

func (p pair) compare() changedProperty {
	row := changedProperty{Label: cmp.Or(p.after.Label, p.before.Label), Was: textIf(p.isMoved, p.before.Label)}
	onlyListsDiffer := p.before.withoutLists == p.after.withoutLists
	if !onlyListsDiffer {
		row.Before = p.before.Text
		row.After = p.after.Text
	}
	if onlyListsDiffer || len(p.before.Lists())+len(p.after.Lists()) > 0 {
		row.Lists = compareLists(p.before.lists, p.after.lists)
	}
	return row
}

// compareLists sets each list against the first of the same name.
func compareLists(before, after []itemList) (differing []changedList) {
	before = slices.Clone(before)
	add := func(name string, was, is []string) {
		l := changedList{Name: name, Removed: subtract(was, is), Added: subtract(is, was)}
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

// subtract lists the items that others does not have.
func subtract(items, others []string) []string {
	has := make(map[string]bool, len(others))
	for _, item := range others {
		has[item] = true
	}
	return slices.DeleteFunc(slices.Clone(items), func(item string) bool { return has[item] })
}
