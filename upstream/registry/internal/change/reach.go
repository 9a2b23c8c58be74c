package change

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
)

// Dependents gives, for each flag, the flags that require it.
func Dependents(doc *flagset.Document) map[string][]string {
	dependents := map[string][]string{}
	for _, key := range slices.Sorted(maps.Keys(doc.Flags)) {
		for _, r := range doc.Flags[key].Requires {
			// Keys come in order, so a flag that requires another twice can only be the last.
			known := dependents[r.Flag]
			if len(known) == 0 || known[len(known)-1] != key {
				dependents[r.Flag] = append(known, key)
			}
		}
	}
	return dependents
}

func anyCondition(f *flagset.Flag, holds func(flagset.Condition) bool) bool {
	return slices.ContainsFunc(f.Rules, func(r flagset.Rule) bool { return slices.ContainsFunc(r.Conditions, holds) })
}

// segmentOf is empty for a condition that tests none.
func segmentOf(c flagset.Condition) string {
	if operator, _ := c.Operator.Positive(); operator == flagset.InSegment {
		return c.Values[0].Text
	}
	return ""
}

// UsersOfSegment lists the flags whose rules test a segment.
func UsersOfSegment(doc *flagset.Document, name string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(doc.Flags)), func(key string) bool {
		return !anyCondition(doc.Flags[key], func(c flagset.Condition) bool { return segmentOf(c) == name })
	})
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
			for _, r := range cmp.Or(doc.Flags[key], &flagset.Flag{}).Requires {
				required = append(required, r.Flag)
			}
		}
		return required
	})
}

func readsPlan(doc *flagset.Document, f *flagset.Flag) bool {
	// Overrides are sorted, and plan is the first level.
	hasPlanOverride := len(f.Overrides) > 0 && f.Overrides[0].Level == flagset.LevelPlan
	if f.Entitlement || serving.RolloutOf(f).By == "plan" || hasPlanOverride {
		return true
	}
	isPlan := func(c flagset.Condition) bool { return c.Attribute == "plan" }
	return anyCondition(f, func(c flagset.Condition) bool {
		if segment := segmentOf(c); segment != "" {
			return slices.ContainsFunc(doc.Segments[segment].Conditions, isPlan)
		}
		return isPlan(c)
	})
}

// edited is what a change touches, sorted by how a flag can depend on it.
type edited struct {
	flags, segments map[string]bool
	// features have joined or left a plan.
	features map[string]bool
	// tenantsMove is set if any tenant has.
	tenantsMove bool
}

func editedBy(deltas []api.Delta, before, after *flagset.Document) edited {
	e := edited{flags: map[string]bool{}, segments: map[string]bool{}, features: map[string]bool{}}
	for _, d := range deltas {
		switch d.Kind {
		case api.KindFlag:
			e.flags[d.Name] = true
		case api.KindSegment:
			e.segments[d.Name] = true
		case api.KindPlan:
			was := cmp.Or(before.Plans[d.Name], &flagset.Plan{})
			is := cmp.Or(after.Plans[d.Name], &flagset.Plan{})
			maps.Copy(e.features, sets.Of(inOneOnly(was.Features, is.Features)))
			e.tenantsMove = e.tenantsMove || len(inOneOnly(was.Tenants, is.Tenants)) > 0
		}
	}
	return e
}

// isReadBy reports whether a flag reads an edited segment or plan.
func (e edited) isReadBy(doc *flagset.Document, key string) bool {
	f := doc.Flags[key]
	switch {
	case f.Entitlement && e.features[key]:
		return true
	case e.tenantsMove && readsPlan(doc, f):
		return true
	}
	return len(e.segments) > 0 && anyCondition(f, func(c flagset.Condition) bool { return e.segments[segmentOf(c)] })
}

// reach lists the flags that a change edits, or that depend on a flag, segment or plan that it edits.
func reach(before, after *flagset.Document, deltas []api.Delta) []string {
	e := editedBy(deltas, before, after)
	reached := slices.Collect(maps.Keys(e.flags))
	for key := range before.Flags {
		if e.isReadBy(before, key) {
			reached = append(reached, key)
		}
	}
	return AllDependents(reached, before)
}
