package jsontape

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// MaxDepth is how deeply arrays and objects may nest.
const MaxDepth = 32

// MaxTokens bounds the memory that one input can claim. The largest legal document needs under half.
const MaxTokens = 32 << 20

// SyntaxError says where and why the input is not acceptable JSON.
type SyntaxError struct {
	Line, Offset int
	Cause        string
	// TooDeep is set when the input may be valid but nests past MaxDepth.
	TooDeep bool
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("%s, at byte %d", e.Cause, e.Offset) }

// Tape holds parsed values until Reset. They point into their input, which must outlive them.
type Tape struct {
	// Pause, if it is set, is called often during a long Parse.
	Pause func()

	tokens  []Token
	decoded []byte

	// The state of the current Parse. Its methods return false on failure and leave the reason in err.
	input string
	pos   int
	line  int32
	err   *SyntaxError
	// checkAt is the number of tokens past which the next checkpoint is due.
	checkAt int
}

// Reset forgets every value and keeps the buffers.
func (t *Tape) Reset() {
	t.tokens = t.tokens[:0]
	t.decoded = t.decoded[:0]
	t.input = ""
}

// Release is Reset for a caller that keeps the values' texts, which Reset would let be overwritten.
func (t *Tape) Release() {
	t.decoded = nil
	t.Reset()
}

// Grow makes room for n tokens, which spares a large input repeated copying.
func (t *Tape) Grow(n int) {
	// slices.Grow would clear the room, and so make all of it resident.
	if cap(t.tokens)-len(t.tokens) < n {
		t.tokens = append(make([]Token, 0, len(t.tokens)+n), t.tokens...)
	}
}

// TokenBound is the most tokens that the text can give: each but the first follows one of four marks.
func TokenBound(text string) int {
	marks := 0
	for _, mark := range [...]string{",", ":", "[", "{"} {
		marks += strings.Count(text, mark)
	}
	return min(marks, len(text)/2+MaxDepth, MaxTokens) + 1
}

// Scalar adds a value that did not come from JSON text.
func (t *Tape) Scalar(kind Kind, text string) Value {
	t.tokens = append(t.tokens, Token{Text: text, Size: 1, Kind: kind})
	return t.tokens[len(t.tokens)-1:]
}

// List adds an array of strings.
func (t *Tape) List(texts []string) Value {
	head := len(t.tokens)
	t.tokens = append(t.tokens, Token{Size: int32(1 + len(texts)), Kind: Array})
	for _, text := range texts {
		t.Scalar(String, text)
	}
	return t.tokens[head:]
}

// Parse adds the one JSON value in input. A failure is a *SyntaxError.
func (t *Tape) Parse(input string) (Value, error) {
	value, _, err := t.ParsePrefix(input, 0)
	if err != nil {
		return nil, err
	}
	t.peek() // Skips trailing white space.
	if t.pos < len(input) {
		t.expected("the end of the input")
		return nil, t.err
	}
	return value, nil
}

// ParsePrefix adds the value that input starts with, which stands inside so many others, and gives its length.
func (t *Tape) ParsePrefix(input string, depth int) (value Value, length int, err error) {
	start := len(t.tokens)
	t.input = input
	t.pos = 0
	t.line = 1
	t.checkAt = min(start+tokensBetweenCheckpoints, MaxTokens)
	if !t.value(depth) {
		return nil, 0, t.err
	}
	return t.tokens[start:], t.pos, nil
}

// peek skips white space and returns the next byte, or 0 at the end.
func (t *Tape) peek() byte {
	for ; t.pos < len(t.input); t.pos++ {
		switch c := t.input[t.pos]; c {
		case '\n':
			t.line++
		case ' ', '\t', '\r':
		default:
			return c
		}
	}
	return 0
}

func (t *Tape) fail(cause string) bool {
	t.err = &SyntaxError{Line: int(t.line), Offset: t.pos, Cause: cause}
	return false
}

func (t *Tape) expected(what string) bool {
	if t.pos >= len(t.input) {
		return t.fail("the input ends where " + what + " should be")
	}
	found, _ := utf8.DecodeRuneInString(t.input[t.pos:])
	if found == '/' {
		return t.fail("JSON has no comments")
	}
	return t.fail(fmt.Sprintf("expected %s but found %q", what, found))
}

func (t *Tape) push(kind Kind, text string) bool {
	t.tokens = append(t.tokens, Token{Text: text, Size: 1, Line: t.line, Kind: kind})
	return true
}

func (t *Tape) value(depth int) bool {
	switch c := t.peek(); c {
	case '"':
		return t.string()
	case '{':
		return t.container(Object, '}', depth)
	case '[':
		return t.container(Array, ']', depth)
	case 't':
		return t.word(Bool, "true")
	case 'f':
		return t.word(Bool, "false")
	case 'n':
		return t.word(Null, "null")
	}
	n := scalar.NumberLength(t.input[t.pos:])
	if n == 0 {
		return t.expected("a value")
	}
	t.pos += n
	return t.push(Number, t.input[t.pos-n:t.pos])
}

func (t *Tape) word(kind Kind, word string) bool {
	if end := t.pos + len(word); end <= len(t.input) && t.input[t.pos:end] == word {
		t.pos = end
		return t.push(kind, word)
	}
	return t.expected("a value")
}

func (t *Tape) container(kind Kind, closer byte, depth int) bool {
	if depth == MaxDepth {
		t.fail("nesting is deeper than the limit of " + strconv.Itoa(MaxDepth))
		t.err.TooDeep = true
		return false
	}
	head := len(t.tokens)
	t.push(kind, "")
	t.pos++
	more := t.peek() != closer
	for more {
		if kind == Object && !t.name() {
			return false
		}
		if !t.value(depth + 1) {
			return false
		}
		if len(t.tokens) > t.checkAt && !t.checkpoint() {
			return false
		}
		switch t.peek() {
		case closer:
			more = false
		case ',':
			t.pos++
			if t.peek() == closer {
				return t.fail("JSON allows no comma before " + strconv.QuoteRune(rune(closer)))
			}
		default:
			return t.expected("',' or " + strconv.QuoteRune(rune(closer)))
		}
	}
	t.pos++
	t.tokens[head].Size = int32(len(t.tokens) - head)
	return true
}

const tokensBetweenCheckpoints = 512

// checkpoint does what would cost too much for every token: it holds the limit, and lets requests in.
func (t *Tape) checkpoint() bool {
	if len(t.tokens) > MaxTokens {
		return t.fail("there are more values than the limit of " + strconv.Itoa(MaxTokens))
	}
	if t.Pause != nil {
		t.Pause()
	}
	t.checkAt = min(len(t.tokens)+tokensBetweenCheckpoints, MaxTokens)
	return true
}

func (t *Tape) name() bool {
	if t.peek() != '"' {
		return t.expected("a name in double quotes")
	}
	if !t.string() {
		return false
	}
	if t.peek() != ':' {
		return t.expected("':'")
	}
	t.pos++
	return true
}

// plain marks the bytes that stand for themselves inside a string.
var plain = func() (table [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		table[c] = c != '"' && c != '\\'
	}
	return table
}()

// PlainLength counts the bytes at the start of a text that a JSON string holds as they are, and that are ASCII.
func PlainLength(text string) (length int) {
	for length < len(text) && plain[text[length]] {
		length++
	}
	return length
}

// string points into the input when every byte is plain, as in most strings, and so copies nothing.
func (t *Tape) string() bool {
	input, start := t.input, t.pos+1
	end := start + PlainLength(input[start:])
	if end < len(input) && input[end] == '"' {
		t.pos = end + 1
		return t.push(String, input[start:end])
	}
	return t.decodeString(start)
}

func (t *Tape) decodeString(start int) bool {
	from := len(t.decoded)
	t.pos = start
	for t.pos < len(t.input) {
		r, size := utf8.DecodeRuneInString(t.input[t.pos:])
		switch {
		case r == '"':
			t.pos++
			return t.push(String, View(t.decoded[from:]))
		case r == '\\':
			r, size = unescape(t.input[t.pos:])
			if size == 0 {
				return t.fail(`a string has a bad escape (a backslash is written \\)`)
			}
		case r < ' ':
			return t.fail("a string holds a line break or control character that is not escaped")
		case r == utf8.RuneError && size == 1:
			return t.fail("a string is not valid UTF-8")
		}
		t.decoded = utf8.AppendRune(t.decoded, r)
		t.pos += size
	}
	return t.expected(`a closing '"'`)
}

var escapes = [256]rune{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

// unescape reads the escape that s starts with. Its size is 0 if it is bad.
func unescape(s string) (r rune, size int) {
	if len(s) > 1 && escapes[s[1]] != 0 {
		return escapes[s[1]], 2
	}
	first, ok := codeUnit(s)
	if !ok {
		return 0, 0
	}
	if second, ok := codeUnit(s[6:]); ok {
		if pair := utf16.DecodeRune(first, second); pair != utf8.RuneError {
			return pair, 12
		}
	}
	return first, 6
}

func codeUnit(s string) (rune, bool) {
	if len(s) < 6 || s[:2] != `\u` {
		return 0, false
	}
	unit, err := strconv.ParseUint(s[2:6], 16, 16)
	return rune(unit), err == nil
}
