package adminapi

import (
	"net/http"
	"net/url"
	"strings"
)

// A user, segment or plan may be called ".", ".." or "/". net/http would redirect the first two
// somewhere else and match the last to no route, so they are marked on the way through its mux.
// No stored name has the mark, which is NUL.
const literalMark = "\x00"

func isAwkward(name string) bool { return name == "." || name == ".." || name == "/" }

// withLiteralNames marks the awkward segments of an admin route.
func withLiteralNames(r *http.Request) *http.Request {
	if !strings.HasPrefix(r.URL.Path, base+"/") {
		return r
	}
	segments := strings.Split(r.URL.EscapedPath(), "/")
	marked := false
	for i, segment := range segments {
		if name, _ := url.PathUnescape(segment); isAwkward(name) {
			segments[i] = url.PathEscape(literalMark + name)
			marked = true
		}
	}
	if !marked {
		return r
	}
	r = r.Clone(r.Context())
	r.URL.RawPath = strings.Join(segments, "/")
	r.URL.Path, _ = url.PathUnescape(r.URL.RawPath)
	return r
}

func restoreNames(r *http.Request) {
	for _, wildcard := range []string{"key", "id"} {
		if name, marked := strings.CutPrefix(r.PathValue(wildcard), literalMark); marked && isAwkward(name) {
			r.SetPathValue(wildcard, name)
		}
	}
}

// escapeName also escapes the dots that a client would take for steps along the path.
func escapeName(name string) string {
	if isAwkward(name) {
		return strings.ReplaceAll(url.PathEscape(name), ".", "%2E")
	}
	return url.PathEscape(name)
}
