package adminapi

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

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
	// A registry that has never held a flag, perhaps because its --data-dir is mistyped, must not wipe out an edge's.
	if c.state.Document.Revision == 0 && c.r.Header.Get("If-None-Match") != "" {
		return refusal.Conflict("this registry is empty, and you hold another document; keep it, " +
			"and check the registry's --data-dir or --database")
	}
	if strings.Contains(c.r.Header.Get("Accept-Encoding"), "gzip") {
		header.Set("Content-Encoding", "gzip")
		return c.send("application/json", snapshot.Gzip())
	}
	return c.send("application/json", snapshot.JSON())
}
