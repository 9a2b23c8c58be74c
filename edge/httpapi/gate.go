package httpapi

import (
	"strconv"

	"github.com/valyala/fasthttp"
)

// gate answers nginx's auth_request and Envoy's ext_authz. They pass on whatever the visitor sent,
// so the context comes only from what the operator has named, and from verified claims.
func (r *request) gate() error {
	r.addForwarded()
	r.addClaims()
	r.call.Select(r.key)
	result := r.call.Result()
	r.header("X-Flagedge-Enabled", strconv.FormatBool(result.Allows()))
	r.header("X-Flagedge-Source", string(result.Source))
	if result.Variant != "" {
		r.header("X-Flagedge-Variant", r.percentEncoded(result.Variant))
	}
	if !result.Allows() {
		// Envoy shows this body to the visitor.
		r.ctx.SetStatusCode(fasthttp.StatusForbidden)
		r.ctx.SetBodyString(`{"error":"FLAG_OFF","message":"this feature is not available"}`)
	}
	return nil
}
