package httpapi

import (
	"strconv"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// gate answers nginx's auth_request and Envoy's ext_authz. They pass on whatever the visitor sent,
// so the context comes only from what the operator has named, and from verified claims.
func (r *request) gate() error {
	r.addForwarded()
	r.addClaims()
	r.call.Select(r.key)
	result := r.call.Result()
	r.header("X-Flagedge-Enabled", strconv.FormatBool(result.Enabled))
	r.header("X-Flagedge-Source", string(result.Source))
	if result.Variant != "" {
		r.header("X-Flagedge-Variant", r.percentEncoded(result.Variant))
	}
	if !result.Enabled {
		// Envoy shows this body to the visitor.
		r.ctx.SetStatusCode(fasthttp.StatusForbidden)
		r.ctx.SetBodyString(`{"error":"FLAG_OFF","message":"this feature is not available"}`)
	}
	return nil
}

// percentEncoded makes any text safe as a header's value.
func (r *request) percentEncoded(text string) string {
	const hex = "0123456789ABCDEF"
	from := len(r.decoded)
	for _, c := range jsontape.Bytes(text) {
		if c <= ' ' || c > '~' || c == '%' || c == '"' || c == ',' || c == ';' {
			r.decoded = append(r.decoded, '%', hex[c>>4], hex[c&15])
		} else {
			r.decoded = append(r.decoded, c)
		}
	}
	return jsontape.View(r.decoded[from:])
}
