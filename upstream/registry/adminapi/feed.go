package adminapi

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/registry"
)

func (c *call) healthy() error { return c.ok(map[string]string{"status": "ok"}) }

// ready does not ask the database: a replica that has lost it still feeds edges.
func (c *call) ready() error {
	if c.server.draining.Load() {
		return registry.Refusal(http.StatusServiceUnavailable, "this registry is shutting down")
	}
	return c.healthy()
}

// guardEdgesFlags keeps a registry that has never held a flag, perhaps because its --data-dir is
// mistyped, from wiping out what edges have.
func (c *call) guardEdgesFlags() error {
	header := c.r.Header
	if header.Get("If-None-Match") != "" {
		return registry.Refusal(http.StatusConflict,
			"this registry is empty, and you hold another document; keep it, and check the registry's --data-dir or --database")
	}
	// An edge of the first release takes any first answer over its saved copy. If it is kept waiting it
	// serves the copy, and then no stale document of a lower revision can replace that.
	if header.Get("Cache-Control") == "no-cache" && header.Get("User-Agent") != "flagedge" {
		c.w.Header().Set("X-Flagedge-Stale", "true")
		select {
		case <-time.After(time.Second):
		case <-c.r.Context().Done():
		}
	}
	return nil
}

func (c *call) snapshot() error {
	snapshot, header := c.state.Snapshot, c.w.Header()
	header.Set("ETag", snapshot.ETag())
	header.Set("Vary", "Accept-Encoding")
	if header.Set("X-Flagedge-Revision", strconv.FormatInt(c.state.Document.Revision, 10)); c.service.Stale() {
		header.Set("X-Flagedge-Stale", "true")
	}
	if strings.Contains(c.r.Header.Get("If-None-Match"), snapshot.ETag()) {
		c.w.WriteHeader(http.StatusNotModified)
		return nil
	}
	if c.state.Document.Revision == 0 {
		if err := c.guardEdgesFlags(); err != nil {
			return err
		}
	}
	if strings.Contains(c.r.Header.Get("Accept-Encoding"), "gzip") {
		header.Set("Content-Encoding", "gzip")
		return c.send("application/json", snapshot.Gzip())
	}
	return c.send("application/json", snapshot.JSON())
}

// events ends when its token is revoked.
func (c *call) events() error {
	defer c.server.streams.Add(-1)
	if c.server.streams.Add(1) > mostStreams() {
		c.w.Header().Set("Connection", "close")
		return registry.Refusal(http.StatusServiceUnavailable, "there are no file descriptors to spare for another event stream")
	}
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
