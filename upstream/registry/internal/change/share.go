package change

import (
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
)

// shareLists has the touched parts of after, which has its own maps for those, share what they can of their lists with
// before. Whatever compares the two later, here or at an edge, then reads only what changed.
func shareLists(before, after *flagset.Document, touched flagset.Names) {
	for _, key := range touched.Flags {
		if was, is := before.Flags[key], after.Flags[key]; was != nil && is != nil {
			f := *is
			f.Overrides = sharing(was.Overrides, is.Overrides)
			after.Flags[key] = &f
		}
	}
	for _, name := range touched.Segments {
		if was, is := before.Segments[name], after.Segments[name]; was != nil && is != nil {
			s := *is
			s.Conditions = slices.Clone(is.Conditions)
			for i := range min(len(was.Conditions), len(is.Conditions)) {
				s.Conditions[i].Values = sharing(was.Conditions[i].Values, is.Conditions[i].Values)
			}
			after.Segments[name] = &s
		}
	}
}

// sharing is equal to next.
func sharing[T comparable](old, next flagset.List[T]) flagset.List[T] {
	return old.Spliced(old.SplicesTo(next)...)
}

// shareUnchanged puts back into after each touched part that is not among those that changed.
func shareUnchanged(before, after *flagset.Document, touched, changed flagset.Names) {
	putBack(before.Flags, after.Flags, touched.Flags, changed.Flags)
	putBack(before.Segments, after.Segments, touched.Segments, changed.Segments)
	putBack(before.Plans, after.Plans, touched.Plans, changed.Plans)
}

func putBack[T any](before, after map[string]*T, touched, changed []string) {
	for _, name := range sets.Subtract(touched, changed) {
		after[name] = before[name]
	}
}

func namesOf(deltas []api.Delta) (names flagset.Names) {
	for _, d := range deltas {
		switch d.Kind {
		case api.KindFlag:
			names.Flags = append(names.Flags, d.Name)
		case api.KindSegment:
			names.Segments = append(names.Segments, d.Name)
		case api.KindPlan:
			names.Plans = append(names.Plans, d.Name)
		}
	}
	return names
}
