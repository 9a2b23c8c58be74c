package edge

import (
	"math"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// Context is the attributes of whoever a flag is evaluated for. Values are read as encoding/json writes them.
// One that it cannot write, such as NaN, a channel or a cycle, is missing, and the rest of the context is still read.
type Context map[string]any

// A contextReader turns a Context into the tokens that its JSON would give. It allocates nothing for the common
// types once its buffers have grown.
type contextReader struct {
	tokens []jsontape.Token
	// text holds the digits of numbers and times, which the tokens point into.
	text []byte
}

func (r *contextReader) read(context Context) jsontape.Value {
	r.tokens = append(r.tokens[:0], jsontape.Token{Kind: jsontape.Object})
	r.text = r.text[:0]
	for name, value := range context {
		r.add(jsontape.String, name)
		// Most attributes are text, and an id must be hashed as it is, even if it is not valid UTF-8.
		if text, isText := value.(string); isText {
			r.add(jsontape.String, text)
		} else if start := len(r.tokens); !r.addDirectly(value, 1) {
			r.tokens = r.tokens[:start]
			r.addReflected(context, value)
		}
	}
	r.close(0)
	return r.tokens
}

// addDirectly may leave tokens behind when it fails. depth counts the objects and lists around the value.
func (r *contextReader) addDirectly(value any, depth int) bool {
	switch v := value.(type) {
	case nil:
		return r.add(jsontape.Null, "null")
	case string:
		return r.addString(v)
	case bool:
		return r.add(jsontape.Bool, strconv.FormatBool(v))
	case float64:
		return r.addFloat(v, 64)
	case float32:
		return r.addFloat(float64(v), 32)
	case time.Time:
		text, err := v.AppendText(r.text)
		return err == nil && r.addWritten(jsontape.String, text)
	case []string:
		return addList(r, v, depth, r.addString)
	case []any:
		return addList(r, v, depth, func(item any) bool { return r.addDirectly(item, depth+1) })
	case map[string]any:
		return r.addObject(v, depth)
	case Context:
		return r.addObject(v, depth)
	}
	return r.addInteger(value)
}

func (r *contextReader) addInteger(value any) bool {
	switch v := value.(type) {
	case int:
		return addSigned(r, v)
	case int8:
		return addSigned(r, v)
	case int16:
		return addSigned(r, v)
	case int32:
		return addSigned(r, v)
	case int64:
		return addSigned(r, v)
	case time.Duration:
		return addSigned(r, v)
	case uint:
		return addUnsigned(r, v)
	case uint8:
		return addUnsigned(r, v)
	case uint16:
		return addUnsigned(r, v)
	case uint32:
		return addUnsigned(r, v)
	case uint64:
		return addUnsigned(r, v)
	}
	return false
}

func addSigned[T int | int8 | int16 | int32 | ~int64](r *contextReader, n T) bool {
	return r.addWritten(jsontape.Number, strconv.AppendInt(r.text, int64(n), 10))
}

func addUnsigned[T uint | uint8 | uint16 | uint32 | uint64](r *contextReader, n T) bool {
	return r.addWritten(jsontape.Number, strconv.AppendUint(r.text, uint64(n), 10))
}

func (r *contextReader) addFloat(f float64, bits int) bool {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return false
	}
	// Most are whole numbers, which are several times quicker to write as such.
	if whole := int32(f); float64(whole) == f && whole != 0 && bits == 64 {
		return addSigned(r, whole)
	}
	format := byte('f')
	if size := math.Abs(f); size != 0 && size < 1e-6 || size >= 1e21 {
		format = 'e'
	}
	return r.addWritten(jsontape.Number, strconv.AppendFloat(r.text, f, format, -1, bits))
}

func (r *contextReader) addString(text string) bool {
	return utf8.ValidString(text) && r.add(jsontape.String, text)
}

func addList[T any](r *contextReader, items []T, depth int, addItem func(T) bool) bool {
	if items == nil {
		return r.add(jsontape.Null, "null")
	}
	head := len(r.tokens)
	ok := depth < jsontape.MaxDepth && r.add(jsontape.Array, "")
	for _, item := range items {
		ok = ok && addItem(item)
	}
	return ok && r.close(head)
}

func (r *contextReader) addObject(members map[string]any, depth int) bool {
	if members == nil {
		return r.add(jsontape.Null, "null")
	}
	head := len(r.tokens)
	ok := depth < jsontape.MaxDepth && r.add(jsontape.Object, "")
	for name, member := range members {
		ok = ok && r.addString(name) && r.addDirectly(member, depth+1)
	}
	return ok && r.close(head)
}

// add, addWritten and close are always true, so that they can end a case above.
func (r *contextReader) add(kind jsontape.Kind, text string) bool {
	r.tokens = append(r.tokens, jsontape.Token{Kind: kind, Text: text, Size: 1})
	return true
}

// addWritten takes r.text with the token's text appended.
func (r *contextReader) addWritten(kind jsontape.Kind, text []byte) bool {
	start := len(r.text)
	r.text = text
	return r.add(kind, jsontape.View(text[start:]))
}

// close ends the list or object whose first token is at head.
func (r *contextReader) close(head int) bool {
	r.tokens[head].Size = int32(len(r.tokens) - head)
	return true
}
