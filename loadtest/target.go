package loadtest

import (
	"bytes"
	"cmp"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
)

const bulkPath = "/ofrep/v1/evaluate/flags"

// ErrBadURL is the cause when Options.URL cannot be used.
var ErrBadURL = errors.New("the URL must be http://HOST, https://HOST or unix:PATH, with no user or query")

// A target is where requests go, and the bytes that each starts with.
type target struct {
	network, address string
	secure           bool
	head             string
}

func newTarget(o Options) (*target, error) {
	if path, isSocket := strings.CutPrefix(o.URL, "unix:"); isSocket {
		head, err := requestHead(&url.URL{Host: "localhost"}, o)
		return &target{network: "unix", address: path, head: head}, err
	}
	u, err := url.Parse(o.URL)
	if err != nil || !isBaseURL(u) {
		return nil, ErrBadURL
	}
	// A scheme is also the name of its port.
	address := net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), u.Scheme))
	head, err := requestHead(u, o)
	return &target{network: "tcp", address: address, secure: u.Scheme == "https", head: head}, err
}

func isBaseURL(u *url.URL) bool {
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	return isHTTP && u.Hostname() != "" && u.User == nil && u.RawQuery == ""
}

// requestHead is a request up to the number in its Content-Length.
func requestHead(base *url.URL, o Options) (string, error) {
	path := strings.TrimSuffix(strings.TrimRight(base.EscapedPath(), "/"), bulkPath) + bulkPath
	if o.Flag != "" {
		path += "/" + url.PathEscape(o.Flag)
	}
	head := bytes.NewBufferString("POST " + path + " HTTP/1.1\r\n")
	header := http.Header{"Host": {base.Host}, "Content-Type": {"application/json"}}
	for name, values := range o.Header {
		header[http.CanonicalHeaderKey(name)] = values
	}
	err := header.WriteSubset(head, map[string]bool{"Content-Length": true})
	return head.String() + "Content-Length: ", err
}
