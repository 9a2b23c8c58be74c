package httpapi

import (
	"errors"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/valyala/fasthttp"
)

// A watchedConn is a connection whose time-outs the watchdog keeps.
type watchedConn struct {
	net.Conn
	watchdog *watchdog
	expires  atomic.Int64
	// spoke is set by the first byte of the first request.
	spoke atomic.Bool
	// stream is the connection, or a quicker way to its socket.
	stream io.ReadWriter
	// Between requests fasthttp holds no buffer, and waits by reading one byte. Reading ahead
	// saves it a second system call.
	unread []byte
	ahead  [1536]byte
}

func (c *watchedConn) allow(d time.Duration) { c.expires.Store(c.watchdog.now.Load() + int64(d)) }

func (c *watchedConn) Read(p []byte) (n int, err error) {
	if len(c.unread) == 0 {
		if len(p) >= len(c.ahead) {
			return c.stream.Read(p)
		}
		n, err = c.stream.Read(c.ahead[:])
		if n == 0 {
			return 0, err
		}
		c.unread = c.ahead[:n]
	}
	n = copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *watchedConn) Write(p []byte) (int, error) {
	c.allow(c.watchdog.timeout)
	return c.stream.Write(p)
}

// notePhase is told by fasthttp where requests begin and end. Reads and writes would not show that:
// "100 Continue" is written in the middle of a request, and one read may hold parts of two.
func notePhase(conn net.Conn, state fasthttp.ConnState) {
	c := conn.(*watchedConn)
	switch state {
	case fasthttp.StateActive:
		// A load is cheaper than a store on every request.
		if !c.spoke.Load() {
			c.spoke.Store(true)
		}
		c.allow(c.watchdog.timeout)
	case fasthttp.StateIdle:
		c.allow(idleTimeout)
	}
}

func (c *watchedConn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}

func (c *watchedConn) Close() error { return unwatched(c).Close() }

// unwatched frees a connection from the watchdog.
func unwatched(conn net.Conn) net.Conn {
	if c, ok := conn.(*watchedConn); ok {
		c.watchdog.forget(c)
		return c.Conn
	}
	return conn
}
