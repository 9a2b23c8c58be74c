package api

import "encoding/json"

// ApprovalRequest asks for one exact write to be allowed.
type ApprovalRequest struct {
	// Method, Path and Body are the write's. Path may leave out /api/v1/admin, and a Body in YAML is a string.
	Method string          `json:"method"`
	Path   string          `json:"path"`
	Body   json.RawMessage `json:"body,omitempty"`
	// Flag may name the flag that the request is about.
	Flag   string `json:"flag,omitzero"`
	Reason string `json:"reason"`
	// Evidence is text, or links and figures in any shape.
	Evidence json.RawMessage `json:"evidence"`
}

// Reversion takes a flag back to an earlier version.
type Reversion struct {
	Version int64 `json:"version"`
}
