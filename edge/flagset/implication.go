package flagset

import (
	"fmt"
)

// maxCandidates bounds each search for what follows from what. A real flag's searches are far
// shorter; without a bound, a made-up one could take time that grows with the square of its size.
const maxCandidates = 200

// A conditionNode is one distinct condition, however many rules have it.
type conditionNode struct {
	Condition
	// values is set for equals and in.
	values map[Literal]bool
	// consequences are the conditions that are sure to hold when this one does; nil until asked for.
	consequences []*conditionNode
	uses         int
	// rules are those indexed under this condition, in order.
	rules []int
}

// A conditionKey groups the conditions that might follow from the same condition.
type conditionKey struct {
	attribute  string
	operator   Operator
	ignoreCase bool
	value      Literal
}

// An implicationIndex finds a condition's consequences without comparing it to every other.
type implicationIndex struct {
	byText map[string]*conditionNode
	byKey  map[conditionKey][]*conditionNode
}

func isMembership(o Operator) bool { return o == Equals || o == In }

func (x *implicationIndex) add(c Condition) *conditionNode {
	text := fmt.Sprintf("%q %q %t %#v", c.Attribute, c.Operator, c.IgnoreCase, c.Values.Slice())
	if known := x.byText[text]; known != nil {
		return known
	}
	added := &conditionNode{Condition: c}
	x.byText[text] = added
	index := func(t conditionKey) { x.byKey[t] = append(x.byKey[t], added) }
	switch {
	case c.Operator == Exists:
		index(conditionKey{attribute: c.Attribute, operator: Exists})
	case isMembership(c.Operator):
		// From an empty list, every list follows.
		index(c.listsWith(Literal{}))
		added.values = make(map[Literal]bool, c.Values.Len())
		for value := range c.Values.Values() {
			if !added.values[value] {
				added.values[value] = true
				index(c.listsWith(value))
			}
		}
	}
	return added
}

func (c Condition) listsWith(value Literal) conditionKey {
	return conditionKey{attribute: c.Attribute, operator: In, ignoreCase: c.IgnoreCase, value: value}
}

// consequencesOf may be called once every condition has been added.
func (x *implicationIndex) consequencesOf(known *conditionNode) []*conditionNode {
	if known.consequences != nil {
		return known.consequences
	}
	found := []*conditionNode{known}
	if _, negated := known.Operator.Positive(); !negated {
		found = append(found, x.byKey[conditionKey{attribute: known.Attribute, operator: Exists}]...)
	}
	if isMembership(known.Operator) {
		found = append(found, x.listsHolding(known)...)
	}
	known.consequences = found
	return found
}

// listsHolding finds the other lists that hold all of known's values, among those that hold its rarest.
func (x *implicationIndex) listsHolding(known *conditionNode) (found []*conditionNode) {
	candidates := x.byKey[known.listsWith(Literal{})]
	for value := range known.Values.Values() {
		if holders := x.byKey[known.listsWith(value)]; len(holders) < len(candidates) {
			candidates = holders
		}
	}
	for _, candidate := range candidates[:min(len(candidates), maxCandidates)] {
		lacks := func(value Literal) bool { return !candidate.values[value] }
		if candidate != known && !known.Values.ContainsFunc(lacks) {
			found = append(found, candidate)
		}
	}
	return found
}
