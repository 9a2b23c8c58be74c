package unleashapi

import (
	"strings"
	"unicode/utf8"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/unleash"
	"github.com/flagedge/flagedge/edge/table"
)

// readContext adds the properties first, so that a field of the same name wins.
func readContext(r *httpapi.Request, context *table.Context) error {
	if r.HTTP().IsPost() {
		return readBody(r, context)
	}
	_, query, _ := strings.Cut(jsontape.View(r.HTTP().Request.Header.RequestURI()), "?")
	return readQuery(query, r.Scratch(), context)
}

// readQuery reads the text where it lies, since fasthttp's QueryArgs would copy all of it twice.
func readQuery(query string, scratch *[]byte, context *table.Context) error {
	for _, wantProperties := range [...]bool{true, false} {
		for pair := range strings.SplitSeq(query, "&") {
			if strings.HasPrefix(pair, "properties") != wantProperties {
				continue
			}
			rawName, rawValue, _ := strings.Cut(pair, "=")
			name, ok := parameterName(unescape(rawName, scratch))
			value := unescape(rawValue, scratch)
			if !ok || !utf8.ValidString(value) {
				return httpapi.BadRequest("INVALID_CONTEXT",
					"the query must be UTF-8, like userId=u1&properties[plan]=pro")
			}
			context.AddText(name, value)
		}
	}
	return nil
}

func unescape(text string, scratch *[]byte) string {
	if !strings.Contains(text, "%") && !strings.Contains(text, "+") {
		return text
	}
	from := len(*scratch)
	*scratch = fasthttp.AppendUnquotedArg(*scratch, []byte(text))
	return jsontape.View((*scratch)[from:])
}

func parameterName(raw string) (name string, ok bool) {
	if inner, isProperty := strings.CutPrefix(raw, "properties["); isProperty {
		return strings.CutSuffix(inner, "]")
	}
	return raw, raw != "properties"
}

func readBody(r *httpapi.Request, context *table.Context) error {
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
