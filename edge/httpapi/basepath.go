package httpapi

import (
	"fmt"
	"path"
	"regexp"
	"strings"
)

// plainPath needs no escaping in a URL, a header, a cookie or JSON.
var plainPath = regexp.MustCompile(`^(/[A-Za-z0-9._~-]+)+$`)

// ParseBasePath gives a proxy's prefix in the form "/flags", or "" for the root.
func ParseBasePath(text string) (string, error) {
	base := "/" + strings.Trim(text, "/")
	if base == "/" {
		return "", nil
	}
	if !plainPath.MatchString(base) || path.Clean(base) != base {
		return "", fmt.Errorf("the base path %s must be like /flags, in A-Z a-z 0-9 . _ ~ -", quote(text))
	}
	return base, nil
}

// withoutBasePath takes the prefix off unless the proxy has. A prefix can look like the start of a
// route, as /flags does, so it comes off only where that leaves a route.
func (s *Server) withoutBasePath(path string) string {
	rest, prefixed := strings.CutPrefix(path, s.options.BasePath)
	if !prefixed {
		return path
	}
	rest = withOneLeadingSlash(rest)
	leavesRoute := false
	for i := range s.routes[:len(s.routes)-1] {
		if s.routes[i].path == path {
			return path
		}
		if _, matches := s.routes[i].match(rest); matches {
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
