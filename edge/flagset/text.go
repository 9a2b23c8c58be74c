package flagset

import (
	"bytes"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// textDecoder follows a byte-order mark. Other bytes stay as they are, so that bad ones are reported and not replaced.
func textDecoder() transform.Transformer { return unicode.BOMOverride(transform.Nop) }

// AsText gives a copy of a file or a body in UTF-8, with no byte-order mark.
func AsText(data []byte) []byte {
	// No decoder that BOMOverride chooses can fail.
	text, _, _ := transform.Bytes(textDecoder(), data)
	return text
}

// AsUTF8 is AsText for a stream.
func AsUTF8(r io.Reader) io.Reader { return transform.NewReader(r, textDecoder()) }

// NotText is what to tell the user of a line that IsText refuses.
const NotText = "the text is not UTF-8, or UTF-16 with a byte-order mark; save the file as UTF-8"

// IsText reports whether the bytes are UTF-8 with no NUL, which no text has but many other encodings do.
func IsText(text []byte) bool { return utf8.Valid(text) && bytes.IndexByte(text, 0) < 0 }

// ReadText is AsText for a whole file. The problem names the first line that IsText refuses.
func ReadText(data []byte) ([]byte, *Problem) {
	text, number := AsText(data), 0
	for line := range bytes.Lines(text) {
		number++
		if !IsText(line) {
			return nil, &Problem{Line: number, Cause: NotText}
		}
	}
	return text, nil
}
