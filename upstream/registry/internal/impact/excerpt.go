package impact

import (
	"slices"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// contexts are all that some tables will be asked about.
type contexts struct {
	// samples are JSON, and sampled has the ids of each.
	samples []string
	sampled []table.IDs
	named   []namedID
}

func contextsOf(samples []string, named []namedID) contexts {
	c := contexts{samples: samples, sampled: make([]table.IDs, len(samples)), named: named}
	for i, sample := range samples {
		c.sampled[i] = table.IDsOf([]byte(sample))
	}
	return c
}

// compile takes only the flags in scope, which must include all that they require. The tables are right only for the
// contexts, and cost what those do.
func (c contexts) compile(scope []string, first, second *flagset.Document) (tables [2]*table.Table, err error) {
	excerpts := []*flagset.Document{excerpt(first, scope), excerpt(second, scope)}
	c.narrow(excerpts)
	for i, doc := range excerpts {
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

// narrow takes out of the excerpts' long lists the overrides and values that none of the contexts can match.
func (c contexts) narrow(excerpts []*flagset.Document) {
	targets := sync.OnceValue(c.targets)
	filter := sync.OnceValue(func() *flagset.ValueFilter { return c.values(excerpts) })
	// Looking for a context's ids in a list costs more than compiling an item of it.
	isLong := func(length int) bool { return length > 4*(len(c.named)+len(c.sampled)) }
	for _, doc := range excerpts {
		for key, f := range doc.Flags {
			if isLong(f.Overrides.Len()) {
				doc.Flags[key] = change.WithOverrides(f, overridesFor(f, targets()))
			}
		}
		for name, segment := range doc.Segments {
			narrowed := &flagset.Segment{Match: segment.Match, Conditions: slices.Clone(segment.Conditions)}
			for i, condition := range segment.Conditions {
				if condition.IsList() && isLong(condition.Values.Len()) {
					narrowed.Conditions[i].Values = candidates(condition.Values, filter())
				}
			}
			doc.Segments[name] = narrowed
		}
	}
}

// targets has the level and id of each override for a user or a tenant that the contexts would look for.
func (c contexts) targets() []flagset.Override {
	all := slices.Clone(c.sampled)
	for _, n := range c.named {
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
		if i, found := f.Overrides.Search(target, flagset.CompareOverrides); found {
			kept = append(kept, f.Overrides.At(i))
		}
	}
	// The table must read the same attributes, since a preview names those that no context has.
	isRead := map[flagset.Level]bool{}
	for _, o := range kept {
		isRead[o.Level] = isRead[o.Level] || !bool(o.Inactive)
	}
	for g := range serving.Groups(f, time.Time{}) {
		if !isRead[g.Level] {
			isRead[g.Level] = true
			kept = append(kept, *g.At(0))
		}
	}
	return kept
}

// values has every value that an attribute of the contexts can take.
func (c contexts) values(excerpts []*flagset.Document) *flagset.ValueFilter {
	filter := &flagset.ValueFilter{}
	for _, n := range c.named {
		filter.Add(n.User)
		filter.Add(n.Tenant)
	}
	for _, sample := range c.samples {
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
