package httpapi

import (
	"cmp"
	"errors"
	"net"
	"runtime/debug"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi/internal/admission"
	"github.com/flagedge/flagedge/edge/httpapi/internal/connection"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// A request is the working memory of one request, reused so that answering allocates nothing.
// Its strings point into fasthttp's buffers and die with the request.
type request struct {
	server    *Server
	ctx       *fasthttp.RequestCtx
	route     *route
	key       string
	tokens    tokenHolders
	caller    *caller
	stats     statsShard
	ticket    admission.Ticket
	bodyBytes int

	headers headers
	tape    jsontape.Tape
	keys    []string
	scratch scratch
	context contextReader
	call    engine.Call
	out     response
}

func (s *Server) newRequest() *request {
	r := &request{server: s, stats: s.stats.nextShard()}
	r.ticket = s.admission.NewTicket(r)
	r.tape.Pause = s.engine.GiveWay
	r.call.SetPause(r.ticket.Pause)
	r.context = contextReader{
		sources: s.sources,
		headers: &r.headers,
		scratch: &r.scratch,
		target:  &r.call.Context,
		pinned:  s.jwt.pinned,
	}
	r.out = response{asked: &r.headers, scratch: &r.scratch, mayCompress: s.options.Compress}
	return r
}

// Handler answers the requests of a listener at the address, which decides what needs a token.
// Serve uses it; it is exported for benchmarks that leave out the network.
func (s *Server) Handler(address net.Addr) fasthttp.RequestHandler {
	return s.handlerFor(s.newCaller("", s.options.Access.levelWithoutToken(address)))
}

func (s *Server) handlerFor(tokenless *caller) fasthttp.RequestHandler {
	return func(ctx *fasthttp.RequestCtx) {
		started := time.Now()
		r := s.requests.Get().(*request)
		r.ctx = ctx
		r.caller = tokenless
		r.out.reset(&ctx.Response)
		r.scratch = r.scratch[:0]
		r.ticket.Start(started)
		r.bodyBytes = len(ctx.Request.Body())
		finished := r.run(started)
		r.ticket.Finish()
		r.stats.count(r.route.number, r.out.class, time.Since(started))
		if s.draining.Load() || s.connections.Saturated() {
			ctx.SetConnectionClose()
		}
		if r.headers.unreadBody != "" {
			closeUnread(ctx)
		}
		// The buffers of an unusually large request are not worth keeping.
		if finished && r.bodyBytes < 64<<10 {
			r.ctx = nil
			r.out.to = nil
			s.requests.Put(r)
		}
	}
}

// run is false after a panic, which may have left r unfit for reuse.
func (r *request) run(now time.Time) (finished bool) {
	defer r.recoverPanic()
	if err := r.serve(now); err != nil {
		r.fail(err)
	}
	if r.out.gzip {
		r.out.compress(r.ticket.Pause)
	}
	return true
}

func (r *request) serve(now time.Time) (err error) {
	s := r.server
	var noRoute error
	r.route, r.key, noRoute = s.router.find(r.ctx, &r.scratch)
	r.ctx.Response.Header.SetContentTypeBytes(jsontape.Bytes("application/json"))
	r.out.header("Cache-Control", "private, no-cache")
	r.headers.read(&r.ctx.Request.Header, s.sources.byHeader)
	allowed := s.cors.enabled() && s.cors.allowOrigin(r.ctx, r.headers.origin)
	if api := s.options.Extension; api != nil && api.Admit != nil {
		if err := api.Admit(r.ctx, r.route.path); err != nil {
			return err
		}
	}
	if !r.route.gate && isPreflight(r.ctx, r.headers.origin) {
		return s.cors.preflight(r.ctx, r.headers.origin, allowed)
	}
	if noRoute != nil {
		return noRoute
	}
	r.tokens = *s.tokens.Load()
	if len(r.tokens) > 0 && !r.caller.metricsOnly {
		r.caller = cmp.Or(r.tokens.identify(r.ctx, &r.headers, r.route), r.caller)
	}
	if err := r.caller.authorise(r.ctx, &r.headers, r.route); err != nil {
		return err
	}
	r.context.claims = nil
	if s.jwt.appliesTo(r.route) {
		r.context.claims, err = s.jwt.verify(r, r.route, now)
		if err != nil {
			return err
		}
	}
	if r.headers.unreadBody != "" {
		now, err = r.readLargeBody()
		if err != nil {
			return err
		}
	}
	if !r.route.extension && !r.begin(s.engine, now) && !r.route.anyTime {
		return errNotReady
	}
	return r.route.handle(r)
}

// begin fixes the request's document. It is false if there is none yet.
func (r *request) begin(e *engine.Engine, now time.Time) bool {
	if !e.Begin(&r.call, now) {
		return false
	}
	r.call.PublicOnly = r.caller.level == public
	r.out.header("X-Flagedge-Revision", jsontape.View(r.call.State.Revision))
	if r.call.State.Stale {
		r.out.header("X-Flagedge-Stale", "true")
	}
	return true
}

// recoverPanic makes a panic cost one request; fasthttp would let it end the process.
func (r *request) recoverPanic() {
	switch cause := recover(); cause {
	case nil:
	case admission.ErrTooCostly:
		r.fail(BadRequest("TOO_COSTLY", "%v; send shorter attributes, or fewer contexts or keys", cause))
	case admission.ErrHungUp:
		r.fail(BadRequest("CLIENT_CLOSED", "%v", cause))
	default:
		r.server.log.Error("a request panicked", "cause", cause, "stack", string(debug.Stack()))
		r.fail(errInternal)
	}
}

// fail answers with the error, or logs one that is not fit for the caller.
func (r *request) fail(err error) {
	e, ok := errors.AsType[*Error](err)
	if !ok {
		r.server.log.Error("a request failed", "error", err)
		e = errInternal
	}
	if r.route.ofrep {
		r.out.sendError(e.status, ofrepErrorBody(e, r.key))
	} else {
		r.out.sendError(e.status, errorBody(e))
	}
}

// refuseUnread answers a request that fasthttp would not read to its end.
func (s *Server) refuseUnread(ctx *fasthttp.RequestCtx, cause error) {
	r := s.newRequest()
	r.out.reset(&ctx.Response)
	// The route, if the request got that far, decides the shape of the error.
	r.route, r.key, _ = s.router.find(ctx, &r.scratch)
	r.headers.read(&ctx.Request.Header, nil)
	if s.cors.enabled() {
		s.cors.allowOrigin(ctx, r.headers.origin)
	}
	r.fail(readError(cause))
	r.stats.count(r.route.number, r.out.class, 0)
	closeUnread(ctx)
}

// reserve waits until the request may hold so many bytes.
func (r *request) reserve(bytes int) bool {
	return r.ticket.Reserve(r.caller.quota, bytes, r.bodyBytes)
}

// RenewTimeout and HungUp make a request an admission.Client.
func (r *request) RenewTimeout() { connection.RenewTimeout(r.ctx.Conn()) }
func (r *request) HungUp() bool  { return connection.HungUp(r.ctx.Conn()) }
