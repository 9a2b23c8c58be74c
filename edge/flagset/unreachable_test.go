package flagset

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

// The definitions, which compare every rule and condition with every other.

func follows(c, known Condition) bool {
	_, negated := known.Operator.Positive()
	switch {
	case c.Attribute != known.Attribute:
		return false
	case c.Operator == Exists && !negated:
		return true
	case c.IgnoreCase != known.IgnoreCase:
		return false
	case isMembership(c.Operator) && isMembership(known.Operator):
		return !known.Values.ContainsFunc(func(l Literal) bool { return !slices.Contains(c.Values.Slice(), l) })
	}
	return c.Operator == known.Operator && slices.Equal(c.Values.Slice(), known.Values.Slice())
}

func implies(rule, other Rule) bool {
	satisfies := func(known ...Condition) bool {
		count := 0
		for _, wanted := range other.Conditions {
			if slices.ContainsFunc(known, func(k Condition) bool { return follows(wanted, k) }) {
				count++
			}
		}
		return count == len(other.Conditions) || other.Match == MatchAny && count > 0
	}
	if rule.Match != MatchAny {
		return satisfies(rule.Conditions...)
	}
	return !slices.ContainsFunc(rule.Conditions, func(c Condition) bool { return !satisfies(c) })
}

func unreachableByDefinition(f *Flag, i int) string {
	rule := f.Rules[i]
	if rule.share() == 0 {
		return "its percentage is 0"
	}
	for _, c := range rule.Conditions {
		for _, other := range rule.Conditions {
			partner, negated := other.Operator.Positive()
			other.Operator = partner
			if rule.Match != MatchAny && negated && follows(other, c) {
				return "it needs both " + c.String() + " and its opposite"
			}
		}
	}
	for j, earlier := range f.Rules[:i] {
		if !bool(earlier.Disabled) && earlier.share() >= rule.share() && implies(rule, earlier) {
			return "the earlier rule " + strconv.Quote(f.RuleID(j)) + " takes every context that it matches"
		}
	}
	return ""
}

func randomRule(random *rand.Rand) Rule {
	rule := Rule{Match: matches[random.IntN(2)], Disabled: random.IntN(8) == 0}
	if random.IntN(3) == 0 {
		rule.Percentage = new(Percentage(random.IntN(5)) * 25_000)
	}
	for range 1 + random.IntN(3) {
		pool := []Operator{Equals, NotEquals, In, In, NotIn, Exists, NotExists, Contains}
		c := Condition{Attribute: []string{"a", "b"}[random.IntN(2)], Operator: pool[random.IntN(len(pool))], IgnoreCase: random.IntN(6) == 0}
		count := map[Operator]int{Equals: 1, NotEquals: 1, Contains: 1, In: random.IntN(4), NotIn: random.IntN(4)}[c.Operator]
		for range count {
			c.Values = ListOf(append(c.Values.Slice(), []Literal{{Text, ""}, {Text, "1"}, {Number, "1"}, {Text, "x"}}[random.IntN(4)])...)
		}
		rule.Conditions = append(rule.Conditions, c)
	}
	return rule
}

func TestTheIndexFindsTheRulesThatTheDefinitionDoes(t *testing.T) {
	found := map[bool]int{}
	for seed := range uint64(2000) {
		random, f := rand.New(rand.NewPCG(seed, 0)), &Flag{}
		for range 8 {
			f.Rules = append(f.Rules, randomRule(random))
		}
		index := indexRules(f)
		for i := range f.Rules {
			got, want := index.unreachable(i), unreachableByDefinition(f, i)
			if got != want {
				t.Fatalf("seed %d, rule %d: got %q, want %q", seed, i, got, want)
			}
			found[want != ""]++
		}
	}
	if min(found[true], found[false]) < 2000 {
		t.Errorf("the rules are too one-sided: %v", found)
	}
}
