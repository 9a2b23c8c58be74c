package adminapi

import (
	"bufio"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

// sendWritten answers a write to one flag. The flag may have a million overrides, so they are not encoded anew for
// each write, and a caller can ask to go without them.
func (c *call) sendWritten(status int, written api.WrittenFlag) error {
	whole := written.Flag
	written.Flag = change.WithOverrides(whole, nil)
	text, err := json.Marshal(written)
	if err != nil {
		return err
	}
	parts := [][]byte{text, []byte("\n")}
	if c.prefersMinimal() {
		c.w.Header().Set("Preference-Applied", api.PreferMinimal)
	} else if whole.Overrides.Len() > 0 {
		parts = [][]byte{text[:len(text)-1], []byte(`,"overrides":[`)}
		parts = append(slices.AppendSeq(parts, whole.OverridesJSON()), []byte("]}\n"))
	}
	c.sendParts(status, parts)
	return nil
}

func (c *call) sendParts(status int, parts [][]byte) {
	length := 0
	for _, part := range parts {
		length += len(part)
	}
	c.w.Header().Set("Content-Type", "application/json")
	c.w.Header().Set("Content-Length", strconv.Itoa(length))
	c.w.WriteHeader(status)
	// Without this, each part would be a system call.
	out := bufio.NewWriterSize(c.w, min(length, 128<<10))
	// The only failure is a client that has left.
	for _, part := range parts {
		_, _ = out.Write(part)
	}
	_ = out.Flush()
}

// prefersMinimal reads the Prefer header of RFC 7240.
func (c *call) prefersMinimal() bool {
	for preference := range strings.SplitSeq(strings.Join(c.r.Header.Values("Prefer"), ","), ",") {
		if strings.EqualFold(strings.TrimSpace(preference), api.PreferMinimal) {
			return true
		}
	}
	return false
}
