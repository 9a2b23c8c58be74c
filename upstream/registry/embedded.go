package registry

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
)

// Feed keeps an Edge in this process on the registry's document, until ctx ends. The first
// document is loaded before it returns.
func (s *Service) Feed(ctx context.Context, e *edge.Edge) {
	load := func() (changed <-chan struct{}) {
		changed = s.Changed()
		if doc := s.current.Load().Document; e.Table() == nil || e.Table().Document() != doc {
			if err := e.Load(doc); err != nil {
				s.log.Error("the edge refused the registry's document", zap.Error(err))
			}
		}
		e.SetStale(s.Stale() || s.Deleted())
		return changed
	}
	e.SetEnvironment(s.name)
	changed := load()
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-changed:
				changed = load()
			}
		}
	}()
}

// Sync is the registry as the upstream of an Edge that it feeds.
func (s *Service) Sync() edge.Sync {
	upstream := edge.Upstream{URL: "embedded", Breaker: "closed", Watching: true}
	if s.Stale() {
		upstream.Breaker = "open"
		upstream.LastError = "the database cannot be read"
	}
	return edge.Sync{LastSync: time.UnixMilli(s.follower.succeeded.Load()), Upstreams: []edge.Upstream{upstream}}
}

// Sink takes the analytics of an Edge in this process.
func (s *Service) Sink() analytics.Sink { return ownSink{service: s} }

type ownSink struct{ service *Service }

func (ownSink) Name() string     { return "embedded" }
func (ownSink) EventsOnly() bool { return false }
func (ownSink) Close()           {}

func (o ownSink) Send(ctx context.Context, _ string, lines []byte) error {
	return o.service.Ingest(ctx, lines)
}

func (o ownSink) EventShare() float64 { return o.service.EventShare() }
