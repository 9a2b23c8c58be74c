package flagset

import (
	"cmp"
	"slices"
)

// A ruleIndex finds the rules of a flag that can decide nothing, where their conditions alone show that.
type ruleIndex struct {
	flag   *Flag
	claims claims
	// byRule holds each rule's conditions.
	byRule [][]*claim
	// opposite gives a negated claim's positive partner.
	opposite map[*claim]*claim
}

func indexRules(f *Flag) *ruleIndex {
	x := &ruleIndex{
		flag:     f,
		claims:   claims{byText: map[string]*claim{}, byTopic: map[topic][]*claim{}},
		byRule:   make([][]*claim, len(f.Rules)),
		opposite: map[*claim]*claim{},
	}
	for i := range f.Rules {
		for _, c := range f.Rules[i].Conditions {
			added := x.claims.add(c)
			added.uses++
			x.byRule[i] = append(x.byRule[i], added)
			if partner, negated := c.Operator.Positive(); negated {
				c.Operator = partner
				x.opposite[added] = x.claims.add(c)
			}
		}
	}
	for i := range f.Rules {
		x.file(i)
	}
	return x
}

// file puts a rule where any rule that it covers will look. One that needs all of its conditions
// needs its rarest.
func (x *ruleIndex) file(i int) {
	rule, under := &x.flag.Rules[i], x.byRule[i]
	if bool(rule.Disabled) || len(under) == 0 {
		return
	}
	if rule.Match != MatchAny {
		under = []*claim{slices.MinFunc(under, func(a, b *claim) int { return cmp.Compare(a.uses, b.uses) })}
	}
	for _, c := range under {
		c.rules = append(c.rules, i)
	}
}

// unreachable says why rule i can decide nothing, or is empty.
func (x *ruleIndex) unreachable(i int) string {
	rule, own := &x.flag.Rules[i], x.byRule[i]
	if rule.share() == 0 {
		return "its percentage is 0"
	}
	// Each way that the rule can match makes some claims certain.
	ways := [][]*claim{own}
	if rule.Match == MatchAny {
		ways = slices.Collect(slices.Chunk(own, 1))
	}
	if len(ways) == 0 {
		return ""
	}
	certain := make([]certainties, len(ways))
	for way := range ways {
		certain[way] = x.certainAfter(ways[way])
	}
	if rule.Match != MatchAny {
		if c := x.contradicted(own); c != nil {
			return "it needs both " + c.String() + " and its opposite"
		}
	}
	for _, j := range x.candidates(i, certain[0]) {
		misses := func(c certainties) bool { return !x.satisfies(c, j) }
		if x.flag.Rules[j].share() >= rule.share() && !slices.ContainsFunc(certain, misses) {
			return "the earlier rule " + quote(x.flag.RuleID(j)) + " takes every context that it matches"
		}
	}
	return ""
}

type certainties map[*claim]bool

func (x *ruleIndex) certainAfter(known []*claim) certainties {
	certain := certainties{}
	for _, c := range known {
		for _, consequence := range x.claims.consequencesOf(c) {
			certain[consequence] = true
		}
	}
	return certain
}

// contradicted is the first of the claims from which the opposite of another follows.
func (x *ruleIndex) contradicted(all []*claim) *claim {
	denied := map[*claim]bool{}
	for _, c := range all {
		if partner := x.opposite[c]; partner != nil {
			denied[partner] = true
		}
	}
	for _, c := range all {
		if slices.ContainsFunc(x.claims.consequencesOf(c), func(follows *claim) bool { return denied[follows] }) {
			return c
		}
	}
	return nil
}

// candidates are the first rules before i that are filed under a certain claim.
func (x *ruleIndex) candidates(i int, certain certainties) (earlier []int) {
	for c := range certain {
		before, _ := slices.BinarySearch(c.rules, i)
		earlier = append(earlier, c.rules[:min(before, mostCandidates)]...)
	}
	slices.Sort(earlier)
	earlier = slices.Compact(earlier)
	return earlier[:min(len(earlier), mostCandidates)]
}

// satisfies reports whether rule j is sure to match.
func (x *ruleIndex) satisfies(certain certainties, j int) bool {
	if x.flag.Rules[j].Match != MatchAny {
		return !slices.ContainsFunc(x.byRule[j], func(c *claim) bool { return !certain[c] })
	}
	// Such a rule is filed under each of its claims, and may have very many.
	for c := range certain {
		if _, filed := slices.BinarySearch(c.rules, j); filed {
			return true
		}
	}
	return false
}

func (r *Rule) share() Percentage {
	if r.Percentage == nil {
		return Everyone
	}
	return *r.Percentage
}
