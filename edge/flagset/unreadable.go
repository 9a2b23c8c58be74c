package flagset

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// Unreadable is something in an upstream's document that this release cannot read, or finds invalid.
//
// A flag, segment or plan keeps its last version. A flag that has none is off, and a segment or plan that has none is
// left out, so the flags that use such a segment are unreadable too. A flag is off whenever its text says that it is
// killed or not active.
type Unreadable struct {
	// Kind is "flag", "segment", "plan", or "field" for one of the document itself.
	Kind  string `json:"kind"`
	Name  string `json:"name"`
	Cause string `json:"cause"`
}

type unreadablePart struct {
	cause string
	// last is the last version that could be read, as a pointer that may be nil.
	last any
}

// Unreadable lists in order what a lenient reading has had to put up with.
func (f *Frozen) Unreadable() (parts []Unreadable) {
	for id, part := range f.unreadable {
		parts = append(parts, Unreadable{Kind: strings.TrimSuffix(id.section, "s"), Name: id.name, Cause: part.cause})
	}
	slices.SortFunc(parts, func(a, b Unreadable) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
	})
	return parts
}

// IsUnreadable reports whether a flag is one of those.
func (f *Frozen) IsUnreadable(key string) bool {
	_, isUnreadable := f.unreadable[partID{section: flagSection.name, name: key}]
	return isUnreadable
}

func (r *partReader) noteSource(id partID, text string) {
	if !r.isLenient {
		return
	}
	if r.sources == nil {
		r.sources = map[partID]string{}
	}
	r.sources[id] = text
}

// markUnreadable keeps a part's first problem, since any later one is its substitute's.
func (r *partReader) markUnreadable(id partID, problem Problem) {
	if r.unreadable == nil {
		r.unreadable = map[partID]unreadablePart{}
	}
	if _, isKnown := r.unreadable[id]; !isKnown {
		problem.Line = 0
		problem.Field = problem.path[min(partDepth, len(problem.path)):].String()
		r.unreadable[id] = unreadablePart{cause: strings.Clone(problem.String())}
	}
}

// leaveOut passes over an unknown field of the document itself.
func (r *partReader) leaveOut(field string) {
	id := partID{section: "field", name: strings.Clone(field)}
	r.markUnreadable(id, Problem{Cause: "this flagedge does not know the field"})
}

// substitute replaces parts until the document is valid. It fails at a problem that belongs to no part.
func (r *partReader) substitute() bool {
	r.substituted = map[partID]int{}
	failing := slices.Collect(maps.Keys(r.unreadable))
	for {
		for _, id := range failing {
			if s := sectionNamed(id.section); s != nil {
				s.substitute(r, id)
			}
		}
		problems := r.doc.firstProblemOfEachPart(r.pause)
		if len(problems) == 0 {
			return true
		}
		var found bool
		if failing, found = r.blame(problems); !found {
			return false
		}
	}
}

// blame marks the parts that have problems. A part that is there can be replaced, so the search ends.
func (r *partReader) blame(problems Problems) (failing []partID, found bool) {
	for _, problem := range problems {
		if len(problem.path) < partDepth {
			return nil, false
		}
		id := partID{section: problem.path[0].name, name: problem.path[1].name}
		r.markUnreadable(id, problem)
		if !slices.Contains(failing[max(len(failing)-1, 0):], id) {
			failing = append(failing, id)
		}
	}
	return failing, true
}

// substitute puts a part's next substitute in its place, or leaves it out if there are no more.
func (s *sectionOf[P, I]) substitute(r *partReader, id partID) {
	r.pause()
	last := s.part(r.earlier.doc, id.name)
	if before, wasUnreadable := r.earlier.unreadable[id]; wasUnreadable {
		last, _ = before.last.(*P)
	}
	r.unreadable[id] = unreadablePart{cause: r.unreadable[id].cause, last: last}
	parts := *s.parts(r.doc)
	delete(parts, id.name)
	if substitutes := s.substitutes(last, r.sources[id]); r.substituted[id] < len(substitutes) {
		parts[id.name] = substitutes[r.substituted[id]]
	}
	r.substituted[id]++
}

func lastVersion[P any](last *P, _ string) []*P {
	if last == nil {
		return nil
	}
	return []*P{last}
}

// flagSubstitutes keeps an off flag's variants if it can, so that callers get a value of the type that they expect.
func flagSubstitutes(last *Flag, text string) (substitutes []*Flag) {
	fields := map[string]string{}
	jsontape.SplitObject(text, func(name, rest string) int {
		length := jsontape.Extent(rest)
		if i := findWord(name, flagFields); i >= 0 {
			fields[flagFields[i]] = strings.Trim(rest[:length], " \t\r\n")
		}
		return length
	})
	// A value that cannot be understood counts as the one that serves less.
	says := func(name string, wanted, ifMissing bool) bool {
		if fields[name] == "" || fields[name] == "null" {
			return ifMissing
		}
		value, ok := scalar.ParseBoolean(strings.Trim(fields[name], `"`))
		return ok && value == wanted
	}
	isKilled := !says("killSwitch", false, true)
	isInactive := !says("active", true, true)
	if last != nil {
		kept := *last
		kept.KillSwitch = kept.KillSwitch || isKilled
		kept.Inactive = kept.Inactive || Negated(isInactive)
		substitutes = append(substitutes, &kept)
	}
	off := Flag{Inactive: true, KillSwitch: isKilled, ClientVisible: says("clientVisible", true, false)}
	answers := `{"variants":` + fields["variants"] + `,"default":` + cmp.Or(fields["default"], "null") + "}"
	if read, err := ParseFlag([]byte(answers), nil); err == nil && len(read.Variants) > 0 {
		withVariants := off
		withVariants.Variants = read.Variants
		withVariants.Default = read.Default
		substitutes = append(substitutes, &withVariants)
	}
	return append(substitutes, &off)
}
