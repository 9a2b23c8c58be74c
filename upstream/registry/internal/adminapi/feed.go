package adminapi

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

func serveHealth(c *call) error { return c.ok(map[string]string{"status": "ok"}) }

func serveReadiness(c *call) error {
	if err := c.Ready(c.r.Context()); err != nil {
		return err
	}
	return serveHealth(c)
}

// explainToEdge says why an environment is missing or not served in a header, since edges read no refusal's body.
func explainToEdge(w http.ResponseWriter, err error) {
	refused, ok := errors.AsType[*refusal.Error](err)
	if ok && (refused.Status == http.StatusNotFound || refused.Status == http.StatusServiceUnavailable) {
		w.Header().Set(address.ReasonHeader, strconv.QuoteToASCII(refused.Message))
	}
}

// guardEdgesFlags keeps a registry that has never held a flag, perhaps because its --data-dir is
// mistyped, from wiping out what edges have.
func guardEdgesFlags(c *call) error {
	header := c.r.Header
	if header.Get("If-None-Match") != "" {
		return refusal.New(http.StatusConflict,
			"this registry is empty, and you hold another document; keep it, "+
				"and check the registry's --data-dir or --database")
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

func serveSnapshot(c *call) error {
	snapshot := c.state.Snapshot
	header := c.w.Header()
	header.Set("ETag", snapshot.ETag())
	header.Set("Vary", "Accept-Encoding")
	header.Set("X-Flagedge-Revision", strconv.FormatInt(c.state.Document.Revision, 10))
	if c.env.Stale() {
		header.Set("X-Flagedge-Stale", "true")
	}
	if strings.Contains(c.r.Header.Get("If-None-Match"), snapshot.ETag()) {
		c.w.WriteHeader(http.StatusNotModified)
		return nil
	}
	if c.state.Document.Revision == 0 {
		if err := guardEdgesFlags(c); err != nil {
			return err
		}
	}
	if strings.Contains(c.r.Header.Get("Accept-Encoding"), "gzip") {
		header.Set("Content-Encoding", "gzip")
		return c.send("application/json", snapshot.Gzip())
	}
	return c.send("application/json", snapshot.JSON())
}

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
		if _, err := c.Auth.Authenticate(c.secret()); err != nil || !state.Stands(c.actor) || state.Err() != nil {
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

// batchBuffers spares the collector most of what a fleet sends.
var batchBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func ingestAnalytics(c *call) error {
	buffer := batchBuffers.Get().(*bytes.Buffer)
	defer batchBuffers.Put(buffer)
	body, err := c.readInto(buffer, analytics.MaxBatchBytes)
	if err != nil {
		return err
	}
	if err := c.env.Analytics.Ingest(c.r.Context(), body); err != nil {
		return err
	}
	if share := c.env.Analytics.Budget().EventShare(); share < 1 {
		c.w.Header().Set(analytics.EventShareHeader, strconv.FormatFloat(share, 'g', 3, 64))
	}
	c.w.WriteHeader(http.StatusNoContent)
	return nil
}
