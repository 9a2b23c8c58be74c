package unleashapi

import (
	"strings"
	"unicode/utf8"

	"github.com/flagedge/flagedge/edge/internal/guest"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/unleash"
	"github.com/flagedge/flagedge/edge/table"
)

// readContext adds the properties first, so that a field of the same name wins.
func readContext(r guest.Request, context *table.Context) error {
	if r.HTTP().IsPost() {
		return readBody(r, context)
	}
	for _, wantProperties := range [...]bool{true, false} {
		for rawName, value := range r.HTTP().QueryArgs().All() {
			name, isProperty, ok := parameterName(jsontape.View(rawName))
			if isProperty != wantProperties {
				continue
			}
			if !ok || !utf8.Valid(value) {
				return badRequest("INVALID_CONTEXT", "the query must be UTF-8, like userId=u1&properties[plan]=pro")
			}
			context.AddText(name, jsontape.View(value))
		}
	}
	return nil
}

func parameterName(raw string) (name string, isProperty, ok bool) {
	inner, isProperty := strings.CutPrefix(raw, "properties[")
	if !isProperty {
		return raw, false, raw != "properties"
	}
	name, ok = strings.CutSuffix(inner, "]")
	return name, true, ok
}

func readBody(r guest.Request, context *table.Context) error {
	body, err := r.Body()
	if err != nil {
		return err
	}
	if wrapped := body.Member("context"); wrapped.Kind() == jsontape.Object {
		body = wrapped
	}
	isScalar := func(v jsontape.Value) bool { return v.Kind() != jsontape.Null && v.Kind() < jsontape.Array }
	if properties := body.Member("properties"); properties.Kind() == jsontape.Object {
		for name, value := range properties.Members() {
			if isScalar(value) {
				context.AddText(name.Text, value.Text())
			}
		}
	}
	for name, value := range body.Members() {
		if value.Kind() == jsontape.String || isScalar(value) && unleash.IsStandard(name.Text) {
			context.AddText(name.Text, value.Text())
		}
	}
	return nil
}
