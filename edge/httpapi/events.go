package httpapi

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi/internal/connection"
	"github.com/flagedge/flagedge/edge/table"
)

const eventsPath = "/api/v1/events"

// bulkEnvelope is OFREP's, which sends the token's holder to the event stream.
func (s *Server) bulkEnvelope(token string) table.Envelope {
	envelope := table.Envelope{Form: table.OFREP, Open: `{"flags":[`, Close: "]}"}
	if s.options.NoEventStreams {
		return envelope
	}
	stream := s.options.BasePath + eventsPath
	if token != "" {
		// The web provider sends no headers on the stream.
		stream += "?token=" + url.QueryEscape(token)
	}
	// Over HTTP/1.1 a browser has six connections to a host for all of its tabs. So a hidden
	// tab gives its stream up after a second, and asks again when it is shown.
	described := `{"type":"sse","inactivityDelaySec":1,"endpoint":{"requestUri":"` + stream + `"}}`
	envelope.Close = `],"eventStreams":[` + described + `]}`
	return envelope
}

// A broadcaster tells every event stream of each change. A stream is one small goroutine and holds
// no buffer, since an edge may have ten thousand.
type broadcaster struct {
	latest atomic.Pointer[notice]
}

// A notice is a change or a heartbeat. A stream that misses some still sees that the event differs.
type notice struct {
	// event is nil once the server is stopping.
	event *event
	// repeats counts the times that the event has fallen due again.
	repeats int
	// replaced is closed when the next notice is sent.
	replaced chan struct{}
}

type event struct {
	at time.Time
	// text is made only if there is a stream, since the first document's checksum takes a pass over all of it.
	text func() []byte
}

var heartbeat = []byte(": heartbeat\n\n")

// repeatAfter is when browsers are told of a change again, at the next heartbeat. They ask once for each event, and
// never again if that request fails, or reaches an edge that cannot catch up.
var repeatAfter = []time.Duration{2 * time.Second, 15 * time.Second, time.Minute}

func newEvent(state *engine.State) *event {
	at := time.Now()
	return &event{at: at, text: sync.OnceValue(func() []byte {
		return []byte(`data: {"type":"refetchEvaluation","etag":"` + eventTag(state, at) + `"}` + "\n\n")
	})}
}

func (b *broadcaster) send(e *event) {
	next := &notice{event: e, replaced: make(chan struct{})}
	if e != nil {
		next.repeats, _ = slices.BinarySearch(repeatAfter, time.Since(e.at))
	}
	if previous := b.latest.Swap(next); previous != nil {
		close(previous.replaced)
	}
}

// start broadcasts until ctx ends, and then ends the streams.
func (b *broadcaster) start(ctx context.Context, e *engine.Engine, interval time.Duration, running *sync.WaitGroup) {
	announce := func() (next <-chan struct{}) {
		next = e.Changed()
		b.send(newEvent(e.State()))
		return next
	}
	changed := announce()
	running.Go(func() {
		defer b.send(nil)
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-changed:
				changed = announce()
			case <-ticker.C:
				b.send(b.latest.Load().event)
			}
		}
	})
}

// serveEvents takes the connection from fasthttp, whose buffers would cost 64 KiB for each stream.
func serveEvents(r *request) error {
	if !r.ctx.IsHead() && !r.server.connections.AddStream() {
		r.ctx.SetConnectionClose()
		return Unavailable("TOO_MANY_STREAMS", "this edge has no file descriptors to spare for another event stream")
	}
	r.ctx.SetContentType("text/event-stream")
	r.out.header("X-Accel-Buffering", "no")
	r.out.header("Cache-Control", "private, no-cache, no-transform")
	if r.ctx.IsHead() {
		return nil
	}
	// With no length and no chunks, the body lasts until the connection closes.
	head := []byte("HTTP/1.1 200 OK\r\nConnection: close\r\n")
	for name, value := range r.ctx.Response.Header.All() {
		head = fmt.Appendf(head, "%s: %s\r\n", name, value)
	}
	head = append(head, "\r\n"...)
	// The stream outlives r, which is reused.
	server, removed := r.server, r.caller.removed
	isBrowser := r.headers.origin != "" || bytes.HasPrefix(r.ctx.UserAgent(), []byte("Mozilla/"))
	conn := connection.Detach(r.ctx.Conn())
	r.ctx.HijackSetNoResponse(true)
	r.ctx.Hijack(func(net.Conn) { go server.stream(conn, head, isBrowser, removed) })
	return nil
}

// stream lasts until the client leaves, its token is removed or the server stops.
func (s *Server) stream(conn net.Conn, head []byte, isBrowser bool, removed <-chan struct{}) {
	defer s.connections.RemoveStream()
	defer conn.Close()
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("an event stream panicked", "cause", cause)
		}
	}()
	sent := &notice{}
	for {
		current := s.events.latest.Load()
		if current == nil || current.event == nil {
			return
		}
		text := heartbeat
		if current.event != sent.event || isBrowser && current.repeats != sent.repeats {
			text = current.event.text()
		}
		sent = current
		if head != nil {
			text = append(head, text...)
			head = nil
		}
		// A client that has left shows only as a failed write.
		_ = conn.SetWriteDeadline(time.Now().Add(s.options.Timeout))
		if _, err := conn.Write(text); err != nil {
			return
		}
		select {
		case <-current.replaced:
		case <-removed:
			return
		}
	}
}
