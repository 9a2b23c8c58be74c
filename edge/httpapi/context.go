package httpapi

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

type parameter struct{ name, value string }

// contextFromBody reads {"context": ...}, on the routes whose body holds no more.
func (r *request) contextFromBody(known ...string) error {
	body, err := r.parseObject(known...)
	if err != nil {
		return err
	}
	return r.contextWith(body.Member("context"))
}

// contextWith gathers every source, with context as the body's.
func (r *request) contextWith(context jsontape.Value) error {
	if err := r.addHeaders(); err != nil {
		return err
	}
	return r.finishContext(context)
}

func (r *request) finishContext(context jsontape.Value) error {
	switch context.Kind() {
	case jsontape.Null:
	case jsontape.Object:
		r.call.Context.AddParsed(context)
	default:
		return badRequest(invalidContext, "a context must be a JSON object, not %s", context.Kind())
	}
	r.addClaims()
	return nil
}

// contextFromQuery gathers every source, with each parameter but the reserved as an attribute.
// One that is repeated is a list.
func (r *request) contextFromQuery(reserved ...string) error {
	if err := r.addHeaders(); err != nil {
		return err
	}
	r.parameters = r.parameters[:0]
	for name, value := range r.ctx.QueryArgs().All() {
		p := parameter{name: jsontape.View(name), value: jsontape.View(value)}
		switch {
		case slices.Contains(reserved, p.name):
			continue
		case !utf8.ValidString(p.value):
			return badRequest(invalidContext, "the query parameter %s is not UTF-8", quote(p.name))
		case p.name == "user":
			p.name = "userId"
		case p.name == "tenant":
			p.name = "tenantId"
		}
		r.parameters = append(r.parameters, p)
	}
	slices.SortStableFunc(r.parameters, func(a, b parameter) int { return strings.Compare(a.name, b.name) })
	r.texts = r.texts[:0]
	for i, p := range r.parameters {
		r.texts = append(r.texts, p.value)
		lastOfName := i+1 == len(r.parameters) || r.parameters[i+1].name != p.name
		if lastOfName {
			r.call.Context.AddText(p.name, slices.Compact(r.texts)...)
			r.texts = r.texts[:0]
		}
	}
	r.addClaims()
	return nil
}
