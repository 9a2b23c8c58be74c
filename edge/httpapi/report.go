package httpapi

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"strconv"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// serveRelay passes on the analytics of an edge that this one feeds.
func serveRelay(r *request) error {
	theirs := string(r.ctx.QueryArgs().Peek("environment"))
	if state := r.call.State; theirs != "" && (state == nil || theirs != cmp.Or(state.Environment, "default")) {
		return notFound("this edge does not serve the environment %s", scalar.Quote(theirs))
	}
	err := analytics.ErrUnwanted
	recorder := r.server.engine.Options().Recorder
	if recorder != nil {
		err = recorder.Relay(context.Background(), r.ctx.Request.Body())
	}
	switch {
	case errors.Is(err, analytics.ErrUnwanted):
		return notFound("this edge has nowhere to send analytics")
	case errors.Is(err, analytics.ErrBadBatch):
		return BadRequest(invalidRequest, "%v", err)
	case err != nil:
		return Unavailable("UNAVAILABLE", "the batch could not be passed on: %v", err)
	}
	if share := recorder.EventShare(); share < 1 {
		r.out.header(analytics.EventShareHeader, strconv.FormatFloat(share, 'g', 3, 64))
	}
	r.ctx.SetStatusCode(fasthttp.StatusNoContent)
	return nil
}

// reportHealth names the edge by its first address, unless it has a name.
func (s *Server) reportHealth(address net.Addr) {
	recorder := s.engine.Options().Recorder
	if recorder == nil {
		return
	}
	host, _ := os.Hostname()
	name := cmp.Or(s.options.Name, host+"/"+address.String())
	routes := s.router.all()
	recorder.ReportHealth(func() analytics.Health {
		sum := s.stats.totals(func(route int) bool { return routes[route].needs == public })
		health := analytics.Health{
			Edge:         name,
			Version:      s.options.Version,
			Requests:     sum.requests,
			CacheHitRate: sum.hitRate(),
			P50Micros:    sum.quantileMicros(0.5),
			P99Micros:    sum.quantileMicros(0.99),
		}
		if state := s.engine.State(); state != nil {
			health.Revision = state.Table.Document().Revision
			health.Stale = state.Stale
			health.SetUnreadable(state.Frozen.Unreadable())
		}
		health.SetHeld(s.engine.Stops().Held())
		return health
	})
}
