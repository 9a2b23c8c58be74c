package adminapi

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
)

// removeBasePath takes the prefix off unless the proxy has. A prefix can look like the start of a
// route, as /admin does, so it comes off only where that leaves the start of one.
func removeBasePath(u *url.URL, prefix string) {
	rest, prefixed := strings.CutPrefix(u.Path, prefix)
	if !prefixed || (rest != "" && rest[0] != '/') {
		return
	}
	first, _, _ := strings.Cut(strings.TrimLeft(rest, "/"), "/")
	switch first {
	case "", "admin", "api", "healthz", "readyz", "metrics":
		u.Path = cmp.Or(rest, "/")
		u.RawPath = strings.TrimPrefix(u.RawPath, prefix)
	}
}

// prefixedRedirects puts the prefix on every Location, net/http's own among them.
type prefixedRedirects struct {
	http.ResponseWriter
	prefix string
}

func (w prefixedRedirects) WriteHeader(status int) {
	if location := w.Header().Get("Location"); strings.HasPrefix(location, "/") {
		w.Header().Set("Location", w.prefix+location)
	}
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap lets event streams take their connections.
func (w prefixedRedirects) Unwrap() http.ResponseWriter { return w.ResponseWriter }
