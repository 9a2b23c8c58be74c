package httpapi

import (
	"encoding/base64"
	"strings"
	"unicode/utf8"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// contextHeaders each give one attribute. readHeaders spells them out again, in this order, since a
// switch on constants is quicker than a search.
var contextHeaders = [...]struct{ header, attribute string }{
	{header: "X-User-Id", attribute: "userId"},
	{header: "X-Tenant-Id", attribute: "tenantId"},
	{header: "X-Plan", attribute: "plan"},
	{header: "X-App-Version", attribute: "appVersion"},
}

// headers is what a request's headers hold for us. Of a repeated one the last counts, which is the
// one that a proxy appended.
type headers struct {
	origin, apiKey, bearer, ifNoneMatch, acceptEncoding string

	attributes     [len(contextHeaders)]string
	flagContext    string
	hasFlagContext bool
}

// readHeaders makes one pass, where each Peek would make its own. fasthttp has normalised the names.
func (r *request) readHeaders() {
	h := &r.headers
	*h = headers{}
	r.mapped = r.mapped[:0]
	mappings := r.server.forwarded.byHeader
	for name, raw := range r.ctx.Request.Header.All() {
		value := jsontape.View(raw)
		switch string(name) {
		case "Origin":
			h.origin = value
		case "X-Api-Key":
			h.apiKey = value
		case "If-None-Match":
			h.ifNoneMatch = value
		case "Accept-Encoding":
			h.acceptEncoding = value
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
				r.mapped = append(r.mapped, mappedHeader{mapping: mapping, value: value})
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
			return badRequest(invalidContext,
				"the %s header is not UTF-8; send the context as base64url in X-Flag-Context", contextHeaders[i].header)
		}
		r.call.Context.AddText(contextHeaders[i].attribute, value)
	}
	if !r.headers.hasFlagContext {
		return nil
	}
	text := jsontape.Bytes(r.headers.flagContext)
	if !strings.HasPrefix(r.headers.flagContext, "{") {
		from := len(r.decoded)
		unpadded := strings.TrimRight(r.headers.flagContext, "=")
		decoded, err := base64.RawURLEncoding.AppendDecode(r.decoded, jsontape.Bytes(unpadded))
		if err != nil {
			return badRequest(invalidContext, "the X-Flag-Context header is neither a JSON object nor base64url")
		}
		r.decoded = decoded
		text = decoded[from:]
	}
	if err := r.call.Context.AddJSON(text); err != nil {
		return badRequest(invalidContext, "the X-Flag-Context header: %v", err)
	}
	return nil
}
