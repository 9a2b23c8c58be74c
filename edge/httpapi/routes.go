package httpapi

import (
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/stops"
)

type route struct {
	method string
	// path ends in a slash when a flag's key follows.
	path   string
	needs  accessLevel
	jwt    jwtNeed
	handle func(*request) error
	// ofrep routes write errors in OFREP's shape.
	ofrep bool
	// gate takes any method and any path after the key, and leaves Authorization to the visitor.
	gate bool
	// anyTime routes answer before the first document too.
	anyTime      bool
	tokenInQuery bool
	// monitoring routes are the only ones on a metrics listener, where they need no token.
	monitoring bool
	// extension routes check their own callers, and choose their own engine.
	extension bool
	// number is the route's place in the router and in the counters.
	number int
}

const statusPath = "/api/v1/status"

const get, post = fasthttp.MethodGet, fasthttp.MethodPost

func evaluation(method, path string, handle func(*request) error) route {
	return route{method: method, path: path, needs: public, jwt: jwtIfRequired, handle: handle}
}

func ofrep(r route) route {
	r.ofrep = true
	return r
}

// allRoutes is searched in order, so the busiest come first.
func allRoutes() []route {
	return []route{
		ofrep(evaluation(post, "/ofrep/v1/evaluate/flags", serveOFREPBulk)),
		ofrep(evaluation(post, "/ofrep/v1/evaluate/flags/", serveOFREPFlag)),
		evaluation(post, "/api/v1/features/evaluate", serveBatch),
		evaluation(get, "/api/v1/features", serveFeatures),
		evaluation(get, "/api/v1/features/", serveFeature),
		{path: "/api/v1/gate/", gate: true, needs: public, jwt: jwtIfConfigured, handle: serveGate},
		{method: get, path: eventsPath, needs: public, handle: serveEvents, anyTime: true, tokenInQuery: true},
		{method: post, path: "/api/v1/outcomes", needs: service, handle: serveOutcomes},
		{method: post, path: "/api/v1/analytics", needs: operator, handle: serveRelay, anyTime: true},
		{method: get, path: "/healthz", needs: noAccess, handle: serveHealth, anyTime: true, monitoring: true},
		{method: get, path: "/readyz", needs: noAccess, handle: serveReady, monitoring: true},
		{method: get, path: "/api/v1/snapshot", needs: operator, handle: serveSnapshot},
		{method: get, path: stops.Path, needs: operator, handle: serveStops},
		{method: post, path: KillsPath, needs: operator, handle: serveKill, anyTime: true},
		{method: fasthttp.MethodDelete, path: KillsPath, needs: operator, handle: serveRelease, anyTime: true},
		{method: get, path: statusPath, needs: operator, handle: serveStatus, anyTime: true},
		{method: get, path: "/metrics", needs: operator, handle: serveMetrics, anyTime: true, monitoring: true},
		{method: post, path: "/api/v1/explain/", needs: operator, jwt: jwtOptional, handle: serveExplain},

		// These are for callers of earlier in-house flag services.
		evaluation(get, "/flags", serveFeatures),
		evaluation(get, "/flags/", serveFeature),
		evaluation(get, "/api/flags/eval", serveLegacyEval),
		evaluation(post, "/api/v1/feature-flags/evaluate", serveLegacyEvaluate),
		evaluation(post, "/api/v1/feature-flags/evaluate-batch", serveLegacyBatch),
		{method: post, path: "/api/flags/sensitive-eval", needs: public, jwt: jwtAlways, handle: serveSensitiveEval},
	}
}

// name labels the route in metrics.
func (r *route) name() string {
	if strings.HasSuffix(r.path, "/") {
		return r.path + "{key}"
	}
	return r.path
}
