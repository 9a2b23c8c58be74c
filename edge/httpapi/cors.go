package httpapi

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/scalar"
)

const (
	corsAllowed = "Authorization, X-API-Key, Content-Type, If-None-Match, Last-Event-ID, Cache-Control, " +
		"X-User-Id, X-Tenant-Id, X-Plan, X-App-Version, X-Flag-Context, Baggage, Traceparent, Tracestate, " +
		"Idempotency-Key"
	corsExposed = "ETag, Retry-After, X-Flagedge-Revision, X-Flagedge-Cache, X-Flagedge-Stale"
)

// A corsPolicy says which web pages may read answers.
type corsPolicy struct {
	// origins are spelt as browsers send them.
	origins        []string
	allowedHeaders string
	// extension is nil unless another product's API is served, which replaces some of the headers.
	extension *Extension
}

func newCORSPolicy(options Options) (p corsPolicy, err error) {
	for _, origin := range options.Access.CORSOrigins {
		origin = strings.ToLower(strings.TrimSuffix(origin, "/"))
		if origin != "*" && !isOrigin(origin) {
			return p, fmt.Errorf("the CORS origin %q is not * or like https://app.example.com", origin)
		}
		scheme, _, _ := strings.Cut(origin, ":")
		p.origins = append(p.origins, strings.TrimSuffix(origin, defaultPorts[scheme]))
	}
	mapped := slices.Sorted(maps.Keys(options.Context.Headers))
	p.allowedHeaders = strings.Join(append([]string{corsAllowed}, mapped...), ", ")
	p.extension = options.Extension
	return p, nil
}

var defaultPorts = map[string]string{"http": ":80", "https": ":443"}

// isOrigin wants a scheme and a host, with no wildcard and nothing after them.
func isOrigin(text string) bool {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || strings.Contains(text, "*") {
		return false
	}
	return text == u.Scheme+"://"+u.Host
}

func (p *corsPolicy) enabled() bool { return len(p.origins) > 0 }

// allowOrigin runs before anything can fail, so that errors and 304s carry its headers too.
func (p *corsPolicy) allowOrigin(ctx *fasthttp.RequestCtx, origin string) (allowed bool) {
	setHeader(&ctx.Response, "Vary", "Origin")
	if origin == "" || !slices.Contains(p.origins, origin) && !slices.Contains(p.origins, "*") {
		return false
	}
	setHeader(&ctx.Response, "Access-Control-Allow-Origin", origin)
	setHeader(&ctx.Response, "Access-Control-Expose-Headers", corsExposed)
	p.applyExtension(ctx, origin)
	return true
}

func isPreflight(ctx *fasthttp.RequestCtx, origin string) bool {
	return origin != "" &&
		ctx.IsOptions() &&
		len(ctx.Request.Header.Peek(fasthttp.HeaderAccessControlRequestMethod)) > 0
}

func (p *corsPolicy) preflight(ctx *fasthttp.RequestCtx, origin string, allowed bool) error {
	if !allowed {
		return Forbidden("the origin %s is not among the CORS origins", scalar.Quote(origin))
	}
	ctx.Response.Header.Set("Access-Control-Allow-Methods", "GET, POST")
	ctx.Response.Header.Set("Access-Control-Allow-Headers", p.allowedHeaders)
	ctx.Response.Header.Set("Access-Control-Max-Age", "7200")
	p.applyExtension(ctx, origin)
	ctx.SetStatusCode(fasthttp.StatusNoContent)
	return nil
}

// applyExtension replaces the headers that allowOrigin or preflight has set.
func (p *corsPolicy) applyExtension(ctx *fasthttp.RequestCtx, origin string) {
	if p.extension == nil {
		return
	}
	if isPreflight(ctx, origin) {
		requested := ctx.Request.Header.Peek(fasthttp.HeaderAccessControlRequestHeaders)
		ctx.Response.Header.SetBytesV(fasthttp.HeaderAccessControlAllowHeaders, requested)
	}
	for name, value := range p.extension.CORS {
		ctx.Response.Header.Set(name, value)
	}
}
