package httpapi

import (
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// headers is what a request's headers hold for us.
type headers struct {
	origin, apiKey, bearer, ifNoneMatch string
}

// readHeaders makes one pass, where each Peek would make its own. fasthttp has normalised the names.
func (r *request) readHeaders() {
	h := &r.headers
	*h = headers{}
	for name, raw := range r.ctx.Request.Header.All() {
		switch value := jsontape.View(raw); string(name) {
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
		}
	}
}
