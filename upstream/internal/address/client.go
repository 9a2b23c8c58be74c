package address

import (
	"errors"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const connectTimeout = 10 * time.Second

// Dial opens the connections of HTTP, and of a single Redis without TLS.
// A dial outlives its request, so it has a limit of its own.
// Tests replace it with a network in memory, over which a fake clock can run.
var Dial = (&net.Dialer{Timeout: connectTimeout}).DialContext

// NewHTTPClient has connections of its own, so that closing them disturbs nobody else.
func NewHTTPClient() *http.Client {
	return &http.Client{
		CheckRedirect: stripSecretsOnRedirect,
		Transport: resettingTransport{Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         Dial,
			TLSHandshakeTimeout: connectTimeout,
			IdleConnTimeout:     time.Minute,
			ForceAttemptHTTP2:   true,
			// A request's time-out leaves an HTTP/2 connection open for the next. Only a ping finds it dead.
			// Heartbeats come every 5 s, so a healthy stream needs none.
			HTTP2: &http.HTTP2Config{SendPingTimeout: 6 * time.Second, PingTimeout: 4 * time.Second},
		}},
	}
}

// NewPostClient follows no redirect, which would turn a POST into a GET whose 200 passes for delivery.
func NewPostClient() *http.Client {
	client := NewHTTPClient()
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return client
}

// A resettingTransport drops its idle connections after a failure. If one has been silently cut
// off, so have the others, and each would cost a time-out of its own.
type resettingTransport struct{ *http.Transport }

func (t resettingTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.Transport.RoundTrip(request)
	if err != nil {
		t.CloseIdleConnections()
	}
	return response, err
}

// publicHeaders hold no secret.
var publicHeaders = []string{"Accept", "Accept-Encoding", "Cache-Control", "If-None-Match", "User-Agent"}

// stripSecretsOnRedirect lets neither the token nor a query that may hold one go to another origin.
func stripSecretsOnRedirect(next *http.Request, earlier []*http.Request) error {
	if len(earlier) >= 10 {
		return errors.New("too many redirects")
	}
	next.Header.Del("Referer")
	isSecret := func(name string, _ []string) bool { return !slices.Contains(publicHeaders, name) }
	if first := earlier[0].URL; !SameOrigin(first, next.URL) && !isUpgrade(first, next.URL) {
		maps.DeleteFunc(next.Header, isSecret)
	}
	return nil
}

func isUpgrade(from, to *url.URL) bool {
	return from.Scheme == "http" && to.Scheme == "https" && strings.EqualFold(from.Host, to.Host)
}
