package address

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// APIBase is .../api/v1 if the URL names a registry or an edge, and nil for any other URL or for nil.
// One behind a path prefix is named by its snapshot route.
func APIBase(u *url.URL) *url.URL {
	if !IsHTTP(u) {
		return nil
	}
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

// Authorize adds the token, if there is one, to the header of a request for u.
func Authorize(header http.Header, u *url.URL, token string) {
	token = strings.TrimSpace(token)
	switch {
	case token == "":
	case u.User != nil:
		// The URL's user takes the Authorization header.
		header.Set("X-Api-Key", token)
	default:
		header.Set("Authorization", "Bearer "+token)
	}
}

// Reply is the answer to a Call. Its Status is 0 if there was none.
type Reply struct {
	Status int
	Header http.Header
	// Body is cut at 1 MiB.
	Body []byte
}

// Call fails for any status but 2xx, with an error that holds no secret. net/http may still be reading
// the body after Call has returned, so it must not be reused.
func Call(
	ctx context.Context, client *http.Client, method string, u *url.URL, header http.Header, body []byte,
) (Reply, error) {
	request, err := http.NewRequestWithContext(ctx, method, u.String(), bytes.NewReader(body))
	if err != nil {
		return Reply{}, WithoutURL(err)
	}
	request.Header = header
	response, err := client.Do(request)
	if err != nil {
		return Reply{}, WithoutURL(err)
	}
	defer response.Body.Close()
	// The status says whether the request was taken, even if the answer is then cut off.
	answer, _ := io.ReadAll(io.LimitReader(response.Body, 1<<20))
	if response.StatusCode >= http.StatusMultipleChoices {
		err = StatusError(response)
	}
	return Reply{Status: response.StatusCode, Header: response.Header, Body: answer}, err
}

// ReasonHeader has a registry's reason for having no document to give, as a quoted Go string.
const ReasonHeader = "X-Flagedge-Reason"

// StatusError describes an unwanted status. It leaves out the body, which could echo the request.
func StatusError(response *http.Response) error {
	status, hint := response.StatusCode, ""
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		hint = "; check the token"
		if response.Request != nil && response.Request.Response != nil {
			hint += ", which does not follow a redirect to another origin"
		}
	}
	if reason, err := strconv.Unquote(response.Header.Get(ReasonHeader)); err == nil {
		hint += fmt.Sprintf(": %.1000s", reason)
	}
	err := fmt.Errorf("answered %d %s%s", status, http.StatusText(status), hint)
	pause, isSet := RetryAfter(response.Header, time.Now(), LongestPause)
	if isSet && pause > 0 || status == http.StatusTooManyRequests {
		return Throttled{error: err, Pause: pause}
	}
	return err
}
