package registry

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Delta is what a change does to one flag, segment or plan. Of a flag's overrides it has only those that differ.
type Delta struct {
	Kind   string    `json:"kind"`
	Name   string    `json:"name"`
	Before wire.JSON `json:"before"`
	After  wire.JSON `json:"after"`

	// before and after are a flag's Before and After, or nil.
	before, after *flagset.Flag
}

// Effect is "added", "changed" or "removed".
func (d Delta) Effect() string {
	switch {
	case d.Before == "":
		return "added"
	case d.After == "":
		return "removed"
	}
	return "changed"
}

func unionOfKeys[T any](a, b map[string]T) []string {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(keys)
	return slices.Compact(keys)
}

func jsonOf[T any](part *T) wire.JSON {
	if part == nil {
		return ""
	}
	return wire.JSON(encode(part))
}

// normal puts an object's members in order, which a merge patch does not keep.
func normal(text wire.JSON) []byte {
	var value any
	decoder := json.NewDecoder(strings.NewReader(string(text)))
	decoder.UseNumber()
	_ = decoder.Decode(&value)
	return encode(value)
}

func same(a, b wire.JSON) bool {
	return a == b || len(a) == len(b) && bytes.Equal(normal(a), normal(b))
}

func deltasBetween(before, after *flagset.Document) []Delta {
	deltas := append(partDeltas(KindSegment, before.Segments, after.Segments), partDeltas(KindPlan, before.Plans, after.Plans)...)
	for _, key := range unionOfKeys(before.Flags, after.Flags) {
		d := Delta{Kind: KindFlag, Name: key, before: before.Flags[key], after: after.Flags[key]}
		if d.before == d.after {
			continue
		}
		if d.before != nil && d.after != nil {
			d.before, d.after = withOverrides(d.before, notIn(d.before.Overrides, d.after.Overrides)), withOverrides(d.after, notIn(d.after.Overrides, d.before.Overrides))
		}
		if d.Before, d.After = jsonOf(d.before), jsonOf(d.after); !same(d.Before, d.After) {
			deltas = append(deltas, d)
		}
	}
	return deltas
}

func partDeltas[T any](kind string, before, after map[string]*T) (deltas []Delta) {
	for _, name := range unionOfKeys(before, after) {
		if before[name] != after[name] {
			if d := (Delta{Kind: kind, Name: name, Before: jsonOf(before[name]), After: jsonOf(after[name])}); d.Before != d.After {
				deltas = append(deltas, d)
			}
		}
	}
	return deltas
}

// notIn lists the overrides that others lacks, or has differently. Both are sorted.
func notIn(overrides, others []flagset.Override) (missing []flagset.Override) {
	match(overrides, others, func(i, j int) {
		if j < 0 {
			missing = append(missing, overrides[i])
		}
	})
	return missing
}

// match visits each of overrides with the place of its equal in others, or -1.
func match(overrides, others []flagset.Override, visit func(i, j int)) {
	j := 0
	for i, o := range overrides {
		for j < len(others) && compareOverrides(others[j], o) < 0 {
			j++
		}
		if j < len(others) && others[j] == o {
			visit(i, j)
		} else {
			visit(i, -1)
		}
	}
}

func (d Delta) kills() bool {
	return d.before != nil && d.after != nil && !d.before.KillSwitch && d.after.KillSwitch
}

func (d Delta) onlyKills() bool {
	if !d.kills() {
		return false
	}
	killed := *d.before
	killed.KillSwitch = true
	return same(jsonOf(&killed), d.After)
}

// tenants lists those whom a flag's delta names: by an override or in the rollout's lists.
func (d Delta) tenants() (tenants []string) {
	if d.before == nil || d.after == nil {
		return nil
	}
	for _, o := range slices.Concat(d.before.Overrides, d.after.Overrides) {
		if o.Level == flagset.LevelTenant {
			tenants = append(tenants, o.ID)
		}
	}
	before, after := rolloutOf(d.before), rolloutOf(d.after)
	return slices.Concat(tenants, inOneOnly(before.IncludeTenants, after.IncludeTenants), inOneOnly(before.ExcludeTenants, after.ExcludeTenants))
}

func rolloutOf(f *flagset.Flag) *flagset.Rollout { return cmp.Or(f.Rollout, &flagset.Rollout{}) }

func setOf(items []string) map[string]bool {
	set := make(map[string]bool, len(items))
	for _, item := range items {
		set[item] = true
	}
	return set
}

func inOneOnly(a, b []string) []string {
	inA, inB := setOf(a), setOf(b)
	return slices.DeleteFunc(unionOfKeys(inA, inB), func(item string) bool { return inA[item] && inB[item] })
}
