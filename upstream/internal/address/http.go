package address

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"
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

// NewHTTPClient has connections of its own, so that closing them disturbs nobody else.
func NewHTTPClient() *http.Client {
	return &http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, IdleConnTimeout: time.Minute},
		CheckRedirect: func(next *http.Request, earlier []*http.Request) error {
			if len(earlier) >= 10 {
				return errors.New("too many redirects")
			}
			// Neither the token nor a query that may hold one goes to another host.
			if next.Header.Del("Referer"); next.URL.Host != earlier[0].URL.Host {
				next.Header.Del("X-Api-Key")
				next.Header.Del("Authorization")
			}
			return nil
		},
	}
}

// NewPostClient follows no redirect, which would turn a POST into a GET whose 200 passes for delivery.
func NewPostClient() *http.Client {
	client := NewHTTPClient()
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return client
}

// Authorize adds the token, if there is one.
func Authorize(request *http.Request, token string) {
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
	}
	return fmt.Errorf("answered %d %s%s", status, http.StatusText(status), hint)
}
