package flagset

import (
	"cmp"
	"errors"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// Reading says how ParseFrozen reads a document. Any field may be zero.
type Reading struct {
	// Name appears in the error.
	Name string
	// Earlier is the document that this one replaces. Where the text is JSON, each flag, segment and plan whose bytes
	// are the same as Earlier's were is shared, and not read again.
	Earlier *Frozen
	// Pause is called often.
	Pause func()
	// Lenient is for JSON that a program has written, perhaps a later release. A part that cannot be read does not
	// have the document refused: see Frozen.Unreadable.
	Lenient bool
	// Claimed is the tag that the upstream gave with the text, if any.
	Claimed Tag
}

// ParseFrozen is Parse for a caller that will never change the document. It keeps no reference to data.
func ParseFrozen(data []byte, how Reading) (*Frozen, error) {
	r := newPartReader(cmp.Or(how.Earlier, Freeze(&Document{})), how.Pause)
	r.isLenient = how.Lenient
	if !r.readDocument(jsontape.View(data)) {
		doc, err := Parse(how.Name, slices.Clone(data))
		if err != nil {
			return nil, err
		}
		r.doc, r.texts, r.unreadable = doc, nil, nil
		r.changed = changedBetween(r.earlier.doc, doc)
	}
	frozen := freeze(r.doc, r.pause)
	if how.Earlier != nil {
		frozen = r.earlier.next(r.doc, r.changed, checksumChange(r.earlier.doc, r.doc, r.changed, r.pause))
	}
	frozen.pause = r.pause
	frozen.texts = r.texts
	frozen.unreadable = r.unreadable
	frozen.claimed = how.Claimed
	return frozen, nil
}

// partTexts has, for each section, what each part's text was read as.
type partTexts map[string]map[string]partText

// A partText recognises a text without keeping it, which would double the memory for a document.
type partText struct {
	name   string
	length int
	hash   uint64
	part   any
}

var textSeed = maphash.MakeSeed()

// starts reports whether the text starts with this one. An object ends with its own brace, so it is then that object.
func (t partText) starts(text string) bool {
	return t.part != nil && t.length <= len(text) && maphash.String(textSeed, text[:t.length]) == t.hash
}

// A partReader reads a JSON document part by part. It gives up at any problem that it is not to put up with, and leaves
// it to Parse to say what is wrong.
type partReader struct {
	decoder
	tape      jsontape.Tape
	earlier   *Frozen
	isLenient bool

	doc        *Document
	changed    Names
	texts      partTexts
	unreadable map[partID]unreadablePart
	// sources point into the document's text, and substituted counts the substitutes that each part has been through.
	// Only a lenient reader has them.
	sources     map[partID]string
	substituted map[partID]int

	// outline and buffer are reused from one flag to the next.
	outline []byte
	buffer  []Override
}

func newPartReader(earlier *Frozen, pause func()) *partReader {
	pause = orNothing(pause)
	r := &partReader{earlier: earlier, doc: &Document{}, texts: partTexts{}}
	r.pause = pause
	r.tape.Pause = pause
	r.copiesText = true
	return r
}

// readDocument is false for a text that is not valid JSON, or not a valid document.
func (r *partReader) readDocument(text string) bool {
	// A longer text could pass the limit on tokens, which no one part would show.
	if len(text) > MaxBytes || len(text) > 2*(jsontape.MaxTokens-1) && !r.isLenient {
		return false
	}
	// The outline is the document with its sections emptied.
	outline := []byte("{")
	end := jsontape.SplitObject(text, func(name, rest string) (length int) {
		value := "{}"
		if s := sectionNamed(name); s != nil {
			length = s.readParts(r, rest)
		} else {
			length = jsontape.Extent(rest)
			value = rest[:length]
		}
		if r.isLenient && findWord(name, documentFields) < 0 {
			r.leaveOut(name)
		} else {
			outline = append(appendName(outline, name), value+","...)
		}
		return length
	})
	if end == 0 || strings.Trim(text[end:], " \t\r\n") != "" || r.doc.Flags == nil {
		return false
	}
	root, problem := readJSON(string(jsontape.Close(outline, '}')))
	if problem != nil {
		return false
	}
	rest := r.document(root)
	r.doc.Version, r.doc.Revision = rest.Version, rest.Revision
	// A section whose name is spelled in another way has been read with the outline.
	isWhole := len(rest.Flags)+len(rest.Segments)+len(rest.Plans) == 0
	return isWhole && len(r.problems) == 0 && r.check()
}

func (s *sectionOf[P, I]) readParts(r *partReader, text string) (length int) {
	earlier := r.earlier.texts[s.name]
	texts := make(map[string]partText, len(earlier))
	parts := make(map[string]*P, len(earlier))
	r.texts[s.name] = texts
	*s.parts(r.doc) = parts
	return jsontape.SplitObject(text, func(name, rest string) int {
		r.pause()
		if _, isDuplicate := texts[name]; isDuplicate {
			return 0
		}
		known := earlier[name]
		if !known.starts(rest) {
			known = s.readPartText(r, strings.Clone(name), rest)
		}
		texts[known.name] = known
		if part, isRead := known.part.(*P); isRead {
			parts[known.name] = part
		}
		r.noteSource(partID{section: s.name, name: known.name}, rest[:known.length])
		return known.length
	})
}

// readPartText gives no part if it cannot be read, and no length if the document cannot.
func (s *sectionOf[P, I]) readPartText(r *partReader, name, text string) partText {
	r.at = append(r.at[:0], nameStep(s.name), nameStep(name))
	part, length := s.readPart(r, text)
	r.at = r.at[:0]
	if len(r.problems) == 0 {
		return partText{name: name, length: length, hash: maphash.String(textSeed, text[:length]), part: part}
	}
	if !r.isLenient || r.aborted {
		return partText{}
	}
	r.markUnreadable(partID{section: s.name, name: name}, r.problems[0])
	r.problems = nil
	return partText{name: name, length: jsontape.Extent(text)}
}

// partDepth is that of a part, which stands in its section, which stands in the document.
const partDepth = 2

// readWhole reads the value that the text starts with. The length is 0 if that is not JSON.
func readWhole[T any](r *partReader, text string, read func(node) *T) (part *T, length int) {
	r.tape.Reset()
	r.tape.Grow(jsontape.TokenBound(text[:jsontape.Extent(text)]))
	value, length := r.parse(text, partDepth)
	if length == 0 {
		return nil, 0
	}
	if value.Kind() == jsontape.Null {
		return new(T), length
	}
	r.arena = textArena{}
	return read(value), length
}

// parse gives a value that lasts until the next call.
func (r *partReader) parse(text string, depth int) (value node, length int) {
	r.tape.Reset()
	value, length, err := r.tape.ParsePrefix(text, depth)
	if syntax, ok := errors.AsType[*jsontape.SyntaxError](err); ok && syntax.TooDeep {
		r.report(syntax.Cause)
	}
	return value, length
}

// check finishes the parts that have been read anew, and reports whether the document is valid, or can be made so.
func (r *partReader) check() bool {
	flags := r.texts[flagSection.name]
	r.pause()
	for _, key := range flagSection.differing(r.earlier.doc, r.doc) {
		r.pause()
		f := r.doc.Flags[key]
		// One that has been read before may be in use.
		if f == nil || r.earlier.texts[flagSection.name][key].part == f {
			continue
		}
		if slices.ContainsFunc(f.Requires, isAmbiguous) {
			delete(flags, key)
		}
		resolveChoices(f, r.doc)
	}
	r.changed = changedBetween(r.earlier.doc, r.doc)
	mayBeValid := len(r.unreadable) == 0 && r.doc.overrideCount() <= MaxOverrides
	if mayBeValid && r.doc.isValidSince(r.earlier.doc, r.changed, r.pause) {
		return true
	}
	if !r.isLenient || !r.substitute() {
		return false
	}
	r.changed = changedBetween(r.earlier.doc, r.doc)
	return true
}

// isAmbiguous is true of a value such as "on", which is a variant or a boolean as the other flag has
// it. A flag with such a requirement is read anew each time.
func isAmbiguous(r Requirement) bool {
	_, isBoolean := scalar.ParseBoolean(r.Value.Variant)
	return isBoolean
}
