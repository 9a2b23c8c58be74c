package address

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

// APIBase is .../api/v1 if the URL names a registry or an edge, and nil if it names a plain document.
// One behind a path prefix is named by its snapshot route.
func APIBase(u *url.URL) *url.URL {
	prefix, isSnapshot := strings.CutSuffix(strings.TrimSuffix(u.Path, "/"), "/api/v1/snapshot")
	if !isSnapshot && prefix != "" {
		return nil
	}
	base := *u
	base.Path, base.RawPath = prefix+"/api/v1", ""
	return &base
}

// SameOrigin reports whether the URLs have one scheme, host and port.
func SameOrigin(a, b *url.URL) bool {
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && portOf(a) == portOf(b)
}

func portOf(u *url.URL) string {
	switch {
	case u.Port() != "":
		return u.Port()
	case u.Scheme == "https":
		return "443"
	}
	return "80"
}

// IsHTTP takes nil for a file's path.
func IsHTTP(u *url.URL) bool { return u != nil && (u.Scheme == "http" || u.Scheme == "https") }

// Authorize adds the token, if there is one.
func Authorize(request *http.Request, token string) {
	token = strings.TrimSpace(token)
	switch {
	case token == "":
	case request.URL.User != nil:
		// The URL's user takes the Authorization header.
		request.Header.Set("X-Api-Key", token)
	default:
		request.Header.Set("Authorization", "Bearer "+token)
	}
}

// StatusError describes an unwanted status. It leaves out the body, which could echo the request.
func StatusError(response *http.Response) error {
	status, hint := response.StatusCode, ""
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		hint = "; check the token"
		if response.Request != nil && response.Request.Response != nil {
			hint += ", which does not follow a redirect to another origin"
		}
	}
	return fmt.Errorf("answered %d %s%s", status, http.StatusText(status), hint)
}
