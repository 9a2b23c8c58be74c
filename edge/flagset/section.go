package flagset

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// Names are of a document's flags, segments and plans, which are together called its parts.
type Names struct{ Flags, Segments, Plans []string }

// sorted has each name once.
func (n Names) sorted() Names {
	for _, s := range sections {
		*s.names(&n) = slices.Compact(slices.Sorted(slices.Values(*s.names(&n))))
	}
	return n
}

// A partID names a part by its section and its name there.
type partID struct{ section, name string }

// A section is what can be done alike to the flags, the segments and the plans of a document.
type section interface {
	// field is the section's name in a document.
	field() string
	names(*Names) *[]string
	differing(before, after *Document) []string
	checksumChange(before, after *Document, name string, pause func()) uint64

	appendParts(dst []byte, doc *Document, drain drain) []byte
	readParts(r *partReader, text string) (length int)
	substitute(r *partReader, id partID)

	appendChange(dst []byte, before, after *Document, name string) []byte
	applyChanges(a *applier, text string) (length int)
}

// A sectionOf holds parts of type P. Those may have long lists with items of type I, which are hashed and sent one by
// one.
type sectionOf[P any, I comparable] struct {
	name  string
	parts func(*Document) *map[string]*P
	named func(*Names) *[]string
	// lists points to a part's long lists. One that is nil is short, and belongs with the rest of the part.
	lists func(*P) []*List[I]
	// clone is deep enough that the lists can be replaced.
	clone func(*P) *P

	readPart   func(r *partReader, text string) (part *P, length int)
	readItem   func(*decoder, node) I
	appendPart func(dst []byte, part *P, drain drain) []byte
	appendItem func([]byte, *I) []byte
	// substitutes lists what may be served in place of a part that cannot be read, the best first. last may be nil.
	substitutes func(last *P, text string) []*P
}

var (
	flagSection = &sectionOf[Flag, Override]{
		name:        "flags",
		parts:       func(doc *Document) *map[string]*Flag { return &doc.Flags },
		named:       func(n *Names) *[]string { return &n.Flags },
		lists:       func(f *Flag) []*List[Override] { return []*List[Override]{&f.Overrides} },
		clone:       func(f *Flag) *Flag { return new(*f) },
		readPart:    (*partReader).readFlag,
		readItem:    (*decoder).override,
		appendPart:  appendFlag,
		appendItem:  appendOverride,
		substitutes: flagSubstitutes,
	}
	segmentSection = &sectionOf[Segment, Literal]{
		name:        "segments",
		parts:       func(doc *Document) *map[string]*Segment { return &doc.Segments },
		named:       func(n *Names) *[]string { return &n.Segments },
		lists:       segmentLists,
		clone:       cloneSegment,
		readPart:    func(r *partReader, text string) (*Segment, int) { return readWhole(r, text, r.segment) },
		readItem:    (*decoder).literal,
		appendPart:  func(dst []byte, s *Segment, _ drain) []byte { return appendEncoded(dst, s) },
		appendItem:  func(dst []byte, l *Literal) []byte { return l.appendJSON(dst) },
		substitutes: lastVersion[Segment],
	}
	planSection = &sectionOf[Plan, string]{
		name:        "plans",
		parts:       func(doc *Document) *map[string]*Plan { return &doc.Plans },
		named:       func(n *Names) *[]string { return &n.Plans },
		lists:       func(*Plan) []*List[string] { return nil },
		clone:       func(p *Plan) *Plan { return new(*p) },
		readPart:    func(r *partReader, text string) (*Plan, int) { return readWhole(r, text, r.plan) },
		appendPart:  func(dst []byte, p *Plan, _ drain) []byte { return appendEncoded(dst, p) },
		substitutes: lastVersion[Plan],
	}
	// sections are in the order in which a document is written.
	sections = []section{planSection, segmentSection, flagSection}
)

func segmentLists(s *Segment) []*List[Literal] {
	lists := make([]*List[Literal], len(s.Conditions))
	for i := range s.Conditions {
		if operator, _ := s.Conditions[i].Operator.Positive(); operator == In {
			lists[i] = &s.Conditions[i].Values
		}
	}
	return lists
}

func cloneSegment(s *Segment) *Segment {
	clone := *s
	clone.Conditions = slices.Clone(s.Conditions)
	return &clone
}

// sectionNamed is nil for a field of a document that is no section.
func sectionNamed(field string) section {
	if i := slices.IndexFunc(sections, func(s section) bool { return s.field() == field }); i >= 0 {
		return sections[i]
	}
	return nil
}

func (s *sectionOf[P, I]) field() string            { return s.name }
func (s *sectionOf[P, I]) names(n *Names) *[]string { return s.named(n) }

// part is nil if the document has none of that name.
func (s *sectionOf[P, I]) part(doc *Document, name string) *P { return (*s.parts(doc))[name] }

// list is empty if the part, which may be nil, has no long list of that number.
func (s *sectionOf[P, I]) list(part *P, number int) List[I] {
	if part == nil {
		return List[I]{}
	}
	if lists := s.lists(part); number < len(lists) && lists[number] != nil {
		return *lists[number]
	}
	return List[I]{}
}

func (s *sectionOf[P, I]) listCount(part *P) int {
	if part == nil {
		return 0
	}
	return len(s.lists(part))
}

// withLists is a copy of the part, in which each long list is what replace gives for its number.
func (s *sectionOf[P, I]) withLists(part *P, replace func(number int) List[I]) *P {
	part = s.clone(part)
	for number, list := range s.lists(part) {
		if list != nil {
			*list = replace(number)
		}
	}
	return part
}

// appendOutline writes a part with its long lists emptied.
func (s *sectionOf[P, I]) appendOutline(dst []byte, part *P) []byte {
	return appendEncoded(dst, s.withLists(part, func(int) List[I] { return List[I]{} }))
}

// changedBetween names the parts that the documents do not share.
func changedBetween(before, after *Document) (changed Names) {
	for _, s := range sections {
		*s.names(&changed) = s.differing(before, after)
	}
	return changed
}

func (s *sectionOf[P, I]) differing(before, after *Document) (names []string) {
	was, is := *s.parts(before), *s.parts(after)
	kept := 0
	for name, part := range is {
		old := was[name]
		if old != part {
			names = append(names, name)
		}
		if old != nil {
			kept++
		}
	}
	if kept < len(was) {
		isKept := func(name string) bool { return is[name] != nil }
		names = append(names, slices.DeleteFunc(slices.Collect(maps.Keys(was)), isKept)...)
	}
	slices.Sort(names)
	return names
}

// checksumChange is what must be added to one document's checksum to give the other's.
func checksumChange(before, after *Document, changed Names, pause func()) (change uint64) {
	for _, s := range sections {
		for _, name := range *s.names(&changed) {
			change += s.checksumChange(before, after, name, pause)
		}
	}
	return change
}

func (s *sectionOf[P, I]) checksumChange(before, after *Document, name string, pause func()) uint64 {
	return s.checksumBetween(name, s.part(before, name), s.part(after, name), pause)
}

// checksumBetween takes nil for a part that does not exist. What it hashes is part of the format of differences.
func (s *sectionOf[P, I]) checksumBetween(name string, was, is *P, pause func()) uint64 {
	pause()
	// Each text is hashed behind a number that stands for its place in the document.
	place := xxhash.Sum64String(s.name + " " + name)
	text := make([]byte, 0, 512)
	outlineSum := func(part *P) uint64 {
		if part == nil {
			return 0
		}
		text = binary.LittleEndian.AppendUint64(text[:0], place)
		text = s.appendOutline(text, part)
		return xxhash.Sum64(text)
	}
	itemsSum := func(number int, list List[I], start, end int) (sum uint64) {
		for items := range list.runs(start, end) {
			pause()
			for i := range items {
				text = binary.LittleEndian.AppendUint64(text[:0], place+1+uint64(number))
				text = s.appendItem(text, &items[i])
				sum += xxhash.Sum64(text)
			}
		}
		return sum
	}
	change := outlineSum(is) - outlineSum(was)
	for number := range max(s.listCount(was), s.listCount(is)) {
		old, next := s.list(was, number), s.list(is, number)
		for g := range old.gapsTo(next) {
			change += itemsSum(number, next, g.nextStart, g.nextEnd)
			change -= itemsSum(number, old, g.start, g.end)
		}
	}
	return change
}
