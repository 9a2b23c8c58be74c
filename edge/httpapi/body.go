package httpapi

import (
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi/internal/admission"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// smallBodyBytes is the most that is parsed with no reservation of memory.
const smallBodyBytes = 16 << 10

// parseBody takes no body as an empty object, since the context may come from elsewhere.
func (r *request) parseBody() (jsontape.Value, error) {
	text := jsontape.View(r.ctx.Request.Body())
	// AsText makes a copy, and a body that starts in ASCII has no byte-order mark.
	if text != "" && text[0] >= utf8.RuneSelf {
		text = jsontape.View(flagset.AsText(r.ctx.Request.Body()))
	}
	if text == "" {
		text = "{}"
	}
	tape := &r.tape
	tape.Reset()
	if len(text) > smallBodyBytes {
		tokens := jsontape.TokenBound(text)
		if !r.reserve(len(text) + tokens*admission.TokenBytes + maxResultBytes(r, text)) {
			return nil, errBusy
		}
		tape = r.ticket.Tape(tape, tokens)
	}
	body, err := tape.Parse(text)
	if err == nil {
		return body, nil
	}
	if syntax, ok := errors.AsType[*jsontape.SyntaxError](err); ok && syntax.TooDeep {
		return nil, BadRequest(parseError, "the body's %v", err)
	}
	return nil, BadRequest(parseError, "the body is not valid JSON: %v", err)
}

// parseObject refuses fields other than the known ones, if any are given, because a misspelt
// "context" would else be answered as an anonymous user.
func (r *request) parseObject(known ...string) (jsontape.Value, error) {
	body, err := r.parseBody()
	if err != nil {
		return nil, err
	}
	if body.Kind() != jsontape.Object {
		return nil, BadRequest(parseError, "the body must be a JSON object, not %s", body.Kind())
	}
	if len(known) > 0 {
		for name := range body.Members() {
			if !slices.Contains(known, name.Text) {
				return nil, BadRequest(invalidRequest,
					"unknown field %s; this route takes %s", scalar.Quote(name.Text), strings.Join(known, ", "))
			}
		}
	}
	return body, nil
}

// contextFromBody is parseObject for a body whose field "context" is the one context.
func (r *request) contextFromBody(known ...string) (jsontape.Value, error) {
	body, err := r.parseObject(known...)
	if err != nil {
		return nil, err
	}
	return body, r.context.fromBody(body.Member("context"))
}

// selectKeys selects the flags that a list names, or all flags if it is absent.
func (r *request) selectKeys(body jsontape.Value, field string) error {
	keys := body.Member(field)
	if keys.Kind() == jsontape.Null {
		r.call.SelectAll()
		return nil
	}
	if keys.Kind() != jsontape.Array {
		return BadRequest(invalidRequest, "%s must be a list of flag keys, not %s", field, keys.Kind())
	}
	r.keys = r.keys[:0]
	for key := range keys.Elements() {
		if key.Kind() != jsontape.String {
			return BadRequest(invalidRequest, "%s[%d] must be text, not %s", field, len(r.keys), key.Kind())
		}
		if len(r.keys) == maxKeys {
			return BadRequest("TOO_MANY_KEYS", "%s has more than the limit of 20,000 keys a request", field)
		}
		r.keys = append(r.keys, key.Text())
	}
	r.call.Select(r.keys...)
	return nil
}
