package api

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// FieldChange is one field's value before and after. Either is empty where the field is not set.
type FieldChange struct {
	// Field is a path such as rollout.percentage, rules[0].value or overrides[user u1].
	Field  string    `json:"field"`
	Before wire.JSON `json:"before"`
	After  wire.JSON `json:"after"`
	// Added and Removed are lists of items. They are set for a field that is a list of plain values on both sides.
	Added   wire.JSON `json:"added,omitzero"`
	Removed wire.JSON `json:"removed,omitzero"`
	// Unchanged counts the items of such a list that Before and After both leave out.
	Unchanged int `json:"unchanged,omitzero"`
	// Was is the field's path before the change. It differs inside an item that now has another place in its list.
	Was string `json:"-"`
}

// Position ends the path of the change that says that an item has moved. Its values are the item's indexes.
const Position = ".position"

// Fields lists the fields that differ. What is added or removed is shown whole, except for the thing itself and its
// list of overrides.
func (d Delta) Fields() []FieldChange {
	return d.FieldsWhere(func(path string, isInBoth bool) bool { return isInBoth || path == "overrides" })
}

// FieldsWhere is Fields for a caller that chooses which objects and lists of objects are compared part by part.
func (d Delta) FieldsWhere(opens func(path string, isInBoth bool) bool) []FieldChange {
	c := comparison{opens: opens, changes: []FieldChange{}}
	c.members(FieldChange{}, wire.MembersOf(d.Before), wire.MembersOf(d.After))
	return c.changes
}

type comparison struct {
	opens   func(path string, isInBoth bool) bool
	changes []FieldChange
}

func (c *comparison) field(f FieldChange) {
	if wire.Same(f.Before, f.After) {
		return
	}
	opens := func(before, after bool) bool {
		return (before || f.Before == "") && (after || f.After == "") && c.opens(f.Field, before && after)
	}
	if before, after := wire.MembersOf(f.Before), wire.MembersOf(f.After); opens(before != nil, after != nil) {
		c.members(f, before, after)
		return
	}
	before, after := itemsOf(f.Before), itemsOf(f.After)
	switch {
	case !opens(areObjects(before), areObjects(after)):
		if before != nil && after != nil {
			f.Added = listOf(sets.Subtract(after, before))
			f.Removed = listOf(sets.Subtract(before, after))
		}
		c.changes = append(c.changes, f)
	case f.Field == "overrides":
		c.members(f, byTarget(before), byTarget(after))
	default:
		c.items(f, before, after)
	}
}

func (c *comparison) members(parent FieldChange, before, after wire.Object) {
	for _, name := range wire.NamesIn(before, after) {
		suffix := "." + name
		switch parent.Field {
		case "":
			suffix = name
		case "overrides":
			suffix = "[" + name + "]"
		}
		f := FieldChange{
			Field:  parent.Field + suffix,
			Was:    parent.Was + suffix,
			Before: wire.JSON(before[name]),
			After:  wire.JSON(after[name]),
		}
		// Only a segment has its conditions at the top.
		if name == "value" && strings.HasPrefix(parent.Field, "conditions[") {
			f.Unchanged = unchangedIn(after)
		}
		c.field(f)
	}
}

// items follows each item to its new place, so that a new first rule is not taken for an edit of all the others.
func (c *comparison) items(list FieldChange, before, after []wire.JSON) {
	at := func(path string, i int) string { return fmt.Sprintf("%s[%d]", path, i) }
	origins := originsOf(before, after)
	// Where items have only been added or removed, the rest keep their order and none counts as moved.
	isReordered := !slices.IsSorted(sets.Subtract(origins, []int{-1}))
	for i, origin := range origins {
		f := FieldChange{Field: at(list.Field, i), After: after[i]}
		if origin >= 0 {
			f.Was, f.Before = at(list.Was, origin), before[origin]
		}
		if isReordered && origin >= 0 && origin != i {
			from, to := wire.JSONOf(&origin), wire.JSONOf(&i)
			c.field(FieldChange{Field: f.Field + Position, Was: f.Was + Position, Before: from, After: to})
		}
		c.field(f)
	}
	isKept := sets.Of(origins)
	for i, item := range before {
		if !isKept[i] {
			c.field(FieldChange{Field: at(list.Field, i), Was: at(list.Was, i), Before: item})
		}
	}
}

// originsOf gives each item of after its index in before, or -1. It pairs equal items first, then those with one
// identity, and then those in one place.
func originsOf(before, after []wire.JSON) []int {
	origins := slices.Repeat([]int{-1}, len(after))
	isTaken := make([]bool, len(before))
	for _, keyOf := range []func(int, wire.JSON) string{
		func(_ int, item wire.JSON) string { return string(item) },
		func(_ int, item wire.JSON) string { return identityOf(item) },
		func(i int, _ wire.JSON) string { return strconv.Itoa(i) },
	} {
		free := map[string][]int{}
		for i, item := range before {
			if key := keyOf(i, item); !isTaken[i] {
				free[key] = append(free[key], i)
			}
		}
		for i, item := range after {
			if key := keyOf(i, item); origins[i] < 0 && len(free[key]) > 0 {
				origins[i], free[key] = free[key][0], free[key][1:]
				isTaken[origins[i]] = true
			}
		}
	}
	return origins
}

// identityOf is what stays the same when a rule, a variant, a step, a requirement or a condition is edited.
func identityOf(item wire.JSON) string {
	var fields struct {
		ID, Name, At, Flag, Attribute string
		Conditions                    []struct{ Attribute, Operator string }
	}
	_ = json.Unmarshal([]byte(item), &fields)
	return cmp.Or(fields.ID, fields.At, fields.Name, fields.Flag, fields.Attribute, fmt.Sprint(fields.Conditions))
}

func listOf(items []wire.JSON) wire.JSON {
	if items == nil {
		return ""
	}
	return wire.JSON(wire.Encode(items))
}

// itemsOf is nil for anything but a list.
func itemsOf(text wire.JSON) (items []wire.JSON) {
	_ = json.Unmarshal([]byte(text), &items)
	return items
}

func areObjects(items []wire.JSON) bool {
	isOther := func(item wire.JSON) bool { return !strings.HasPrefix(string(item), "{") }
	return items != nil && !slices.ContainsFunc(items, isOther)
}

// byTarget names each override by its level and id.
func byTarget(overrides []wire.JSON) wire.Object {
	named := wire.Object{}
	for _, text := range overrides {
		o := wire.MembersOf(text)
		target := takeText(o, "level") + " " + takeText(o, "id")
		named[target] = wire.Encode(o)
	}
	return named
}

func takeText(object wire.Object, name string) (text string) {
	_ = json.Unmarshal(object[name], &text)
	delete(object, name)
	return text
}
