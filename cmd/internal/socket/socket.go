// Package socket reaches HOST:PORT or unix:PATH, and opens listeners there that close without resetting anybody.
//
// When a listener closes, the kernel resets the connections that it has completed and the process has
// not accepted yet. Their requests are already sent, so a proxy cannot try them elsewhere and answers
// 502. A refused connection it can.
package socket

import (
	"net"
	"sync"

	"github.com/flagedge/flagedge/edge/httpapi"
)

// Listen opens HOST:PORT or unix:PATH.
func Listen(address string) (net.Listener, error) {
	listener, err := httpapi.Listen(address)
	if tcp, isTCP := listener.(*net.TCPListener); isTCP && err == nil {
		return &gentleListener{TCPListener: tcp}, nil
	}
	return listener, err
}

type gentleListener struct {
	*net.TCPListener
	emptied sync.Once
}

// Close counts on Accept still being called.
func (l *gentleListener) Close() error {
	l.emptied.Do(func() { emptyQueue(l.TCPListener) })
	return l.TCPListener.Close()
}
