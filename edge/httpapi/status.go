package httpapi

import (
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/edge/table"
)

type status struct {
	Version      string               `json:"version"`
	Ready        bool                 `json:"ready"`
	Revision     int64                `json:"revision"`
	Flags        int                  `json:"flags"`
	Stale        bool                 `json:"stale"`
	LastSync     *time.Time           `json:"lastSync"`
	Environment  string               `json:"environment,omitzero"`
	Upstreams    []engine.Upstream    `json:"upstreams"`
	SaveFailing  bool                 `json:"saveFailing"`
	Updates      engine.Updates       `json:"updates"`
	Unreadable   []flagset.Unreadable `json:"unreadable"`
	Held         []stops.Record       `json:"held"`
	Cache        cacheStatus          `json:"cache"`
	Analytics    analytics.Status     `json:"analytics"`
	EventStreams int64                `json:"eventStreams"`
	Forced       table.Forced         `json:"forced,omitempty"`
}

type cacheStatus struct {
	MaxBytes int64   `json:"maxBytes"`
	Hits     uint64  `json:"hits"`
	Misses   uint64  `json:"misses"`
	HitRate  float64 `json:"hitRate"`
}

func (s *Server) status() status {
	config := s.engine.Options()
	sum := s.stats.totals(everyRoute)
	out := status{
		Version:      s.options.Version,
		Upstreams:    []engine.Upstream{},
		Unreadable:   []flagset.Unreadable{},
		Held:         stops.ForReport(s.engine.Stops().Held()),
		EventStreams: s.connections.Streams(),
		Forced:       config.Force,
		Cache: cacheStatus{
			MaxBytes: config.CacheBytes,
			Hits:     sum.byClass[cacheHit],
			Misses:   sum.byClass[cacheMiss],
			HitRate:  sum.hitRate(),
		},
	}
	if state := s.engine.State(); state != nil {
		out.Ready = true
		out.Environment = state.Environment
		out.Revision = state.Table.Document().Revision
		out.Flags = len(state.Table.Keys())
		out.Stale = state.Stale
		out.Unreadable = append(out.Unreadable, state.Frozen.Unreadable()...)
	}
	if config.Recorder != nil {
		out.Analytics = config.Recorder.Status()
	}
	if s.options.Sync != nil {
		sync := s.options.Sync()
		out.Upstreams = append(out.Upstreams, sync.Upstreams...)
		out.SaveFailing = sync.SaveFailing
		out.Updates = sync.Updates
		if !sync.LastSync.IsZero() {
			out.LastSync = new(sync.LastSync.UTC())
		}
	}
	return out
}
