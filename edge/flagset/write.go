package flagset

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// AppendJSON writes a valid document as one line, several times as quickly as encoding/json. pause, unless it is
// nil, is called often.
func (doc *Document) AppendJSON(dst []byte, pause func()) []byte {
	pause = orNothing(pause)
	dst = slices.Grow(dst, doc.estimateBytes(pause))
	return doc.appendJSON(dst, func(text []byte) []byte {
		pause()
		return text
	})
}

// WriteJSON is AppendJSON with only a little of the text in memory at a time.
func (doc *Document) WriteJSON(w io.Writer, pause func()) (err error) {
	const pieceBytes = 64 << 10
	pause = orNothing(pause)
	write := func(text []byte) {
		if err == nil {
			_, err = w.Write(text)
		}
	}
	write(doc.appendJSON(make([]byte, 0, 2*pieceBytes), func(text []byte) []byte {
		pause()
		if len(text) < pieceBytes {
			return text
		}
		// The last byte stays, since it may be a comma that has yet to be replaced.
		last := len(text) - 1
		write(text[:last])
		return append(text[:0], text[last])
	}))
	return err
}

func orNothing(pause func()) func() {
	if pause == nil {
		return func() {}
	}
	return pause
}

// A drain is given the text so far again and again, and gives back as much of its end as is still to be written.
type drain func(text []byte) []byte

func (doc *Document) appendJSON(dst []byte, drain drain) []byte {
	dst = fmt.Appendf(dst, `{"version":%d,`, FormatVersion)
	if doc.Revision != 0 {
		dst = fmt.Appendf(dst, `"revision":%d,`, doc.Revision)
	}
	for _, s := range sections {
		dst = s.appendParts(dst, doc, drain)
	}
	return append(jsontape.Close(dst, '}'), '\n')
}

// estimateBytes spares a large document's text most of the copying as it grows.
func (doc *Document) estimateBytes(pause func()) (size int) {
	const ofFlag, ofRule, ofValue = 150, 250, 20
	var text []byte
	for _, f := range doc.Flags {
		pause()
		size += ofFlag + len(f.Description) + ofRule*len(f.Rules)
		for overrides := range f.Overrides.Chunks() {
			text = appendOverride(text[:0], &overrides[len(overrides)/2])
			size += (len(text) + len(text)/16 + 1) * len(overrides)
		}
	}
	for _, s := range doc.Segments {
		for _, c := range s.Conditions {
			size += ofValue * c.Values.Len()
		}
	}
	return size
}

// appendParts writes the section as a member of the document, with a trailing comma.
func (s *sectionOf[P, I]) appendParts(dst []byte, doc *Document, drain drain) []byte {
	parts := *s.parts(doc)
	if len(parts) == 0 && s.name != "flags" {
		return dst
	}
	dst = append(appendName(dst, s.name), '{')
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		dst = appendName(drain(dst), name)
		dst = s.appendPart(dst, parts[name], drain)
		dst = append(dst, ',')
	}
	return append(jsontape.Close(dst, '}'), ',')
}

func appendName(dst []byte, name string) []byte { return append(jsontape.AppendString(dst, name), ':') }

func appendFlag(dst []byte, f *Flag, drain drain) []byte {
	outline := *f
	outline.Overrides = List[Override]{}
	dst = appendEncoded(dst, &outline)
	if f.Overrides.IsZero() {
		return dst
	}
	dst = dst[:len(dst)-1]
	if dst[len(dst)-1] != '{' {
		dst = append(dst, ',')
	}
	dst = append(dst, `"overrides":[`...)
	for overrides := range f.Overrides.Chunks() {
		dst = drain(dst)
		for i := range overrides {
			dst = append(appendOverride(dst, &overrides[i]), ',')
		}
	}
	return append(jsontape.Close(dst, ']'), '}')
}

// appendOverride is written out, since there may be a million.
func appendOverride(dst []byte, o *Override) []byte {
	dst = append(dst, `{"level":`...)
	dst = jsontape.AppendString(dst, string(o.Level))
	dst = append(dst, `,"id":`...)
	dst = jsontape.AppendString(dst, o.ID)
	dst = append(dst, `,"value":`...)
	if o.Value.Variant == "" {
		dst = strconv.AppendBool(dst, o.Value.On)
	} else {
		dst = jsontape.AppendString(dst, o.Value.Variant)
	}
	if !o.ExpiresAt.IsZero() {
		dst = append(dst, `,"expiresAt":"`...)
		dst = o.ExpiresAt.AppendFormat(dst, time.RFC3339Nano)
		dst = append(dst, '"')
	}
	if o.Inactive {
		dst = append(dst, `,"active":false`...)
	}
	if o.Reason != "" {
		dst = append(dst, `,"reason":`...)
		dst = jsontape.AppendString(dst, o.Reason)
	}
	return append(dst, '}')
}

// encode appends a value as encoding/json writes it, but does not escape HTML.
func encode(dst []byte, value any) ([]byte, error) {
	text := bytes.NewBuffer(dst)
	encoder := json.NewEncoder(text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSuffix(text.Bytes(), []byte("\n")), err
}

func appendEncoded(dst []byte, part any) []byte {
	dst, err := encode(dst, part)
	if err != nil {
		panic(fmt.Errorf("a valid document always encodes: %w", err))
	}
	return dst
}
