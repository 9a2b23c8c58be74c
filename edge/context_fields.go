package edge

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// A field is one that encoding/json writes of a struct.
type field struct {
	name  string
	index []int
	// isNamed is set if the name comes from a tag. The others are the tag's options.
	isNamed, omitsEmpty, omitsZero, isQuoted bool
}

// knownFields has the fields of each type of struct that has been read.
var knownFields sync.Map

func fieldsOf(t reflect.Type) []field {
	if known, exists := knownFields.Load(t); exists {
		return known.([]field)
	}
	all := appendFields(nil, []reflect.Type{t}, nil)
	fields := slices.DeleteFunc(slices.Clone(all), func(f field) bool { return slices.ContainsFunc(all, f.isHiddenBy) })
	knownFields.Store(t, fields)
	return fields
}

// isHiddenBy is true of both of two fields that have an equal claim to a name.
func (f field) isHiddenBy(other field) bool {
	if other.name != f.name || slices.Equal(other.index, f.index) {
		return false
	}
	return len(other.index) < len(f.index) || len(other.index) == len(f.index) && (other.isNamed || !f.isNamed)
}

// appendFields appends those of the last of some structs, each of which embeds the next.
func appendFields(fields []field, structs []reflect.Type, index []int) []field {
	for declared := range structs[len(structs)-1].Fields() {
		t := declared.Type
		if t.Kind() == reflect.Pointer && t.Name() == "" {
			t = t.Elem()
		}
		isEmbedded := declared.Anonymous && t.Kind() == reflect.Struct
		tag := declared.Tag.Get("json")
		if tag == "-" || !declared.IsExported() && !isEmbedded {
			continue
		}
		parts := strings.Split(tag, ",")
		name, options := parts[0], parts[1:]
		if strings.ContainsFunc(name, isBadInName) {
			name = ""
		}
		at := slices.Concat(index, declared.Index)
		switch {
		case name != "" || !isEmbedded:
			fields = append(fields, field{
				name:       cmp.Or(name, declared.Name),
				index:      at,
				isNamed:    name != "",
				omitsEmpty: slices.Contains(options, "omitempty"),
				omitsZero:  slices.Contains(options, "omitzero"),
				isQuoted:   slices.Contains(options, "string") && isQuotable(t),
			})
		case !slices.Contains(structs, t):
			fields = appendFields(fields, append(slices.Clip(structs), t), at)
		}
	}
	return fields
}

func isBadInName(c rune) bool {
	return !unicode.IsLetter(c) && !unicode.IsDigit(c) && !strings.ContainsRune("!#$%&()*+-./:;<=>?@[]^_{|}~ ", c)
}

func isQuotable(t reflect.Type) bool {
	zero := reflect.Zero(t)
	isNumber := zero.CanInt() || zero.CanUint() || zero.CanFloat()
	isScalar := isNumber || t.Kind() == reflect.Bool || t.Kind() == reflect.String
	return isScalar && !writesItself(reflect.PointerTo(t))
}

func (f field) omits(v reflect.Value) bool {
	return f.omitsEmpty && isEmpty(v) || f.omitsZero && isZero(v)
}

func isEmpty(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Array, reflect.Map, reflect.Slice:
		return v.Len() == 0
	case reflect.Struct:
		return false
	default:
		return v.IsZero()
	}
}

type zeroer interface{ IsZero() bool }

// isZero asks the value if it has a method for that. One whose method panics is left out too.
func isZero(v reflect.Value) (zero bool) {
	asked := v
	if reflect.PointerTo(v.Type()).Implements(reflect.TypeFor[zeroer]()) && v.CanInterface() {
		asked = reflect.New(v.Type())
		asked.Elem().Set(v)
	}
	if !asked.Type().Implements(reflect.TypeFor[zeroer]()) {
		return v.IsZero()
	}
	isAnswered := succeeds(func() error {
		zero = asked.Interface().(zeroer).IsZero()
		return nil
	})
	return zero || !isAnswered
}
