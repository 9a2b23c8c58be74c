package change

import (
	"maps"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"weak"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A basis names all that some flags' answers depend on, each as "KIND NAME". Plans are named by the
// two things that a flag can read of them, since a new plan counts as much as an edited one.
const (
	plansListing = "the plans that list "
	plansTenants = "the plans' tenants"
)

// Basis marks, as it stands before the change, all that the edited and the guarded flags would
// depend on after it. While the marks hold, those flags would serve just what the approvers saw.
func (p *Proposal) Basis() map[string]string {
	basis := map[string]string{}
	maps.Copy(basis, p.source)
	add := func(thing string) {
		if _, known := basis[thing]; !known {
			basis[thing] = p.in.MarkOf(thing)
		}
	}
	for _, d := range p.Deltas {
		add(d.Kind + " " + d.Name)
	}
	for _, key := range Requirements(slices.Collect(maps.Keys(p.Versions())), p.After) {
		add(api.KindFlag + " " + key)
		f := p.After.Flags[key]
		if f == nil {
			continue
		}
		for _, segment := range SegmentsOf(f) {
			add(api.KindSegment + " " + segment)
		}
		if f.Entitlement {
			add(plansListing + key)
		}
		if readsPlan(p.After, f) {
			add(plansTenants)
		}
	}
	return basis
}

// MarkOf changes whenever a thing of a basis does. Marks are stored with approvals.
func (in Setting) MarkOf(thing string) string {
	if named, isSource := strings.CutPrefix(thing, sourceThing); isSource {
		key, environment, _ := strings.Cut(named, " in ")
		source, err := in.Elsewhere(environment)
		if err != nil {
			return ""
		}
		return sourceMark(source, key)
	}
	kind, name, _ := strings.Cut(thing, " ")
	switch kind {
	case api.KindFlag:
		return strconv.FormatInt(in.VersionOf(name), 10)
	case api.KindSegment:
		return segmentMark(in.Document.Segments[name])
	case api.KindPlan:
		return markOf(in.Document.Plans[name])
	}
	key, isListing := strings.CutPrefix(thing, plansListing)
	read := map[string][]string{}
	for name, plan := range in.Document.Plans {
		switch {
		case isListing && slices.Contains(plan.Features, key):
			read[name] = nil
		case !isListing && len(plan.Tenants) > 0:
			read[name] = slices.Sorted(slices.Values(plan.Tenants))
		}
	}
	return markOf(read)
}

func markOf(value any) string { return wire.Hash(string(wire.Encode(value)))[:32] }

// segmentMarks has the mark of each segment that is still in use, by a weak pointer to it. A segment may have a million
// ids, and every reading of an open approval asks for the marks of its basis.
var segmentMarks sync.Map

func segmentMark(s *flagset.Segment) string {
	if s == nil {
		return markOf(s)
	}
	key := weak.Make(s)
	if mark, isKnown := segmentMarks.Load(key); isKnown {
		return mark.(string)
	}
	mark := markOf(s)
	segmentMarks.Store(key, mark)
	runtime.AddCleanup(s, segmentMarks.Delete, any(key))
	return mark
}

// Bears reports whether an edit of a flag, segment or plan may bear on a basis.
func Bears(basis map[string]string, kind, name string) bool {
	_, named := basis[kind+" "+name]
	_, readsPlans := basis[plansTenants]
	return named || kind == api.KindPlan && readsPlans
}
