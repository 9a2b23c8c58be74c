package adminapi

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
)

// healthy is also readiness: a replica that has lost its database still feeds edges.
func (c *call) healthy() error { return c.ok(map[string]string{"status": "ok"}) }

func (c *call) snapshot() error {
	snapshot, header := c.state.Snapshot, c.w.Header()
	header.Set("ETag", snapshot.ETag())
	header.Set("Vary", "Accept-Encoding")
	if header.Set("X-Flagedge-Revision", strconv.FormatInt(c.state.Document.Revision, 10)); c.service.Stale() {
		header.Set("X-Flagedge-Stale", "true")
	}
	switch {
	case strings.Contains(c.r.Header.Get("If-None-Match"), snapshot.ETag()):
		c.w.WriteHeader(http.StatusNotModified)
		return nil
	case strings.Contains(c.r.Header.Get("Accept-Encoding"), "gzip"):
		header.Set("Content-Encoding", "gzip")
		return c.send("application/json", snapshot.Gzip())
	}
	return c.send("application/json", snapshot.JSON())
}

// events ends when its token is revoked.
func (c *call) events() error {
	c.w.Header().Set("Content-Type", "text/event-stream")
	c.w.Header().Set("Cache-Control", "no-store, no-transform")
	c.w.Header().Set("X-Accel-Buffering", "no")
	control, heartbeat := http.NewResponseController(c.w), time.NewTicker(5*time.Second)
	defer heartbeat.Stop()
	for told := ""; c.r.Method != http.MethodHead; {
		changed, state := c.service.Changed(), c.service.Known()
		if !state.Stands(c.actor) {
			break
		}
		text := ": heartbeat\n\n"
		if news := fmt.Sprint(state.Snapshot.ETag(), c.service.Stale()); news != told {
			text, told = fmt.Sprintf(`data: {"type":"refetchEvaluation","etag":%s}`+"\n\n", state.Snapshot.ETag()), news
		}
		_ = control.SetWriteDeadline(time.Now().Add(10 * time.Second))
		if _, err := io.WriteString(c.w, text); err != nil || control.Flush() != nil {
			break
		}
		select {
		case <-changed:
		case <-heartbeat.C:
		case <-c.r.Context().Done():
			return nil
		case <-c.server.stopping:
			return nil
		}
	}
	return nil
}

func (c *call) ingest() error {
	body, err := c.read(analytics.MaxBatchBytes)
	if err == nil {
		err = c.service.Ingest(c.r.Context(), body)
	}
	if err == nil {
		c.w.WriteHeader(http.StatusNoContent)
	}
	return err
}
