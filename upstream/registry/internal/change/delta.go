package change

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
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

// FlagsOf gives a flag's Before and After as flags. Either is nil where there is none.
func FlagsOf(d Delta) (before, after *flagset.Flag) { return d.before, d.after }

// normal puts an object's members in order, which a merge patch does not keep.
func normal(text wire.JSON) []byte {
	var value any
	decoder := json.NewDecoder(strings.NewReader(string(text)))
	decoder.UseNumber()
	_ = decoder.Decode(&value)
	return wire.Encode(value)
}

func same(a, b wire.JSON) bool {
	return a == b || len(a) == len(b) && bytes.Equal(normal(a), normal(b))
}

// deltasBetween is never nil, so that it is sent as a list.
func deltasBetween(before, after *flagset.Document) []Delta {
	deltas := []Delta{}
	deltas = append(deltas, partDeltas(KindSegment, before.Segments, after.Segments)...)
	deltas = append(deltas, partDeltas(KindPlan, before.Plans, after.Plans)...)
	for _, key := range differingKeys(before.Flags, after.Flags) {
		if d := flagDelta(key, before.Flags[key], after.Flags[key]); !same(d.Before, d.After) {
			deltas = append(deltas, d)
		}
	}
	return deltas
}

func flagDelta(key string, before, after *flagset.Flag) Delta {
	d := Delta{Kind: KindFlag, Name: key, before: before, after: after}
	if before != nil && after != nil {
		d.before = WithOverrides(before, notIn(before.Overrides, after.Overrides))
		d.after = WithOverrides(after, notIn(after.Overrides, before.Overrides))
	}
	d.Before = wire.JSONOf(d.before)
	d.After = wire.JSONOf(d.after)
	return d
}

func partDeltas[T any](kind string, before, after map[string]*T) (deltas []Delta) {
	for _, name := range differingKeys(before, after) {
		d := Delta{Kind: kind, Name: name, Before: wire.JSONOf(before[name]), After: wire.JSONOf(after[name])}
		if d.Before != d.After {
			deltas = append(deltas, d)
		}
	}
	return deltas
}

// Kills reports whether the delta sets a flag's kill switch.
func Kills(d Delta) bool {
	return d.before != nil && d.after != nil && !d.before.KillSwitch && d.after.KillSwitch
}

func (d Delta) onlyKills() bool {
	if d.before == nil {
		return false
	}
	killed := *d.before
	killed.KillSwitch = true
	return same(wire.JSONOf(&killed), d.After)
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
	before, after := serving.RolloutOf(d.before), serving.RolloutOf(d.after)
	included := inOneOnly(before.IncludeTenants, after.IncludeTenants)
	excluded := inOneOnly(before.ExcludeTenants, after.ExcludeTenants)
	return slices.Concat(tenants, included, excluded)
}
