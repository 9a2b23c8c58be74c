package adminapi

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// takesDifferences reports whether the caller has asked for them, as RFC 3229 has it.
func (c *call) takesDifferences() bool {
	return strings.Contains(c.r.Header.Get("A-IM"), flagset.DifferenceFormat)
}

// serveSnapshot sends the least that brings the caller up to date: nothing, the differences, or the whole document.
func serveSnapshot(c *call) error {
	snapshot := c.state.Snapshot
	held := c.r.Header.Get("If-None-Match")
	header := c.w.Header()
	header.Set("ETag", snapshot.ETag())
	header.Set("Vary", "Accept-Encoding")
	header.Set("X-Flagedge-Revision", strconv.FormatInt(c.state.Document.Revision, 10))
	header.Set(stops.Header, c.state.LedgerDigest)
	if c.env.Stale() {
		header.Set("X-Flagedge-Stale", "true")
	}
	if strings.Contains(held, snapshot.ETag()) {
		c.w.WriteHeader(http.StatusNotModified)
		return nil
	}
	// A registry that has never held a flag, perhaps because its --data-dir is mistyped, must not wipe out an edge's.
	if c.state.Document.Revision == 0 && held != "" {
		return refusal.Conflict("this registry is empty, and you hold another document; keep it, " +
			"and check the registry's --data-dir or --database")
	}
	if tag, isTag := flagset.ParseTag(held); isTag && c.takesDifferences() {
		if differences := c.state.History.Since(tag); len(differences) > 0 {
			return sendDifferences(c, flagset.JoinLines(differences))
		}
	}
	if strings.Contains(c.r.Header.Get("Accept-Encoding"), "gzip") {
		header.Set("Content-Encoding", "gzip")
		return c.send("application/json", snapshot.Gzip())
	}
	return c.send("application/json", snapshot.JSON())
}

// serveLedger tells edges of the lifts, which the document cannot show.
func serveLedger(c *call) error {
	etag := `"` + c.state.LedgerDigest + `"`
	c.w.Header().Set("ETag", etag)
	if strings.Contains(c.r.Header.Get("If-None-Match"), etag) {
		c.w.WriteHeader(http.StatusNotModified)
		return nil
	}
	return c.send("application/json", c.state.LedgerJSON)
}

func sendDifferences(c *call, lines []byte) error {
	header := c.w.Header()
	header.Set("IM", flagset.DifferenceFormat)
	header.Set("Content-Type", "application/x-ndjson")
	header.Set("Content-Length", strconv.Itoa(len(lines)))
	c.w.WriteHeader(http.StatusIMUsed)
	// The only failure is a client that has left.
	_, _ = c.w.Write(lines)
	return nil
}
