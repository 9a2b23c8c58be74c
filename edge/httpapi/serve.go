package httpapi

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/httpapi/internal/connection"
)

const (
	// writeBufferBytes lets an answer of a few hundred flags leave in one system call.
	writeBufferBytes = 32 << 10
	// A shutdown gives requests finishTimeout from its start, and at least minFinishTimeout after the drain.
	finishTimeout    = 5 * time.Second
	minFinishTimeout = 3 * time.Second
)

// Serve answers on the listeners until ctx ends. It then drains: for Options.Drain, /readyz fails
// and every answer closes its connection. Last, it ends the event streams, closes the listeners and
// finishes the requests under way.
func (s *Server) Serve(ctx context.Context, listeners ...net.Listener) error {
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	var running sync.WaitGroup
	s.events.start(serving, s.engine, s.options.Heartbeat, &running)
	if len(listeners) > 0 {
		s.reportHealth(listeners[0].Addr())
	}
	running.Go(func() { s.connections.Run(serving) })
	running.Go(func() { s.engine.GiveWayOnOneCore(serving) })

	all := slices.Concat(listeners, s.options.MetricsListeners)
	failures := make([]error, len(all))
	for i, listener := range all {
		handler := s.Handler(listener.Addr())
		if i >= len(listeners) {
			handler = s.handlerFor(&caller{metricsOnly: true})
		}
		server := s.serverFor(handler)
		running.Go(func() {
			failures[i] = server.Serve(s.connections.Listener(serving, listener))
			stop()
		})
		running.Go(func() {
			<-serving.Done()
			s.finish(server)
			// Shutdown misses a listener that Serve had not taken yet.
			_ = listener.Close()
		})
	}

	select {
	case <-ctx.Done():
		s.drain()
	case <-serving.Done():
	}
	stop()
	running.Wait()
	return errors.Join(failures...)
}

func (s *Server) serverFor(handler fasthttp.RequestHandler) *fasthttp.Server {
	// fasthttp's lines are about single bad clients.
	log := slog.NewLogLogger(s.log.Handler(), slog.LevelDebug)
	return &fasthttp.Server{
		Handler:            handler,
		HeaderReceived:     leaveLargeBody,
		ErrorHandler:       s.refuseUnread,
		ConnState:          connection.TrackState,
		Logger:             log,
		MaxRequestBodySize: maxBodyBytes,
		ReadBufferSize:     maxHeaderBytes,
		WriteBufferSize:    writeBufferBytes,
		// Connections then share a few buffers, which stay in the CPU's cache.
		ReduceMemoryUsage:            true,
		NoDefaultServerHeader:        true,
		DisablePreParseMultipartForm: true,
		SecureErrorLogMessage:        true,
		CloseOnShutdown:              true,
		KeepHijackedConns:            true,
		LazyRequestTime:              true,
	}
}

// drain lets clients close their own connections. One that we closed might have a request on its way.
func (s *Server) drain() {
	s.draining.Store(true)
	if s.options.Drain > 0 {
		s.log.Info("draining before the exit", "for", s.options.Drain)
	}
	time.Sleep(s.options.Drain)
}

func (s *Server) finish(server *fasthttp.Server) {
	timeout := max(finishTimeout-s.options.Drain, minFinishTimeout)
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	if err := server.ShutdownWithContext(ctx); errors.Is(err, context.DeadlineExceeded) {
		s.log.Warn("shutting down with requests unfinished", "waited", timeout)
	}
}
