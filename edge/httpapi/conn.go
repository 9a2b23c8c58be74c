package httpapi

import (
	"context"
	"errors"
	"io"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// A watchdog enforces the time-outs of all connections on a coarse clock. fasthttp's own set three
// deadlines a request, which costs more than evaluating a hundred flags.
type watchdog struct {
	timeout time.Duration
	// now is the time since the start, as of the last tick.
	now   atomic.Int64
	conns sync.Map
}

func (w *watchdog) run(ctx context.Context) {
	tick := max(w.timeout/10, time.Millisecond)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		// Ticks are counted, so time in which the process was frozen is not held against clients.
		now := w.now.Add(int64(tick))
		for key := range w.conns.Range {
			c := key.(*watchedConn)
			if expires := c.expires.Load(); expires < now && c.expires.CompareAndSwap(expires, math.MaxInt64) {
				_ = c.SetDeadline(time.Unix(1, 0))
			}
		}
	}
}

type watchedListener struct {
	net.Listener
	watchdog *watchdog
}

func (l watchedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &watchedConn{Conn: conn, watchdog: l.watchdog, stream: quickStream(conn)}
	c.allow(l.watchdog.timeout)
	l.watchdog.conns.Store(c, nil)
	return c, nil
}

// A watchedConn tells its phase from its reads and writes: after a write it is idle, and the next
// bytes begin a request.
type watchedConn struct {
	net.Conn
	watchdog *watchdog
	expires  atomic.Int64
	idle     bool
	// stream is the connection, or a quicker way to its socket.
	stream io.ReadWriter
	// Between requests fasthttp holds no buffer, and waits by reading one byte. Reading ahead
	// saves it a second system call.
	unread []byte
	ahead  [1536]byte
}

func (c *watchedConn) allow(d time.Duration) { c.expires.Store(c.watchdog.now.Load() + int64(d)) }

func (c *watchedConn) Read(p []byte) (n int, err error) {
	switch {
	case len(c.unread) > 0:
	case len(p) >= len(c.ahead):
		return c.receive(p)
	default:
		if n, err = c.receive(c.ahead[:]); n == 0 {
			return 0, err
		}
		c.unread = c.ahead[:n]
	}
	n = copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *watchedConn) receive(p []byte) (int, error) {
	n, err := c.stream.Read(p)
	if c.idle && n > 0 {
		c.idle = false
		c.allow(c.watchdog.timeout)
	}
	return n, err
}

func (c *watchedConn) Write(p []byte) (int, error) {
	c.allow(c.watchdog.timeout)
	n, err := c.stream.Write(p)
	c.idle = true
	c.allow(idleTimeout)
	return n, err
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
		c.watchdog.conns.Delete(c)
		return c.Conn
	}
	return conn
}
