package httpapi

import (
	"encoding/base64"
	"strings"
	"unicode/utf8"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// contextHeaders each give one attribute.
var contextHeaders = [...]parameter{{"X-User-Id", "userId"}, {"X-Tenant-Id", "tenantId"}, {"X-Plan", "plan"}, {"X-App-Version", "appVersion"}}

// headers is what a request's headers hold for us. Of a repeated one the last counts, which is the
// one that a proxy appended.
type headers struct {
	origin, apiKey, bearer, ifNoneMatch string

	attributes     [len(contextHeaders)]string
	flagContext    string
	hasFlagContext bool
}

// readHeaders makes one pass, where each Peek would make its own. fasthttp has normalised the names.
func (r *request) readHeaders() {
	h, mappings := &r.headers, r.server.forwarded.byHeader
	*h, r.mapped = headers{}, r.mapped[:0]
	for name, raw := range r.ctx.Request.Header.All() {
		value := jsontape.View(raw)
		switch string(name) {
		case "Origin":
			h.origin = value
		case "X-Api-Key":
			h.apiKey = value
		case "If-None-Match":
			h.ifNoneMatch = value
		case "Authorization":
			if scheme, token, _ := strings.Cut(value, " "); strings.EqualFold(scheme, "Bearer") {
				h.bearer = strings.TrimSpace(token)
			}
		case "X-User-Id":
			h.attributes[0] = value
		case "X-Tenant-Id":
			h.attributes[1] = value
		case "X-Plan":
			h.attributes[2] = value
		case "X-App-Version":
			h.attributes[3] = value
		case "X-Flag-Context":
			h.flagContext, h.hasFlagContext = value, true
		}
		if len(mappings) > 0 {
			for _, mapping := range mappings[string(name)] {
				r.mapped = append(r.mapped, mappedHeader{mapping, value})
			}
		}
	}
}

// addHeaders adds every source that comes before the query or the body.
func (r *request) addHeaders() error {
	r.addForwarded()
	for i, value := range &r.headers.attributes {
		if value == "" {
			continue
		}
		// A client that sent Latin-1 would else get another user's bucket, silently.
		if !utf8.ValidString(value) {
			return badRequest(invalidContext, "the %s header is not UTF-8; send the context as base64url in X-Flag-Context", contextHeaders[i].name)
		}
		r.call.Context.AddText(contextHeaders[i].value, value)
	}
	if !r.headers.hasFlagContext {
		return nil
	}
	text := jsontape.Bytes(r.headers.flagContext)
	if !strings.HasPrefix(r.headers.flagContext, "{") {
		from := len(r.decoded)
		decoded, err := base64.RawURLEncoding.AppendDecode(r.decoded, jsontape.Bytes(strings.TrimRight(r.headers.flagContext, "=")))
		if err != nil {
			return badRequest(invalidContext, "the X-Flag-Context header is neither a JSON object nor base64url")
		}
		r.decoded, text = decoded, decoded[from:]
	}
	if err := r.call.Context.AddJSON(text); err != nil {
		return badRequest(invalidContext, "the X-Flag-Context header: %v", err)
	}
	return nil
}
