package change

import (
	"cmp"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// SegmentsOf lists in order the segments that a flag's rules test.
func SegmentsOf(f *flagset.Flag) (names []string) {
	for _, rule := range f.Rules {
		for _, c := range rule.Conditions {
			if operator, _ := c.Operator.Positive(); operator == flagset.InSegment {
				names = append(names, c.Values.At(0).Text)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// AllDependents lists the keys and every flag that requires them, directly or not.
func AllDependents(keys []string, doc *flagset.Document) []string {
	dependents := Dependents(doc)
	return closure(keys, func(key string) []string { return dependents[key] })
}

// Requirements lists the keys and every flag that they require, directly or not, in any of the documents.
func Requirements(keys []string, docs ...*flagset.Document) []string {
	return closure(keys, func(key string) (required []string) {
		for _, doc := range docs {
			required = append(required, requiredBy(flagOrBlank(doc, key))...)
		}
		return required
	})
}

func readsPlan(doc *flagset.Document, f *flagset.Flag) bool {
	// Overrides are sorted, and plan is the first level.
	hasPlanOverride := f.Overrides.Len() > 0 && f.Overrides.At(0).Level == flagset.LevelPlan
	if f.Entitlement || serving.RolloutOf(f).By == "plan" || hasPlanOverride {
		return true
	}
	isPlan := func(c flagset.Condition) bool { return c.Attribute == "plan" }
	ruleReads := func(r flagset.Rule) bool { return slices.ContainsFunc(r.Conditions, isPlan) }
	segmentReads := func(name string) bool { return slices.ContainsFunc(doc.Segments[name].Conditions, isPlan) }
	return slices.ContainsFunc(f.Rules, ruleReads) || slices.ContainsFunc(SegmentsOf(f), segmentReads)
}

// reach lists the flags that a change edits, or that depend on a flag, segment or plan that it edits.
func reach(before, after *flagset.Document, changed flagset.Names, uses *Uses) []string {
	reached := slices.Clone(changed.Flags)
	// features are those that join or leave a plan.
	var features []string
	tenantsMove := false
	for _, name := range changed.Plans {
		was := cmp.Or(before.Plans[name], &flagset.Plan{})
		is := cmp.Or(after.Plans[name], &flagset.Plan{})
		features = append(features, inOneOnly(was.Features, is.Features)...)
		tenantsMove = tenantsMove || len(inOneOnly(was.Tenants, is.Tenants)) > 0
	}
	for _, key := range features {
		if f := before.Flags[key]; f != nil && f.Entitlement {
			reached = append(reached, key)
		}
	}
	if tenantsMove {
		for key, f := range before.Flags {
			if readsPlan(before, f) {
				reached = append(reached, key)
			}
		}
	}
	for _, name := range changed.Segments {
		reached = append(reached, uses.users[name]...)
	}
	return closure(reached, func(key string) []string { return uses.dependents[key] })
}
