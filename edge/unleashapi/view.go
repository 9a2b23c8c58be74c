package unleashapi

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/unleash"
	"github.com/flagedge/flagedge/edge/table"
)

// Part is the flags that one of our own tokens has fetched.
type Part struct {
	Scope *Scope
	// Table is from Read, and nil until the first fetch has succeeded.
	Table *table.Table
	Stale bool
}

// A view is the flags of one scope.
type view struct {
	scope   *Scope
	engine  *engine.Engine
	current atomic.Pointer[viewState]
}

// A viewState is a view between two updates.
type viewState struct {
	// sources are the parts that it is made of.
	sources []Part
	// covered is set if they have all of the scope's projects, and loaded if all of them have been fetched.
	covered, loaded bool
	readsAddress    bool
	client          *clientResponses
}

// Update serves the parts from now on. Where several have a project, the first one wins.
func (a *API) Update(parts []Part) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !slices.EqualFunc(a.parts, parts, func(a, b Part) bool { return a.Table == b.Table }) {
		a.changedAt.Store(time.Now().UnixMilli())
	}
	a.parts = parts
	for _, v := range a.views {
		v.update(parts)
	}
	a.updateAllFlags()
}

func (a *API) updateAllFlags() {
	all := &unleash.Document{}
	names := map[string]*unleash.Feature{}
	anyLoaded, anyStale := false, false
	for _, p := range a.parts {
		anyStale = anyStale || p.Stale || p.Table == nil
		if p.Table == nil {
			continue
		}
		anyLoaded = true
		all.Revision = max(all.Revision, p.Table.Document().Revision)
		for _, key := range p.Table.Keys() {
			name := p.Scope.Environment + " " + key
			names[name] = &unleash.Feature{Name: name}
		}
	}
	if anyLoaded {
		all.SetFeatures(names)
		a.allFlags.LoadTable(table.CompileUnleash(all, all.Features), anyStale)
	}
}

func (a *API) viewOf(scope *Scope) *view {
	if v := scope.view.Load(); v != nil {
		return v
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	v := a.views[scope.key()]
	if v == nil {
		v = &view{scope: scope, engine: a.allFlags.Sibling()}
		v.update(a.parts)
		a.views[scope.key()] = v
	}
	scope.view.Store(v)
	return v
}

// sourcesOf leaves out each part that adds no project to those before it.
func sourcesOf(scope *Scope, parts []Part) (sources []Part, covered bool) {
	reached := &Scope{}
	lacks := func(project string) bool { return !reached.has(project) }
	for _, p := range parts {
		if shared := scope.sharedWith(p.Scope); slices.ContainsFunc(shared, lacks) {
			sources = append(sources, p)
			reached.Projects = append(reached.Projects, shared...)
		}
	}
	return sources, len(sources) > 0 && !slices.ContainsFunc(scope.Projects, lacks)
}

func (v *view) update(parts []Part) {
	next := &viewState{}
	next.sources, next.covered = sourcesOf(v.scope, parts)
	isPending := func(p Part) bool { return p.Table == nil }
	next.loaded = len(next.sources) > 0 && !slices.ContainsFunc(next.sources, isPending)
	stale := slices.ContainsFunc(next.sources, func(p Part) bool { return p.Stale })
	sameFlags := func(a, b Part) bool { return a.Table == b.Table && a.Scope.key() == b.Scope.key() }
	switch last := v.current.Load(); {
	case last != nil && slices.EqualFunc(last.sources, next.sources, sameFlags):
		v.engine.SetStale(stale)
		return
	case next.loaded:
		doc := merge(next.sources)
		isOutOfScope := func(f *unleash.Feature) bool { return !v.scope.has(f.Project) }
		features := slices.DeleteFunc(slices.Clone(doc.Features), isOutOfScope)
		compiled := compile(doc, features)
		next.readsAddress = slices.Contains(compiled.Attributes(), unleash.RemoteAddress)
		next.client = newClientResponses(v.scope, doc, features)
		v.engine.LoadTable(compiled, stale)
	}
	v.current.Store(next)
}

// compile gives Proxy's flags the order in which the server sent them.
func compile(doc *unleash.Document, features []*unleash.Feature) *table.Table {
	if !doc.ForNode {
		return table.CompileUnleash(doc, features)
	}
	slices.SortFunc(features, func(a, b *unleash.Feature) int { return a.Position - b.Position })
	compiled := table.CompileUnleash(doc, features)
	for _, attribute := range compiled.Attributes() {
		doc.Inputs = append(doc.Inputs, unleash.InputOf(attribute))
	}
	return compiled
}

// merge takes each project's flags from the first part that has the project.
func merge(parts []Part) *unleash.Document {
	merged := &unleash.Document{Segments: map[int64]*unleash.Segment{}}
	features := map[string]*unleash.Feature{}
	for i, p := range slices.Backward(parts) {
		doc := p.Table.Unleash()
		merged.ForNode = doc.ForNode
		merged.Revision = max(merged.Revision, doc.Revision)
		maps.Copy(merged.Segments, doc.Segments)
		for _, f := range doc.Features {
			if !slices.ContainsFunc(parts[:i], func(earlier Part) bool { return earlier.Scope.has(f.Project) }) {
				features[f.Name] = f
			}
		}
	}
	merged.SetFeatures(features)
	return merged
}
