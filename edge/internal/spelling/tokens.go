package spelling

import (
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

func token(kind jsontape.Kind, text string, line int32) node {
	return node{{Kind: kind, Text: text, Size: 1, Line: line}}
}

func null(line int32) node           { return token(jsontape.Null, "", line) }
func text(s string, line int32) node { return token(jsontape.String, s, line) }

func boolean(on bool, line int32) node { return token(jsontape.Bool, strconv.FormatBool(on), line) }

func number(n float64, line int32) node {
	return token(jsontape.Number, strconv.FormatFloat(n, 'f', -1, 64), line)
}

func listOf(line int32, items ...node) node {
	list := token(jsontape.Array, "", line)
	for _, item := range items {
		list = append(list, item...)
	}
	list[0].Size = int32(len(list))
	return list
}

func objectOf(line int32, fields ...field) node {
	object := token(jsontape.Object, "", line)
	for _, f := range fields {
		object = append(object, text(f.name, f.line)...)
		object = append(object, f.value...)
	}
	object[0].Size = int32(len(object))
	return object
}

// numberOf also takes a number as text, with or without a % sign.
func numberOf(v node) (float64, bool) {
	digits := strings.TrimSpace(strings.TrimSuffix(strings.TrimSpace(v.Text()), "%"))
	if !scalar.IsNumber(digits) {
		return 0, false
	}
	n, err := strconv.ParseFloat(digits, 64)
	return n, err == nil
}

func booleanOf(v node) (on, ok bool) { return scalar.ParseBoolean(v.Text()) }
