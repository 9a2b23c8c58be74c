package flagset

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

const (
	// DifferenceFormat is what HTTP's A-IM and IM headers call differences.
	DifferenceFormat = "flagedge-difference"
	// MaxDifferenceBytes is where the whole document becomes the better thing to send.
	MaxDifferenceBytes = 1 << 20
	// differenceVersion is the field format of each line.
	differenceVersion = "1"
)

var (
	// ErrMismatch is wrapped by the error for differences that do not lead from a document to the one that they name.
	ErrMismatch = errors.New("the difference does not match the document")
	// ErrUnreadable is wrapped by the error for a difference that only the whole document can take the place of.
	ErrUnreadable = errors.New("the difference has something that this flagedge cannot read")
)

// Difference leads from one state of a document to the next. docs/upstreams.md has its format.
type Difference struct {
	From, To Tag
	// Line is one line of JSON, with its newline. It is nil if it would be longer than MaxDifferenceBytes.
	Line []byte
}

// Between costs what has changed, if the one was made from the other.
func Between(before, after *Frozen) Difference {
	d := Difference{From: before.Tag(), To: after.Tag()}
	changed := after.ChangedSince(before)
	line := fmt.Appendf(nil, `{"format":%s,"from":"%s","to":"%s",`, differenceVersion, d.From, d.To)
	for _, s := range sections {
		if len(*s.names(&changed)) == 0 {
			continue
		}
		line = append(appendName(line, s.field()), '{')
		for _, name := range *s.names(&changed) {
			after.pause()
			line = s.appendChange(line, before.doc, after.doc, name)
			if len(line) > MaxDifferenceBytes {
				return d
			}
		}
		line = append(jsontape.Close(line, '}'), ',')
	}
	d.Line = append(jsontape.Close(line, '}'), '\n')
	return d
}

// appendChange writes a member with a trailing comma, or nothing if the part is the same.
func (s *sectionOf[P, I]) appendChange(dst []byte, before, after *Document, name string) []byte {
	was, is := s.part(before, name), s.part(after, name)
	switch {
	case was == is:
		return dst
	case is == nil:
		return append(appendName(dst, name), "null,"...)
	}
	outline := s.appendOutline(nil, is)
	var splices []byte
	for number, list := range s.lists(is) {
		if list == nil {
			continue
		}
		for _, splice := range s.list(was, number).SplicesTo(*list) {
			splices = s.appendSplice(splices, number, splice)
		}
	}
	if splices == nil && was != nil && bytes.Equal(outline, s.appendOutline(nil, was)) {
		return dst
	}
	dst = appendName(dst, name)
	dst = append(dst, `{"outline":`...)
	dst = append(dst, outline...)
	if splices != nil {
		dst = append(dst, `,"splices":[`...)
		dst = jsontape.Close(append(dst, splices...), ']')
	}
	return append(dst, "},"...)
}

// appendSplice writes a trailing comma. It gives up on a text that is too long to be used.
func (s *sectionOf[P, I]) appendSplice(dst []byte, list int, splice Splice[I]) []byte {
	dst = fmt.Appendf(dst, `{"list":%d,"at":%d,"remove":%d,"add":[`, list, splice.At, len(splice.Removed))
	for i := 0; i < len(splice.Added) && len(dst) <= MaxDifferenceBytes; i++ {
		dst = append(s.appendItem(dst, &splice.Added[i]), ',')
	}
	return append(jsontape.Close(dst, ']'), "},"...)
}

// ParseDifferences reads only the tags of each line. The lines point into the text, unless the last lacks its newline.
func ParseDifferences(text []byte) (differences []Difference, err error) {
	for line := range bytes.Lines(text) {
		if !bytes.HasSuffix(line, []byte("\n")) {
			line = slices.Concat(line, []byte("\n"))
		}
		d, err := parseDifference(line)
		if err != nil {
			return nil, err
		}
		differences = append(differences, d)
	}
	return differences, nil
}

func parseDifference(line []byte) (Difference, error) {
	values := map[string]string{}
	end := jsontape.SplitObject(jsontape.View(line), func(name, rest string) int {
		values[name] = rest[:jsontape.Extent(rest)]
		return len(values[name])
	})
	from, hasFrom := ParseTag(values["from"])
	to, hasTo := ParseTag(values["to"])
	format := strings.TrimSpace(values["format"])
	if _, err := strconv.Atoi(format); err == nil && format != differenceVersion {
		return Difference{}, fmt.Errorf("%w: it has format %s", ErrUnreadable, format)
	}
	if end == 0 || len(bytes.TrimSpace(line[end:])) > 0 || format != differenceVersion || !hasFrom || !hasTo {
		return Difference{}, fmt.Errorf("%w: it is cut off or damaged", ErrMismatch)
	}
	return Difference{From: from, To: to, Line: line}, nil
}

// JoinLines gives the text that ParseDifferences and Apply read.
func JoinLines(differences []Difference) (text []byte) {
	for _, d := range differences {
		text = append(text, d.Line...)
	}
	return text
}
