package adminapi

import (
	"net/http"
	"net/url"
	"strings"
)

// A routeTable finds the route of a request, and of the write that a request for approval names. It is no
// http.ServeMux, since a user, segment or plan may be called ".", ".." or "/", which that would redirect or not match.
type routeTable []route

// A match is a route, and what a path has in the place of its wildcards.
type match struct {
	route *route
	path  map[string]string
}

// find gives no route if none has both the method and the path. It then lists the methods that the path takes.
func (t routeTable) find(method, escapedPath string) (_ match, allowed []string) {
	for i, r := range t {
		values, fits := matchPath(r.path, escapedPath)
		if !fits {
			continue
		}
		if method == r.method || method == http.MethodHead && r.method == get {
			return match{route: &t[i], path: values}, nil
		}
		allowed = append(allowed, r.method)
	}
	return match{}, allowed
}

func matchPath(pattern, escapedPath string) (values map[string]string, fits bool) {
	if strings.Count(pattern, "/") != strings.Count(escapedPath, "/") {
		return nil, false
	}
	values = map[string]string{}
	segments := strings.Split(escapedPath, "/")
	for i, wanted := range strings.Split(pattern, "/") {
		segment, err := url.PathUnescape(segments[i])
		isWildcard := strings.HasPrefix(wanted, "{")
		switch {
		case isWildcard && err == nil && segment != "":
			values[strings.Trim(wanted, "{}")] = segment
		case segment != wanted:
			return nil, false
		}
	}
	return values, true
}
