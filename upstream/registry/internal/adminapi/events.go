package adminapi

import (
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// serveEvents holds a stream open, if there is room for one.
func serveEvents(c *call) error {
	open := c.streams.Add(1)
	defer c.streams.Add(-1)
	if open > mostStreams() {
		c.w.Header().Set("Connection", "close")
		return refusal.New(http.StatusServiceUnavailable,
			"there are no file descriptors to spare for another event stream")
	}
	c.w.Header().Set("Content-Type", "text/event-stream")
	c.w.Header().Set("Cache-Control", "no-store, no-transform")
	c.w.Header().Set("X-Accel-Buffering", "no")
	if c.r.Method != http.MethodHead {
		streamEvents(c)
	}
	return nil
}

// streamEvents sends an event whenever the document or its staleness changes, and heartbeats between. It
// ends when the client leaves, its token is revoked or expires, there is no document, or the server stops.
func streamEvents(c *call) {
	control := http.NewResponseController(c.w)
	heartbeat := time.NewTicker(5 * time.Second)
	defer heartbeat.Stop()
	var expiry <-chan time.Time
	if c.actor.Expires != 0 {
		expiry = time.After(c.actor.Expires.Time().Sub(c.Now()))
	}
	announced := ""
	for {
		// In this order, a change between the two is not missed.
		changed := c.env.Changed()
		state := c.env.Known()
		if _, err := c.authenticate(); err != nil || !state.Stands(c.actor) || state.Err() != nil {
			return
		}
		text := ": heartbeat\n\n"
		if news := fmt.Sprint(state.Snapshot.ETag(), c.env.Stale()); news != announced {
			text = fmt.Sprintf(`data: {"type":"refetchEvaluation","etag":%s}`+"\n\n", state.Snapshot.ETag())
			announced = news
		}
		_ = control.SetWriteDeadline(time.Now().Add(10 * time.Second))
		if _, err := io.WriteString(c.w, text); err != nil {
			return
		}
		if err := control.Flush(); err != nil {
			return
		}
		select {
		case <-changed:
		case <-heartbeat.C:
		case <-expiry:
			return
		case <-c.r.Context().Done():
			return
		case <-c.Stopping:
			return
		}
	}
}
