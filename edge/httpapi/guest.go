package httpapi

import (
	"errors"
	"slices"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/engine"
	"github.com/flagedge/flagedge/edge/internal/guest"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// guestRoutes puts a guest's routes in the place of all of ours that read flags.
func guestRoutes(api *guest.API) (routes []route) {
	own := allRoutes()
	for _, theirs := range api.Routes {
		r := route{guest: true, ofrep: theirs.OFREP, handle: func(r *request) error {
			return asRefusal(theirs.Handle((*guestRequest)(r)))
		}}
		if i := slices.IndexFunc(own, func(r route) bool { return r.path == theirs.SameAs }); i >= 0 {
			r = own[i]
		}
		r.method, r.path = theirs.Method, theirs.Path
		routes = append(routes, r)
	}
	readsFlags := func(r route) bool { return r.handle != nil && !r.monitoring && r.path != statusPath }
	return numbered(append(routes, slices.DeleteFunc(own, readsFlags)...))
}

func asRefusal(err error) error {
	if err == nil {
		return nil
	}
	if theirs, ok := errors.AsType[*guest.Refusal](err); ok {
		return refusal(theirs.Status, theirs.Code, "%s", theirs.Message)
	}
	return err
}

// guestCORS replaces the headers that allowOrigin or preflight has set.
func (r *request) guestCORS() {
	if r.server.options.Guest == nil {
		return
	}
	header := &r.ctx.Response.Header
	if r.isPreflight() {
		header.SetBytesV(fasthttp.HeaderAccessControlAllowHeaders,
			r.ctx.Request.Header.Peek(fasthttp.HeaderAccessControlRequestHeaders))
	}
	for name, value := range r.server.options.Guest.CORS {
		header.Set(name, value)
	}
}

// A guestRequest is a request as a guest sees it.
type guestRequest request

func (g *guestRequest) own() *request { return (*request)(g) }

func (g *guestRequest) HTTP() *fasthttp.RequestCtx    { return g.ctx }
func (g *guestRequest) Key() string                   { return g.key }
func (g *guestRequest) Scratch() *[]byte              { return &g.decoded }
func (g *guestRequest) Body() (jsontape.Value, error) { return g.own().parseObject() }
func (g *guestRequest) Send(s *engine.Snapshot)       { g.own().sendSnapshot(s) }

func (g *guestRequest) Ready() error {
	if g.server.engine.State() == nil {
		return errNotReady
	}
	return g.own().ready()
}

func (g *guestRequest) Begin(e *engine.Engine) *table.Context {
	// A guest may have waited for a token's check, and that was no work.
	g.work.resumed = time.Now()
	g.own().begin(e, g.work.resumed)
	return &g.call.Context
}

func (g *guestRequest) Answer(in *table.Envelope) error {
	r := g.own()
	if r.key == "" {
		r.call.SelectAll()
	} else if err := r.selectOne(); err != nil {
		return err
	}
	r.answerTagged(in)
	return nil
}

func (g *guestRequest) AnswerOFREP() error {
	if g.key == "" {
		return g.own().ofrepBulk()
	}
	return g.own().ofrepSingle()
}
