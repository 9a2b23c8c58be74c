package jsontape

// SplitObject steps through the object that text starts with, and leaves its values to the caller.
// take gets each name and all the text from its value on, and returns the value's length, or 0 to
// give up. The result is the object's length, or 0 if it is malformed or take gave up.
func SplitObject(text string, take func(name, rest string) int) int {
	t := Tape{input: text}
	return t.split('{', '}', func() int {
		t.tokens = t.tokens[:0]
		if !t.name() {
			return 0
		}
		t.peek() // Skips white space.
		return take(t.tokens[0].Text, text[t.pos:])
	})
}

// SplitArray is SplitObject for an array.
func SplitArray(text string, take func(rest string) int) int {
	t := Tape{input: text}
	return t.split('[', ']', func() int {
		t.peek() // Skips white space.
		return take(text[t.pos:])
	})
}

func (t *Tape) split(opener, closer byte, takeValue func() int) int {
	if t.peek() != opener {
		return 0
	}
	t.pos++
	more := t.peek() != closer
	for more {
		length := takeValue()
		if length == 0 {
			return 0
		}
		t.pos += length
		switch t.peek() {
		case closer:
			more = false
		case ',':
			t.pos++
		default:
			return 0
		}
	}
	return t.pos + 1
}

// Extent is the length of the value that text starts with, or 0 if that does not end. It goes by
// quotes and brackets alone, so only a Parse of that much can tell whether it is valid.
func Extent(text string) int {
	depth := 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			i = closingQuote(text, i)
		case '{', '[':
			depth++
		case '}', ']', ',':
			if depth == 0 {
				return i
			}
			if text[i] != ',' {
				depth--
			}
			if depth == 0 {
				return i + 1
			}
		}
	}
	return 0
}

// closingQuote is at or past the end of a text that has none.
func closingQuote(text string, opening int) int {
	i := opening + 1
	for i < len(text) && text[i] != '"' {
		if text[i] == '\\' {
			i++
		}
		i++
	}
	return i
}
