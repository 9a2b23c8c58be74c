package flagset

import (
	"fmt"
	"maps"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// Apply gives the document that lines of differences lead to, and keeps no reference to them. It passes over a line
// that starts from another state, such as one that is repeated or late, but must end where the last line does. The
// error wraps ErrMismatch or ErrUnreadable. pause, unless it is nil, is called often.
func (f *Frozen) Apply(lines []byte, pause func()) (*Frozen, error) {
	differences, err := ParseDifferences(lines)
	if err != nil {
		return nil, err
	}
	if len(differences) == 0 {
		return f, nil
	}
	a := &applier{partReader: newPartReader(f, pause), tag: f.UpstreamTag()}
	*a.doc = *f.doc
	for _, d := range differences {
		if d.From != a.tag {
			continue
		}
		if err := a.apply(d); err != nil {
			return nil, err
		}
	}
	if last := differences[len(differences)-1]; last.To != a.tag {
		return nil, fmt.Errorf("%w: it starts from %s, and the document is at %s", ErrMismatch, last.From, a.tag)
	}
	if a.tag == f.UpstreamTag() {
		return f, nil
	}
	changed := a.changed.sorted()
	next := f.next(a.doc, changed, a.tag.Checksum-f.UpstreamTag().Checksum)
	if next.overrides > MaxOverrides || !a.doc.isValidSince(f.doc, changed, a.pause) {
		return nil, fmt.Errorf("%w: the result is not valid", ErrUnreadable)
	}
	next.pause = a.pause
	next.texts = f.texts
	next.unreadable = f.unreadable
	next.claimed = a.tag
	return next, nil
}

// An applier changes a copy of a document, one difference after another.
type applier struct {
	*partReader
	// tag is the upstream's, as far as the differences have been applied.
	tag     Tag
	changed Names
	// err is why the reading of a line was given up.
	err error
}

func (a *applier) apply(d Difference) error {
	end := jsontape.SplitObject(jsontape.View(d.Line), func(name, rest string) int {
		if s := sectionNamed(name); s != nil {
			return s.applyChanges(a, rest)
		}
		if name != "format" && name != "from" && name != "to" {
			return a.giveUp(ErrUnreadable, "the field %q is unknown", name)
		}
		return jsontape.Extent(rest)
	})
	switch {
	case a.err != nil:
		return a.err
	case end == 0:
		return fmt.Errorf("%w: it is damaged", ErrMismatch)
	case a.tag.Checksum != d.To.Checksum:
		return fmt.Errorf("%w: the result's checksum is %016x, and not that of %s", ErrMismatch, a.tag.Checksum, d.To)
	}
	a.tag = d.To
	a.doc.Revision = d.To.Revision
	return nil
}

// giveUp gives the length that ends a SplitObject.
func (a *applier) giveUp(kind error, format string, args ...any) (length int) {
	if a.err == nil {
		a.err = fmt.Errorf("%w: %s", kind, fmt.Sprintf(format, args...))
	}
	return 0
}

func (s *sectionOf[P, I]) applyChanges(a *applier, text string) (length int) {
	parts, changed := s.parts(a.doc), s.named(&a.changed)
	return jsontape.SplitObject(text, func(name, rest string) int {
		name = strings.Clone(name)
		if _, isUnreadable := a.earlier.unreadable[partID{section: s.name, name: name}]; isUnreadable {
			return a.giveUp(ErrUnreadable, "it changes %q", name)
		}
		was := (*parts)[name]
		is, length := s.readChange(a, was, rest)
		if len(a.problems) > 0 {
			return a.giveUp(ErrUnreadable, "%q: %v", name, a.problems[0])
		}
		// The earlier document's map is shared until the first change.
		if len(*changed) == 0 {
			*parts = cloneOrMake(*parts)
		}
		*changed = append(*changed, name)
		(*parts)[name] = is
		if is == nil {
			delete(*parts, name)
		}
		a.tag.Checksum += s.checksumBetween(name, was, is, a.pause)
		return length
	})
}

func cloneOrMake[P any](parts map[string]*P) map[string]*P {
	if parts == nil {
		return map[string]*P{}
	}
	return maps.Clone(parts)
}

// readChange gives nil for a part that is deleted, and the length 0 for a change that is damaged.
func (s *sectionOf[P, I]) readChange(a *applier, was *P, text string) (is *P, length int) {
	if strings.HasPrefix(text, "null") {
		return nil, len("null")
	}
	splices := map[int][]Splice[I]{}
	length = jsontape.SplitObject(text, func(name, rest string) (length int) {
		switch name {
		case "outline":
			is, length = s.readPart(a.partReader, rest)
		case "splices":
			_, length = readWhole(a.partReader, rest, func(v node) *node {
				for splice := range v.Elements() {
					s.readSplice(a, was, splice, splices)
				}
				return nil
			})
		default:
			return a.giveUp(ErrUnreadable, "the field %q is unknown", name)
		}
		return length
	})
	if length == 0 || is == nil || a.err != nil {
		return nil, 0
	}
	return s.withLists(is, func(number int) List[I] { return s.list(was, number).Spliced(splices[number]...) }), length
}

// readSplice adds to the splices of a part's lists, if it fits behind them.
func (s *sectionOf[P, I]) readSplice(a *applier, was *P, v node, splices map[int][]Splice[I]) {
	var number, removed int
	var splice Splice[I]
	a.fields(v, []string{"list", "at", "remove", "add"}, func(name string, v node) {
		switch {
		case name == "list":
			number = int(a.integer(v))
		case name == "at":
			splice.At = int(a.integer(v))
		case name == "remove":
			removed = int(a.integer(v))
		case s.readItem != nil:
			splice.Added = list(&a.decoder, v, func(v node) I { return s.readItem(&a.decoder, v) })
		}
	})
	lowest := 0
	if earlier := splices[number]; len(earlier) > 0 {
		lowest = earlier[len(earlier)-1].end()
	}
	if number < 0 || splice.At < lowest || removed < 0 || removed > s.list(was, number).Len()-splice.At {
		a.giveUp(ErrMismatch, "a splice is outside its list")
		return
	}
	splice.Removed = s.list(was, number).appendRange(nil, splice.At, splice.At+removed)
	splices[number] = append(splices[number], splice)
}
