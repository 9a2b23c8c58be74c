package edge

import (
	"bytes"
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strconv"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// A valueReader reads a value of any type by the rules of encoding/json. That refuses the whole of a value for any part
// that JSON cannot hold. Here such a part is null, which is to say missing, and the rest is read.
type valueReader struct {
	*contextReader
	// within has the pointers, maps and slices that the value being read is inside.
	within   []reference
	maxDepth int
	// visited is nil until a value is left out for being inside itself, or too deep. From then on it has the
	// references that were followed, and visits counts how often any was.
	visited    map[reference]bool
	visits     int
	hasGivenUp bool
}

type reference struct {
	address uintptr
	length  int
	// to tells a struct or an array from its first part, which has the same address.
	to reflect.Type
}

func referenceOf(v reflect.Value) reference {
	r := reference{address: v.Pointer(), to: v.Type().Elem()}
	if v.Kind() == reflect.Slice {
		r.length = v.Len()
	}
	return r
}

// Values that point to each other can be walked in a vast number of ways. These keep the work in step with their size.
const fewVisits, visitsPerReference = 2000, 16

// addReflected reads an attribute. One that takes too many visits is read again less deeply, so that what is left out
// is its deepest part, and not what a map happens to list last.
func (r *contextReader) addReflected(context Context, attribute any) {
	start := len(r.tokens)
	within := []reference{referenceOf(reflect.ValueOf(context))}
	for maxDepth := jsontape.MaxDepth; ; maxDepth /= 2 {
		r.tokens = r.tokens[:start]
		reader := valueReader{contextReader: r, within: within, maxDepth: maxDepth}
		reader.value(reflect.ValueOf(attribute), 1)
		if !reader.hasGivenUp {
			return
		}
	}
}

// value adds exactly one value. depth counts the objects and lists around it.
func (r *valueReader) value(v reflect.Value, depth int) {
	start := len(r.tokens)
	if !v.IsValid() || !r.tryValue(v, depth) {
		r.tokens = r.tokens[:start]
		r.add(jsontape.Null, "null")
	}
}

var (
	jsonMarshaler = reflect.TypeFor[json.Marshaler]()
	textMarshaler = reflect.TypeFor[encoding.TextMarshaler]()
)

func writesItself(t reflect.Type) bool {
	return t.Implements(jsonMarshaler) || t.Implements(textMarshaler)
}

// tryValue is false for nil too, and may then leave tokens behind.
func (r *valueReader) tryValue(v reflect.Value, depth int) bool {
	switch t := v.Type(); {
	case v.CanAddr() && writesItself(reflect.PointerTo(t)):
		return r.marshalled(v.Addr(), depth)
	case writesItself(t), t == reflect.TypeFor[json.Number]():
		return r.marshalled(v, depth)
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return r.marshalled(v, depth)
	case v.CanInt():
		return addSigned(r.contextReader, v.Int())
	case v.CanUint():
		return addUnsigned(r.contextReader, v.Uint())
	case v.CanFloat():
		return r.addFloat(v.Float(), t.Bits())
	}
	switch v.Kind() {
	case reflect.Bool:
		return r.add(jsontape.Bool, strconv.FormatBool(v.Bool()))
	case reflect.String:
		return r.text(v.String())
	case reflect.Interface:
		return !v.IsNil() && r.tryValue(v.Elem(), depth)
	case reflect.Pointer, reflect.Map, reflect.Slice:
		return !v.IsNil() && r.follow(v, depth)
	case reflect.Array, reflect.Struct:
		return r.container(v, depth)
	default:
		return false
	}
}

// text replaces each byte that is not UTF-8.
func (r *valueReader) text(s string) bool {
	return r.addString(s) || r.add(jsontape.String, string([]rune(s)))
}

func (r *valueReader) follow(v reflect.Value, depth int) (ok bool) {
	target := referenceOf(v)
	if slices.Contains(r.within, target) {
		return r.cut()
	}
	if r.visited != nil {
		r.visited[target] = true
		r.visits++
		r.hasGivenUp = r.hasGivenUp || r.visits > fewVisits+visitsPerReference*len(r.visited)
	}
	r.within = append(r.within, target)
	if v.Kind() == reflect.Pointer {
		ok = r.tryValue(v.Elem(), depth)
	} else {
		ok = r.container(v, depth)
	}
	r.within = r.within[:len(r.within)-1]
	return ok
}

// cut is always false.
func (r *valueReader) cut() bool {
	if r.visited == nil {
		r.visited = map[reference]bool{}
	}
	return false
}

func (r *valueReader) container(v reflect.Value, depth int) bool {
	if depth >= r.maxDepth || r.hasGivenUp {
		return r.cut()
	}
	head := len(r.tokens)
	switch v.Kind() {
	case reflect.Map:
		if !isKeyType(v.Type().Key()) {
			return false
		}
		r.add(jsontape.Object, "")
		r.entries(v, depth+1)
	case reflect.Struct:
		r.add(jsontape.Object, "")
		r.fields(v, depth+1)
	default:
		r.add(jsontape.Array, "")
		for i := range v.Len() {
			r.value(v.Index(i), depth+1)
		}
	}
	return r.close(head)
}

func isKeyType(t reflect.Type) bool {
	zero := reflect.Zero(t)
	return t.Kind() == reflect.String || zero.CanInt() || zero.CanUint() || t.Implements(textMarshaler)
}

func (r *valueReader) entries(v reflect.Value, depth int) {
	for key, value := range v.Seq2() {
		if name, ok := nameOf(key); ok {
			r.text(name)
			r.value(value, depth)
		}
	}
}

func nameOf(key reflect.Value) (name string, ok bool) {
	switch {
	case key.Kind() == reflect.String:
		return key.String(), true
	case key.Type().Implements(textMarshaler):
		ok = succeeds(func() error {
			text, err := key.Interface().(encoding.TextMarshaler).MarshalText()
			name = string(text)
			return err
		})
		return name, ok
	case key.CanInt():
		return strconv.FormatInt(key.Int(), 10), true
	}
	return strconv.FormatUint(key.Uint(), 10), true
}

func (r *valueReader) fields(v reflect.Value, depth int) {
	for _, field := range fieldsOf(v.Type()) {
		// The error is for a field of an embedded pointer that is nil.
		value, err := v.FieldByIndexErr(field.index)
		if err != nil || field.omits(value) {
			continue
		}
		r.text(field.name)
		r.value(value, depth)
		if last := len(r.tokens) - 1; field.isQuoted && r.tokens[last].Kind != jsontape.Null {
			text := jsontape.Value(r.tokens[last:]).AppendJSON(nil)
			r.tokens[last] = jsontape.Token{Kind: jsontape.String, Text: string(text), Size: 1}
		}
	}
}

// marshalled leaves a value to encoding/json.
func (r *valueReader) marshalled(v reflect.Value, depth int) bool {
	var text []byte
	if !succeeds(func() (err error) {
		text, err = json.Marshal(v.Interface())
		return err
	}) {
		return false
	}
	if tokens, _, err := new(jsontape.Tape).ParsePrefix(jsontape.View(text), depth); err == nil {
		r.tokens = append(r.tokens, tokens...)
		return true
	}
	// Some part of it is too deep.
	var plain any
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	return decoder.Decode(&plain) == nil && isContainer(plain) && r.tryValue(reflect.ValueOf(plain), depth)
}

func isContainer(plain any) bool {
	kind := reflect.ValueOf(plain).Kind()
	return kind == reflect.Map || kind == reflect.Slice
}

// succeeds runs a method of the caller's, which may panic.
func succeeds(call func() error) (ok bool) {
	defer func() { _ = recover() }()
	return call() == nil
}
