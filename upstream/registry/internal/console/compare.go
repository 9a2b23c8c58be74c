package console

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// readableStates has every environment that the actor may read, the request's own first. Those whose flags cannot
// be served are left out, and their reasons given.
func readableStates(r *request, wait time.Duration) (states []*environment.State, leftOut []string) {
	// Those that are behind share one wait.
	ctx, cancel := context.WithTimeout(r.http.Context(), wait)
	defer cancel()
	states = []*environment.State{r.state}
	for _, e := range visibleEnvironments(r, access.Read) {
		env, err := r.Environments.Find(e.Name)
		if err != nil || env == r.env {
			continue
		}
		if state := env.Await(ctx); state.Err() != nil {
			leftOut = append(leftOut, state.Err().Error())
		} else {
			states = append(states, state)
		}
	}
	return states, leftOut
}

// A flagInEnvironment is a flag in some environment, beside the request's own.
type flagInEnvironment struct {
	api.Environment
	Exists    bool
	Serving   serving.Summary
	Overrides int
	// Differences are what promoting the request's own flag would do to this one.
	Differences []api.Delta
	// Differs also counts the kill switch, and a flag that only one of them has.
	Differs bool
	// MayAsk is whether the actor may promote to it, or ask to.
	MayAsk bool
}

func flagIn(r *request, state *environment.State, flags serving.Document, key string) flagInEnvironment {
	ours, theirs := r.state.Document.Flags[key], state.Document.Flags[key]
	c := flagInEnvironment{Environment: state.Environment(), Exists: theirs != nil}
	c.Differs = (ours == nil) != (theirs == nil)
	c.MayAsk = r.actor.May(access.Write) || r.actor.In(c.Name).May(access.Write)
	if theirs == nil {
		return c
	}
	c.Serving = flags.Of(key)
	c.Overrides = theirs.Overrides.Len()
	if ours != nil && ours != theirs {
		c.Differences = differences(key, state.Document, r.state.Document)
		c.Differs = len(c.Differences) > 0 || ours.KillSwitch != theirs.KillSwitch
	}
	return c
}

// differences are those of a flag that both documents have, and of the segments that it uses in both.
func differences(key string, target, source *flagset.Document) (deltas []api.Delta) {
	add := func(kind, name string, before, after wire.JSON) {
		if before != after {
			deltas = append(deltas, api.Delta{Kind: kind, Name: name, Before: before, After: after})
		}
	}
	before, after := change.Portable(target.Flags[key]), change.Portable(source.Flags[key])
	add(api.KindFlag, key, wire.JSONOf(before), wire.JSONOf(after))
	for _, name := range change.SegmentsOf(before) {
		if slices.Contains(change.SegmentsOf(after), name) {
			add(api.KindSegment, name, wire.JSONOf(target.Segments[name]), wire.JSONOf(source.Segments[name]))
		}
	}
	return deltas
}

type comparedFlag struct {
	Key   string
	Cells []flagInEnvironment
	// Home is an environment that has it: the request's own, if that does.
	Home string
}

func compareEnvironments(r *request) error {
	states, leftOut := readableStates(r, time.Second)
	page := struct {
		Environments   []api.Environment
		Page           api.Page[comparedFlag]
		All, Differing int
		LeftOut        []string
	}{LeftOut: leftOut}
	keys := map[string]*flagset.Flag{}
	var summaries []serving.Document
	for _, state := range states {
		page.Environments = append(page.Environments, state.Environment())
		maps.Copy(keys, state.Document.Flags)
		summaries = append(summaries, serving.In(state.Document, r.Now()))
	}
	exists := func(c flagInEnvironment) bool { return c.Exists }
	var rows []comparedFlag
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		row := comparedFlag{Key: key}
		for i, state := range states {
			row.Cells = append(row.Cells, flagIn(r, state, summaries[i], key))
		}
		row.Home = row.Cells[slices.IndexFunc(row.Cells, exists)].Name
		differs := slices.ContainsFunc(row.Cells, func(c flagInEnvironment) bool { return c.Differs })
		if differs {
			page.Differing++
		}
		if differs || r.query("show") == "all" {
			rows = append(rows, row)
		}
	}
	page.All = len(keys)
	page.Page = api.Paged(rows, r.paging())
	return r.render("compare", "Compare environments", page)
}

func flagAcrossEnvironments(r *request) error {
	header, err := headerOf(r)
	if err != nil {
		return err
	}
	var others []flagInEnvironment
	states, leftOut := readableStates(r, time.Second)
	for _, state := range states[1:] {
		others = append(others, flagIn(r, state, serving.In(state.Document, r.Now()), header.Key))
	}
	return r.render("environments", header.Key+": environments", struct {
		Header  *flagHeader
		Others  []flagInEnvironment
		LeftOut []string
	}{Header: header, Others: others, LeftOut: leftOut})
}

// promote is posted to the target environment, so its review has that one's colour.
func promote(r *request) error {
	form := r.form()
	body := api.Promotion{From: form.Get("from"), ReplaceSegments: form.At("replaceSegments").Checked()}
	c := change.Change{Action: change.Promote, Name: form.Get("key"), Body: wire.Encode(body)}
	return applyOrReview(r, environment.Request{Change: c}, "Promote from "+body.From, pageAfter(c))
}
