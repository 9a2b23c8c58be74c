package socket

import (
	"context"
	"net"
	"net/http"
	"strings"
)

// Split reads HOST:PORT or unix:PATH as net.Dial takes it. The network is "tcp" or "unix".
func Split(text string) (network, address string) {
	if path, isSocket := strings.CutPrefix(text, "unix:"); isSocket {
		return "unix", path
	}
	return "tcp", text
}

// Transport sends every request to one address, whatever host its URL names.
func Transport(network, address string) *http.Transport {
	return &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		},
	}
}
