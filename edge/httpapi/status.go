package httpapi

import (
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/table"
)

type status struct {
	Version      string           `json:"version"`
	Ready        bool             `json:"ready"`
	Revision     int64            `json:"revision"`
	Flags        int              `json:"flags"`
	Stale        bool             `json:"stale"`
	LastSync     *time.Time       `json:"lastSync"`
	Upstreams    []edge.Upstream  `json:"upstreams"`
	SaveFailing  bool             `json:"saveFailing"`
	Cache        cacheStatus      `json:"cache"`
	Analytics    analytics.Status `json:"analytics"`
	EventStreams int64            `json:"eventStreams"`
	Forced       table.Forced     `json:"forced,omitempty"`
}

type cacheStatus struct {
	MaxBytes int64   `json:"maxBytes"`
	Hits     uint64  `json:"hits"`
	Misses   uint64  `json:"misses"`
	HitRate  float64 `json:"hitRate"`
}

func (s *Server) status() status {
	config, sum := s.engine.Config(), s.traffic.tally(everyRoute)
	out := status{
		Version: s.options.Version, Upstreams: []edge.Upstream{}, EventStreams: s.door.streams.Load(), Forced: config.Forced,
		Cache: cacheStatus{config.CacheBytes, sum.byEnding[cacheHit], sum.byEnding[cacheMiss], sum.hitRate()},
	}
	if state := s.engine.State(); state != nil {
		out.Ready, out.Revision, out.Flags, out.Stale = true, state.Table.Document().Revision, len(state.Table.Keys()), state.Stale
	}
	if config.Recorder != nil {
		out.Analytics = config.Recorder.Status()
	}
	if s.options.Sync != nil {
		sync := s.options.Sync()
		if out.Upstreams, out.SaveFailing = append(out.Upstreams, sync.Upstreams...), sync.SaveFailing; !sync.LastSync.IsZero() {
			out.LastSync = new(sync.LastSync.UTC())
		}
	}
	return out
}
