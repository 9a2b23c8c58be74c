package engine

import "time"

// Sync is what whoever feeds an Engine can say of its upstreams.
type Sync struct {
	// LastSync is when an upstream last vouched for the document being served.
	LastSync  time.Time
	Upstreams []Upstream
	// SaveFailing is set while the last-known-good copy cannot be written.
	SaveFailing bool
	Updates     Updates
}

// Updates counts the documents that upstreams have brought since the start.
type Updates struct {
	// ByDifference were made from the edge's own document, and ByDocument were sent whole.
	ByDifference uint64 `json:"byDifference"`
	ByDocument   uint64 `json:"byDocument"`
	// Mismatches counts the times that differences did not give the upstream's document.
	Mismatches uint64 `json:"mismatches"`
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
