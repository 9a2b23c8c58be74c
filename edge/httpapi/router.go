package httpapi

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// A router finds a request's route.
type router struct {
	routes []route
	// unmatched stands for no route, so that such requests are counted too.
	unmatched route
	basePath  string
	// mergesSlashes is for another product's clients, which join paths carelessly.
	mergesSlashes bool
}

func newRouter(routes []route, basePath string) router {
	for i := range routes {
		routes[i].number = i
	}
	return router{routes: routes, unmatched: route{path: "other", number: len(routes)}, basePath: basePath}
}

// all lists the routes by number.
func (t *router) all() []route { return append(slices.Clip(t.routes), t.unmatched) }

// find matches the path as it was sent. fasthttp's own Path decodes %2F and %2e%2e first, which would
// let a path be read in two ways. There is a route even with an error, to decide that error's shape.
func (t *router) find(ctx *fasthttp.RequestCtx, s *scratch) (found *route, key string, err error) {
	path := rawPath(ctx)
	for t.mergesSlashes && strings.Contains(path, "//") {
		path = strings.ReplaceAll(path, "//", "/")
	}
	method := jsontape.View(ctx.Method())
	if method == fasthttp.MethodHead {
		method = get
	}
	if t.basePath != "" {
		path = t.withoutBasePath(path)
	}
	// With room for a path's methods, this stays on the stack.
	allowed := make([]string, 0, 2)
	routes := t.routes
	for i := range routes {
		candidate := &routes[i]
		rest, matches := candidate.match(path)
		if !matches {
			continue
		}
		if candidate.method == method || candidate.gate {
			if strings.Contains(rest, "%") {
				rest = s.percentDecoded(rest)
			}
			return candidate, rest, nil
		}
		found, key = candidate, rest
		allowed = append(allowed, candidate.method)
	}
	if found == nil {
		return &t.unmatched, "", notFound("there is no route %s", scalar.Quote(path))
	}
	methods := strings.Join(allowed, ", ")
	ctx.Response.Header.Set(fasthttp.HeaderAllow, methods)
	return found, key, NewError(fasthttp.StatusMethodNotAllowed, "METHOD_NOT_ALLOWED", "this route takes %s", methods)
}

func (r *route) match(path string) (key string, matches bool) {
	if r.path[len(r.path)-1] != '/' {
		return "", path == r.path
	}
	key, matches = strings.CutPrefix(path, r.path)
	if r.gate {
		key, _, _ = strings.Cut(key, "/")
	}
	return key, matches
}

func rawPath(ctx *fasthttp.RequestCtx) string {
	path, _, _ := strings.Cut(jsontape.View(ctx.Request.Header.RequestURI()), "?")
	if !strings.HasPrefix(path, "/") {
		path = jsontape.View(ctx.URI().PathOriginal())
	}
	path = withOneLeadingSlash(path)
	if len(path) > 1 {
		path = strings.TrimSuffix(path, "/")
	}
	return path
}

// plainPath needs no escaping in a URL, a header, a cookie or JSON.
var plainPath = regexp.MustCompile(`^(/[A-Za-z0-9._~-]+)+$`)

// ParseBasePath gives a proxy's prefix in the form "/flags", or "" for the root.
func ParseBasePath(text string) (string, error) {
	base := "/" + strings.Trim(text, "/")
	if base == "/" {
		return "", nil
	}
	if !plainPath.MatchString(base) || path.Clean(base) != base {
		return "", fmt.Errorf("the base path %s must be like /flags, in A-Z a-z 0-9 . _ ~ -", scalar.Quote(text))
	}
	return base, nil
}

// withoutBasePath takes the prefix off unless the proxy has. A prefix can look like the start of a
// route, as /flags does, so it comes off only where that leaves a route.
func (t *router) withoutBasePath(path string) string {
	rest, prefixed := strings.CutPrefix(path, t.basePath)
	if !prefixed {
		return path
	}
	rest = withOneLeadingSlash(rest)
	leavesRoute := false
	for i := range t.routes {
		if t.routes[i].path == path {
			return path
		}
		if _, matches := t.routes[i].match(rest); matches {
			leavesRoute = true
		}
	}
	if leavesRoute {
		return rest
	}
	return path
}

// withOneLeadingSlash is for clients that join a base URL that ends in a slash to a path that starts with one.
func withOneLeadingSlash(path string) string {
	for strings.HasPrefix(path, "//") {
		path = path[1:]
	}
	return path
}
