package engine

import "time"

// Sync is what whoever feeds an Engine can say of its upstreams.
type Sync struct {
	// LastSync is when an upstream last vouched for the document being served.
	LastSync  time.Time
	Upstreams []Upstream
	// SaveFailing is set while the last-known-good copy cannot be written.
	SaveFailing bool
}

// Upstream is the health of one upstream. It holds no secret.
type Upstream struct {
	URL string `json:"url"`
	// Breaker is "closed", "open" or "half-open".
	Breaker string `json:"breaker"`
	// LastError is empty if the latest attempt succeeded.
	LastError string `json:"lastError"`
	Failures  uint64 `json:"failures"`
	// Watching is set while notices of change are arriving.
	Watching bool `json:"watching"`
	// WatchError is why they are not.
	WatchError string `json:"watchError,omitzero"`
}
