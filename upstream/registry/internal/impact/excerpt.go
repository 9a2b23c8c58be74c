package impact

import (
	"slices"
	"sync"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

func compile(docs [2]*flagset.Document) (tables [2]*table.Table, err error) {
	for i, doc := range docs {
		tables[i], err = table.Compile(doc, nil)
		if err != nil {
			break
		}
	}
	return tables, err
}

// excerpt is a valid document with only the keys, which must include all that they require, and their segments.
func excerpt(doc *flagset.Document, keys []string) *flagset.Document {
	part := change.EmptyDocument()
	for _, key := range keys {
		if f := doc.Flags[key]; f != nil {
			part.Flags[key] = f
			for _, name := range change.SegmentsOf(f) {
				part.Segments[name] = doc.Segments[name]
			}
		}
	}
	for name, plan := range doc.Plans {
		part.Plans[name] = &flagset.Plan{Tenants: plan.Tenants}
		for _, key := range plan.Features {
			if part.Flags[key] != nil {
				part.Plans[name].Features = append(part.Plans[name].Features, key)
			}
		}
	}
	return part
}

// narrow takes out of the excerpts' long lists the overrides and values that none of the contexts can match. They get
// the same answers, and the tables cost what the contexts do.
func narrow(excerpts [2]*flagset.Document, named []namedID, sampled []table.IDs, samples []string) {
	targets := sync.OnceValue(func() []flagset.Override { return targetsOf(named, sampled) })
	filter := sync.OnceValue(func() *flagset.ValueFilter { return valuesOf(excerpts, named, samples) })
	// Looking for a context's ids in a list costs more than compiling an item of it.
	isLong := func(length int) bool { return length > 4*(len(named)+len(sampled)) }
	for _, doc := range excerpts {
		for key, f := range doc.Flags {
			if isLong(f.Overrides.Len()) {
				doc.Flags[key] = change.WithOverrides(f, overridesFor(f, targets()))
			}
		}
		for name, segment := range doc.Segments {
			narrowed := &flagset.Segment{Match: segment.Match, Conditions: slices.Clone(segment.Conditions)}
			for i, c := range segment.Conditions {
				if c.IsList() && isLong(c.Values.Len()) {
					narrowed.Conditions[i].Values = candidates(c.Values, filter())
				}
			}
			doc.Segments[name] = narrowed
		}
	}
}

// targetsOf has the level and id of each override for a user or a tenant that the contexts would look for.
func targetsOf(named []namedID, sampled []table.IDs) []flagset.Override {
	all := slices.Clone(sampled)
	for _, n := range named {
		all = append(all, n.IDs)
	}
	users, tenants := map[string]bool{}, map[string]bool{}
	for _, ids := range all {
		users[ids.User] = true
		tenants[ids.Tenant] = true
	}
	targets := make([]flagset.Override, 0, len(users)+len(tenants))
	for id := range users {
		targets = append(targets, flagset.Override{Level: flagset.LevelUser, ID: id})
	}
	for id := range tenants {
		targets = append(targets, flagset.Override{Level: flagset.LevelTenant, ID: id})
	}
	return targets
}

// overridesFor keeps all those for plans too, since a context's plan may come from its tenant.
func overridesFor(f *flagset.Flag, targets []flagset.Override) []flagset.Override {
	start, end := overridesAt(f, flagset.LevelPlan)
	kept := make([]flagset.Override, 0, end-start+len(targets))
	for i := start; i < end; i++ {
		kept = append(kept, f.Overrides.At(i))
	}
	for _, target := range targets {
		if i, found := f.Overrides.Search(target, change.CompareOverrides); found {
			kept = append(kept, f.Overrides.At(i))
		}
	}
	return kept
}

// valuesOf has every value that an attribute of the contexts can take.
func valuesOf(excerpts [2]*flagset.Document, named []namedID, samples []string) *flagset.ValueFilter {
	filter := &flagset.ValueFilter{}
	for _, n := range named {
		filter.Add(n.User)
		filter.Add(n.Tenant)
	}
	for _, sample := range samples {
		filter.AddJSON(sample)
	}
	for _, doc := range excerpts {
		for name := range doc.Plans {
			filter.Add(name)
		}
	}
	return filter
}

func candidates(list flagset.List[flagset.Literal], filter *flagset.ValueFilter) flagset.List[flagset.Literal] {
	var kept []flagset.Literal
	for _, value := range filter.Candidates(list) {
		kept = append(kept, value)
	}
	return flagset.ListOf(kept...)
}
