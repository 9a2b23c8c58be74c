package flagset

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// AsUTF8 reads text as editors and shells save it, and gives UTF-8 with no byte-order mark. UTF-16
// with no mark is known by the zero byte beside its first character, which in JSON and YAML is ASCII.
func AsUTF8(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	// An error here comes back on the first read.
	head, _ := buffered.Peek(2)
	if len(head) < 2 {
		return buffered
	}
	if head[0] == 0 || head[0] >= 0xEF {
		head, _ = buffered.Peek(4)
	}
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case starts("\xEF\xBB\xBF"):
		_, _ = buffered.Discard(3)
	case starts("\xFF\xFE\x00\x00"), starts("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM).NewDecoder().Reader(buffered)
	case starts("\xFF\xFE"), head[0] != 0 && head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(buffered)
	case starts("\xFE\xFF"), head[0] == 0 && head[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(buffered)
	}
	return buffered
}
