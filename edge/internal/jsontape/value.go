// Package jsontape reads JSON into a flat run of tokens. It is strict, bounded and, once its
// buffers have grown, free of allocation: no general JSON library is all three.
//
// A Tape owns the tokens, and Tape.Parse gives a Value, which is a slice of them. Each token knows
// how many it contains, so a reader steps over a value without looking inside. {"a":[1,2]} is:
//
//	Object(size 5)  String "a"  Array(size 3)  Number 1  Number 2
package jsontape

import (
	"iter"
	"unsafe"
)

// Kind is the JSON type of a token.
type Kind uint8

// The kinds of token.
const (
	Null Kind = iota
	Bool
	Number
	String
	Array
	Object
)

// String names the kind as an error message would.
func (k Kind) String() string {
	return [...]string{"null", "a boolean", "a number", "text", "a list", "an object"}[k]
}

// Token is one scalar, or the head of an array or object.
type Token struct {
	// Text is a string's decoded content, or a number or boolean as written.
	Text string
	// Size counts this token and all that it contains.
	Size int32
	Line int32
	Kind Kind
	// Bare marks an unquoted YAML scalar, whose type depends on where it stands.
	Bare bool
}

// Value is a token followed by all that it contains. An object alternates names and values.
type Value []Token

// Kind is Null for an absent value too.
func (v Value) Kind() Kind {
	if len(v) == 0 {
		return Null
	}
	return v[0].Kind
}

// Text is the text of a scalar.
func (v Value) Text() string {
	if len(v) == 0 {
		return ""
	}
	return v[0].Text
}

// At is the value that starts at token i.
func (v Value) At(i int) Value { return v[i : i+int(v[i].Size)] }

// Elements yields an array's values.
func (v Value) Elements() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		for i := 1; i < len(v); i += int(v[i].Size) {
			if !yield(v.At(i)) {
				return
			}
		}
	}
}

// Members yields an object's names and values.
func (v Value) Members() iter.Seq2[*Token, Value] {
	return func(yield func(*Token, Value) bool) {
		for i := 1; i < len(v); i += 1 + int(v[i+1].Size) {
			if !yield(&v[i], v.At(i+1)) {
				return
			}
		}
	}
}

// Member is the value of an object's last member of that name, or nil.
func (v Value) Member(name string) (found Value) {
	if v.Kind() != Object {
		return nil
	}
	for key, value := range v.Members() {
		if key.Text == name {
			found = value
		}
	}
	return found
}

// Len counts an array's elements.
func (v Value) Len() (n int) {
	for range v.Elements() {
		n++
	}
	return n
}

// View is b as a string without a copy. It is good only while b stays unchanged.
func View(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// Bytes is s as bytes without a copy. They must not be written to.
func Bytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
