package flagset

import (
	"fmt"
	"slices"
)

// mostCandidates bounds each search for what follows from what. A real flag's searches are far
// shorter; without a bound, a made-up one could take time that grows with the square of its size.
const mostCandidates = 200

// A claim is a condition that stands once, however many rules have it.
type claim struct {
	Condition
	// values is set for equals and in.
	values map[Literal]bool
	// consequences are the claims that are sure to hold when this one does; nil until asked for.
	consequences []*claim
	uses         int
	// rules are those filed under this claim, in order.
	rules []int
}

// A topic gathers claims that might follow from the same condition.
type topic struct {
	attribute  string
	operator   Operator
	ignoreCase bool
	value      Literal
}

// claims finds a condition's consequences without comparing it to every other.
type claims struct {
	byText  map[string]*claim
	byTopic map[topic][]*claim
}

func isMembership(o Operator) bool { return o == Equals || o == In }

func (cs *claims) add(c Condition) *claim {
	text := fmt.Sprintf("%q %q %t %#v", c.Attribute, c.Operator, c.IgnoreCase, c.Values)
	if known := cs.byText[text]; known != nil {
		return known
	}
	added := &claim{Condition: c}
	cs.byText[text] = added
	file := func(t topic) { cs.byTopic[t] = append(cs.byTopic[t], added) }
	switch {
	case c.Operator == Exists:
		file(topic{attribute: c.Attribute, operator: Exists})
	case isMembership(c.Operator):
		// From an empty list, every list follows.
		file(c.listsWith(Literal{}))
		added.values = make(map[Literal]bool, len(c.Values))
		for _, value := range c.Values {
			if !added.values[value] {
				added.values[value] = true
				file(c.listsWith(value))
			}
		}
	}
	return added
}

func (c Condition) listsWith(value Literal) topic {
	return topic{attribute: c.Attribute, operator: In, ignoreCase: c.IgnoreCase, value: value}
}

// consequencesOf may be called once every claim has been added.
func (cs *claims) consequencesOf(known *claim) []*claim {
	if known.consequences != nil {
		return known.consequences
	}
	found := []*claim{known}
	if _, negated := known.Operator.Positive(); !negated {
		found = append(found, cs.byTopic[topic{attribute: known.Attribute, operator: Exists}]...)
	}
	if isMembership(known.Operator) {
		found = append(found, cs.listsHolding(known)...)
	}
	known.consequences = found
	return found
}

// listsHolding finds the other lists that hold all of known's values, among those that hold its rarest.
func (cs *claims) listsHolding(known *claim) (found []*claim) {
	candidates := cs.byTopic[known.listsWith(Literal{})]
	for _, value := range known.Values {
		if holders := cs.byTopic[known.listsWith(value)]; len(holders) < len(candidates) {
			candidates = holders
		}
	}
	for _, candidate := range candidates[:min(len(candidates), mostCandidates)] {
		lacks := func(value Literal) bool { return !candidate.values[value] }
		if candidate != known && !slices.ContainsFunc(known.Values, lacks) {
			found = append(found, candidate)
		}
	}
	return found
}
