package console

import (
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// states has every environment that the actor may read, the visit's own first.
func (v *visit) states() []*registry.State {
	states := []*registry.State{v.state}
	for _, e := range v.state.Environments() {
		service, err := v.service.In(e.Name)
		if err == nil && service != v.service && v.actor.In(e.Name).May(registry.Read) {
			states = append(states, service.Known())
		}
	}
	return states
}

// A counterpart is a flag in some environment, beside the visit's own.
type counterpart struct {
	registry.Environment
	Exists    bool
	Standing  change.Standing
	Serves    string
	Overrides int
	// Differences go from the visit's own flag to this one, in what a promotion would copy.
	Differences []registry.Delta
	// Differs also counts the kill switch, and a flag that only one of them has.
	Differs  bool
	MayWrite bool
}

func (v *visit) counterpartIn(state *registry.State, key string) counterpart {
	ours, theirs := v.state.Document.Flags[key], state.Document.Flags[key]
	c := counterpart{Environment: state.Environment(), Exists: theirs != nil, Differs: (ours == nil) != (theirs == nil)}
	c.MayWrite = v.actor.In(c.Name).May(registry.Write)
	if theirs == nil {
		return c
	}
	c.Standing = change.StandingOf(theirs, v.service.Now())
	c.Overrides = len(theirs.Overrides)
	if ours != nil && ours != theirs {
		c.Differences = differences(key, v.state.Document, state.Document)
		c.Differs = len(c.Differences) > 0 || ours.KillSwitch != theirs.KillSwitch
	}
	return c
}

// differences are those of a flag that both documents have, and of the segments that it uses in both.
func differences(key string, ours, theirs *flagset.Document) (deltas []registry.Delta) {
	add := func(kind, name string, before, after wire.JSON) {
		if before != after {
			deltas = append(deltas, registry.Delta{Kind: kind, Name: name, Before: before, After: after})
		}
	}
	before, after := change.Portable(ours.Flags[key]), change.Portable(theirs.Flags[key])
	add(registry.KindFlag, key, wire.JSONOf(before), wire.JSONOf(after))
	for _, name := range change.SegmentsOf(before) {
		if slices.Contains(change.SegmentsOf(after), name) {
			add(registry.KindSegment, name, wire.JSONOf(ours.Segments[name]), wire.JSONOf(theirs.Segments[name]))
		}
	}
	return deltas
}

type comparedFlag struct {
	Key   string
	Cells []counterpart
	// Home is an environment that has it: the visit's own, if that does.
	Home string
}

func (v *visit) compareEnvironments() error {
	states := v.states()
	page := struct {
		Environments   []registry.Environment
		Page           registry.Page[comparedFlag]
		All, Differing int
	}{}
	keys := map[string]*flagset.Flag{}
	for _, state := range states {
		page.Environments = append(page.Environments, state.Environment())
		maps.Copy(keys, state.Document.Flags)
	}
	var rows []comparedFlag
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		row := comparedFlag{Key: key}
		for _, state := range states {
			row.Cells = append(row.Cells, v.counterpartIn(state, key))
		}
		row.Home = row.Cells[slices.IndexFunc(row.Cells, func(c counterpart) bool { return c.Exists })].Name
		differs := slices.ContainsFunc(row.Cells, func(c counterpart) bool { return c.Differs })
		if differs {
			page.Differing++
		}
		if differs || v.query("show") == "all" {
			rows = append(rows, row)
		}
	}
	page.All = len(keys)
	page.Page = registry.Paged(rows, v.paging())
	return v.render("compare", "Compare environments", page)
}

func (v *visit) flagAcrossEnvironments() error {
	head, err := v.head()
	if err != nil {
		return err
	}
	var others []counterpart
	for _, state := range v.states()[1:] {
		c := v.counterpartIn(state, head.Key)
		if c.Exists {
			c.Serves = change.Serves(state.Document, head.Key, v.service.Now())
		}
		others = append(others, c)
	}
	return v.render("environments", head.Key+": environments", struct {
		Head   *flagHead
		Others []counterpart
	}{Head: head, Others: others})
}

// promote is visited in the target environment, so its review wears that one's colour.
func (v *visit) promote() error {
	form := formOf(v.r.PostForm)
	body := change.Promotion{From: form.get("from"), ReplaceSegments: form.At("replaceSegments").Checked()}
	c := registry.Change{Action: registry.Promote, Name: form.get("key"), Body: wire.Encode(body)}
	return v.act(registry.Request{Change: c}, "Promote from "+body.From, v.pageOf(c))
}
