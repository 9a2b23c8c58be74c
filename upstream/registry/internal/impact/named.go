package impact

import (
	"cmp"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

const (
	// mostNamed bounds the users and tenants that are tried because the flags name them.
	mostNamed = 20_000
	// mostAlike bounds those that are tried of the users to whom one flag's overrides give one value.
	mostAlike = 200
)

// A namedID is a user or a tenant that the documents name.
type namedID struct {
	table.IDs
	// standsFor is how many of the users whom flag overrides this one is tried for, itself among them, or else 0.
	standsFor float64
	flag      string
}

// namedIn has the tenants first, since they are the ones to be told, and then the users whose overrides differ.
func namedIn(keys []string, with, without *flagset.Document, now time.Time) (named []namedID) {
	for _, tenant := range tenantsIn(keys, with, without) {
		named = append(named, namedID{IDs: table.IDs{Tenant: tenant}})
	}
	var alike []namedID
	for _, key := range keys {
		f, other := cmp.Or(with.Flags[key], &flagset.Flag{}), cmp.Or(without.Flags[key], &flagset.Flag{})
		differing := map[string]bool{}
		for _, splice := range other.Overrides.SplicesTo(f.Overrides) {
			for _, o := range slices.Concat(splice.Added, splice.Removed) {
				if o.Level == flagset.LevelUser && !differing[o.ID] && len(named) < mostNamed {
					differing[o.ID] = true
					named = append(named, namedID{IDs: table.IDs{User: o.ID}})
				}
			}
		}
		if len(named)+len(alike) < mostNamed {
			// One whose override differs says nothing of the others.
			differs := func(n namedID) bool { return differing[n.User] }
			alike = append(alike, slices.DeleteFunc(overriddenUsers(key, f, now), differs)...)
		}
	}
	named = append(named, alike...)
	return named[:min(len(named), mostNamed)]
}

// tenantsIn lists the first tenants that the flags and the plans name.
func tenantsIn(keys []string, docs ...*flagset.Document) (tenants []string) {
	for _, doc := range docs {
		for _, key := range keys {
			f := cmp.Or(doc.Flags[key], &flagset.Flag{})
			tenants = append(tenants, serving.RolloutOf(f).IncludeTenants...)
			start, end := overridesAt(f, flagset.LevelTenant)
			for i := start; i < min(end, start+mostNamed); i++ {
				tenants = append(tenants, f.Overrides.At(i).ID)
			}
		}
		for _, plan := range doc.Plans {
			tenants = append(tenants, plan.Tenants...)
		}
	}
	slices.Sort(tenants)
	tenants = slices.Compact(tenants)
	return tenants[:min(len(tenants), mostNamed)]
}

// overridesAt is the range of a flag's overrides at one level.
func overridesAt(f *flagset.Flag, level flagset.Level) (start, end int) {
	start, _ = f.Overrides.Search(flagset.Override{Level: level}, flagset.CompareOverrides)
	end, _ = f.Overrides.Search(flagset.Override{Level: level + "\x00"}, flagset.CompareOverrides)
	return start, end
}

// overriddenUsers picks, for each value, up to mostAlike of the users whom an override gives it, at even distances.
// Only a required flag can tell such users apart, so without one the estimate is exact.
func overriddenUsers(key string, f *flagset.Flag, now time.Time) (picked []namedID) {
	total := map[flagset.Choice]int{}
	for g := range serving.Groups(f, now) {
		if g.Level == flagset.LevelUser {
			total[g.Value] += g.Len()
		}
	}
	passed := map[flagset.Choice]int{}
	for g := range serving.Groups(f, now) {
		if g.Level != flagset.LevelUser {
			continue
		}
		all, before := total[g.Value], passed[g.Value]
		distance := (all + mostAlike - 1) / mostAlike
		for i := (distance - before%distance) % distance; i < g.Len(); i += distance {
			standsFor := float64(min(distance, all-before-i))
			picked = append(picked, namedID{IDs: table.IDs{User: g.At(i).ID}, standsFor: standsFor, flag: key})
		}
		passed[g.Value] += g.Len()
	}
	return picked
}
