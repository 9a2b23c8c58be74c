package flagset

import (
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// Frozen is a valid document that nobody will change. So it needs no second check, and the next one
// can share its parts.
type Frozen struct {
	doc *Document
	// These are nil unless the text was plain JSON.
	flags    section[Flag]
	segments section[Segment]
	plans    section[Plan]
}

// A section holds a document's flags, segments or plans by name, each with the text that it was read from.
type section[T any] map[string]sourcedPart[T]

type sourcedPart[T any] struct {
	// text is a copy, or each part would keep alive the whole of the document that it first came in.
	text string
	part *T
}

// ParseFrozen is Parse for a caller that will never change the document. Where the text is JSON, each
// flag, segment and plan whose bytes are the same as in earlier is shared and not read again. between is
// called before each part that is read. earlier may be nil.
func ParseFrozen(name string, data []byte, earlier *Frozen, between func()) (*Frozen, error) {
	if earlier == nil {
		earlier = &Frozen{}
	}
	r := incrementalParser{between: between}
	if frozen := r.parseChanged(jsontape.View(data), earlier); frozen != nil {
		return frozen, nil
	}
	doc, err := Parse(name, data)
	if err != nil {
		return nil, err
	}
	return &Frozen{doc: doc}, nil
}

// Document must not be changed.
func (f *Frozen) Document() *Document { return f.doc }

// FromJSON reports whether the text was plain JSON, which reads the same under any name.
func (f *Frozen) FromJSON() bool { return f.flags != nil }

// An incrementalParser reads a document part by part. It gives up at any problem, and leaves it to Parse
// to say what is wrong.
type incrementalParser struct {
	decoder
	tape    jsontape.Tape
	between func()
}

// parseChanged is nil for a text that is not valid JSON, or not a valid document.
func (r *incrementalParser) parseChanged(text string, earlier *Frozen) *Frozen {
	// A longer text could pass the limit on tokens, which no one part would show.
	if len(text) > 2*(jsontape.MaxTokens-1) {
		return nil
	}
	next := &Frozen{}
	// The outline is the document with its sections emptied.
	outline := []byte("{")
	end := jsontape.SplitObject(text, func(name, rest string) (length int) {
		value := "{}"
		switch name {
		case "flags":
			next.flags, length = readSection(r, rest, earlier.flags, r.flag)
		case "segments":
			next.segments, length = readSection(r, rest, earlier.segments, r.segment)
		case "plans":
			next.plans, length = readSection(r, rest, earlier.plans, r.plan)
		default:
			length = jsontape.Extent(rest)
			value = rest[:length]
		}
		outline = jsontape.AppendString(outline, name)
		outline = append(outline, ":"+value+","...)
		return length
	})
	if end == 0 || strings.Trim(text[end:], " \t\r\n") != "" || next.flags == nil {
		return nil
	}
	root, problem := readJSON(string(jsontape.Close(outline, '}')))
	if problem != nil {
		return nil
	}
	next.doc = r.document(root)
	r.between()
	if len(r.problems) > 0 || !next.assemble(earlier) {
		return nil
	}
	return next
}

// readSection gives the length of the section's text, or 0.
func readSection[T any](r *incrementalParser, text string, earlier section[T], read func(node) *T) (section[T], int) {
	parts := make(section[T], len(earlier))
	length := jsontape.SplitObject(text, func(name, rest string) int {
		if _, isDuplicate := parts[name]; isDuplicate {
			return 0
		}
		entry, isKnown := earlier[name]
		// An object's text ends with its own brace, so whatever starts with it is that object.
		if !isKnown || !strings.HasPrefix(rest, entry.text) {
			entry = readPart(r, rest, read)
		}
		parts[strings.Clone(name)] = entry
		return len(entry.text)
	})
	return parts, length
}

// readPart has no text if it fails.
func readPart[T any](r *incrementalParser, rest string, read func(node) *T) sourcedPart[T] {
	// A part stands in its section, which stands in the document.
	const depth = 2
	r.between()
	text := strings.Clone(rest[:jsontape.Extent(rest)])
	r.tape.Release()
	value, err := r.tape.ParseNested(text, depth)
	if err != nil || value.Kind() != jsontape.Object {
		return sourcedPart[T]{}
	}
	part := read(value)
	if len(r.problems) > 0 {
		return sourcedPart[T]{}
	}
	return sourcedPart[T]{text: text, part: part}
}

func (s section[T]) copyTo(parts map[string]*T) {
	for name, entry := range s {
		parts[name] = entry.part
	}
}

// assemble puts the parts into the outline's document, and reports whether that is valid.
func (f *Frozen) assemble(earlier *Frozen) bool {
	f.doc.Flags = make(map[string]*Flag, len(f.flags))
	f.flags.copyTo(f.doc.Flags)
	f.segments.copyTo(f.doc.Segments)
	f.plans.copyTo(f.doc.Plans)
	isShared := func(key string) bool { return f.doc.Flags[key] == earlier.flags[key].part }
	for key, flag := range f.doc.Flags {
		if isShared(key) {
			continue
		}
		if slices.ContainsFunc(flag.Requires, isAmbiguous) {
			delete(f.flags, key)
		}
		resolveChoices(flag, f.doc)
	}
	return len(f.doc.checkExcept(isShared)) == 0
}

// isAmbiguous is true of a value such as "on", which is a variant or a boolean as the other flag has
// it. A flag with such a requirement is read anew each time.
func isAmbiguous(r Requirement) bool {
	_, isBoolean := scalar.ParseBoolean(r.Value.Variant)
	return isBoolean
}
