package adminapi

import (
	"net"
	"net/http"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// A stream is one open /api/v1/events. There may be tens of thousands, so it has its connection to itself, and keeps
// none of net/http's buffers and nothing of its request.
type stream struct {
	*server
	conn             net.Conn
	env              *environment.Environment
	takesDifferences bool
	actor            access.Actor
	// jwt is empty for one of the registry's own tokens.
	jwt string
}

// serveEvents opens a stream, if there is room for one.
func serveEvents(c *call) error {
	header := c.w.Header()
	header.Set("Connection", "close")
	takesDifferences := c.takesDifferences()
	if !c.Descriptors.addStream(takesDifferences) {
		return refusal.New(http.StatusServiceUnavailable,
			"there are no file descriptors to spare for another event stream")
	}
	descriptors := c.Descriptors
	release := func() { descriptors.removeStream(takesDifferences) }
	header.Set("Content-Type", "text/event-stream")
	header.Set("Cache-Control", "no-store, no-transform")
	header.Set("X-Accel-Buffering", "no")
	if c.r.Method == http.MethodHead {
		release()
		return nil
	}
	// With this, net/http sends no chunks, and the body ends with the connection.
	header.Set("Transfer-Encoding", "identity")
	c.w.WriteHeader(http.StatusOK)
	conn, _, err := http.NewResponseController(c.w).Hijack()
	if err != nil {
		release()
		return err
	}
	s := &stream{server: c.server, conn: conn, env: c.env, takesDifferences: takesDifferences, actor: c.actor}
	if c.actor.TokenID == "" {
		s.jwt = c.secret()
	}
	go s.send()
	go func() {
		// A client sends nothing more, so this returns when either side closes the connection.
		_, _ = conn.Read(make([]byte, 1))
		_ = conn.Close()
		release()
	}()
	return nil
}

// send ends when the client leaves, its token is revoked or expires, there is no document, or the server stops.
func (s *stream) send() {
	defer s.conn.Close()
	e, leave := s.broadcasts.join(s.env)
	defer leave()
	for text := e.notice; s.mayRead(e); text = e.textFor(s.takesDifferences) {
		_ = s.conn.SetWriteDeadline(time.Now().Add(10 * time.Second))
		if _, err := s.conn.Write(text); err != nil {
			return
		}
		if e = e.awaitNext(); e == nil {
			return
		}
	}
}

// mayRead runs for each stream and event, so it leaves a JWT's signature, whose key may be withdrawn, to heartbeats.
func (s *stream) mayRead(e *event) bool {
	state := s.env.Known()
	hasExpired := s.actor.Expires != 0 && !s.Now().Before(s.actor.Expires.Time())
	if hasExpired || !state.Stands(s.actor) || state.Err() != nil {
		return false
	}
	if s.jwt == "" || !e.isHeartbeat {
		return true
	}
	_, err := s.Auth.Authenticate(s.jwt)
	return err == nil
}
