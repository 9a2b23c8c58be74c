package change

import (
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// deltas have a segment whole, unless the change names only some of its values.
func (e *editor) deltas(after *flagset.Document, touched flagset.Names) []api.Delta {
	if e.Action != PatchSegment {
		return deltasBetween(e.Document, after, touched)
	}
	if d := patchDelta(e.Name, e.Document.Segments[e.Name], after.Segments[e.Name]); d.Before != d.After {
		return []api.Delta{d}
	}
	return []api.Delta{}
}

// deltasBetween compares the touched parts. It is never nil, so that it is sent as a list.
func deltasBetween(before, after *flagset.Document, touched flagset.Names) []api.Delta {
	deltas := []api.Delta{}
	deltas = append(deltas, partDeltas(api.KindSegment, before.Segments, after.Segments, touched.Segments)...)
	deltas = append(deltas, partDeltas(api.KindPlan, before.Plans, after.Plans, touched.Plans)...)
	for _, key := range touched.Flags {
		if d := flagDelta(key, before.Flags[key], after.Flags[key]); !wire.Same(d.Before, d.After) {
			deltas = append(deltas, d)
		}
	}
	return deltas
}

func flagDelta(key string, before, after *flagset.Flag) api.Delta {
	d := api.Delta{Kind: api.KindFlag, Name: key, BeforeFlag: before, AfterFlag: after}
	if before != nil && after != nil {
		removed, added := wentAndCame(before.Overrides, after.Overrides)
		d.BeforeFlag = WithOverrides(before, removed)
		d.AfterFlag = WithOverrides(after, added)
	}
	d.Before = wire.JSONOf(d.BeforeFlag)
	d.After = wire.JSONOf(d.AfterFlag)
	return d
}

// wentAndCame lists the items that only one of two lists has. It reads only the chunks that they do not share.
func wentAndCame[T comparable](before, after flagset.List[T]) (removed, added []T) {
	for _, splice := range before.SplicesTo(after) {
		removed = append(removed, splice.Removed...)
		added = append(added, splice.Added...)
	}
	if len(removed) == 0 || len(added) == 0 {
		return removed, added
	}
	// Splices may take an item out and put it back.
	return sets.Subtract(removed, added), sets.Subtract(added, removed)
}

func partDeltas[T any](kind string, before, after map[string]*T, names []string) (deltas []api.Delta) {
	for _, name := range names {
		d := api.Delta{Kind: kind, Name: name, Before: wire.JSONOf(before[name]), After: wire.JSONOf(after[name])}
		if d.Before != d.After {
			deltas = append(deltas, d)
		}
	}
	return deltas
}

// Kills reports whether the delta sets a flag's kill switch.
func Kills(d api.Delta) bool {
	return d.BeforeFlag != nil && d.AfterFlag != nil && !d.BeforeFlag.KillSwitch && d.AfterFlag.KillSwitch
}

func onlyKills(d api.Delta) bool {
	if d.BeforeFlag == nil {
		return false
	}
	killed := *d.BeforeFlag
	killed.KillSwitch = true
	return wire.Same(wire.JSONOf(&killed), d.After)
}

// tenantsNamed lists those whom a flag's delta names: by an override or in the rollout's lists.
func tenantsNamed(d api.Delta) (tenants []string) {
	if d.BeforeFlag == nil || d.AfterFlag == nil {
		return nil
	}
	for _, o := range slices.Concat(d.BeforeFlag.Overrides.Slice(), d.AfterFlag.Overrides.Slice()) {
		if o.Level == flagset.LevelTenant {
			tenants = append(tenants, o.ID)
		}
	}
	before, after := serving.RolloutOf(d.BeforeFlag), serving.RolloutOf(d.AfterFlag)
	included := inOneOnly(before.IncludeTenants, after.IncludeTenants)
	excluded := inOneOnly(before.ExcludeTenants, after.ExcludeTenants)
	return slices.Concat(tenants, included, excluded)
}
