package httpapi

import (
	"slices"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/extension"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// extensionRoutes puts an extension's routes in the place of all of ours that read flags.
func extensionRoutes(api *extension.API) (routes []route) {
	own := allRoutes()
	for _, theirs := range api.Routes {
		r := route{extension: true, ofrep: theirs.OFREP, handle: func(r *request) error {
			return theirs.Handle((*extensionRequest)(r))
		}}
		if i := slices.IndexFunc(own, func(r route) bool { return r.path == theirs.SameAs }); i >= 0 {
			r = own[i]
		}
		r.method, r.path = theirs.Method, theirs.Path
		routes = append(routes, r)
	}
	readsFlags := func(r route) bool { return !r.monitoring && r.path != statusPath }
	return append(routes, slices.DeleteFunc(own, readsFlags)...)
}

// An extensionRequest is a request as an extension sees it.
type extensionRequest request

func (x *extensionRequest) own() *request { return (*request)(x) }

func (x *extensionRequest) HTTP() *fasthttp.RequestCtx    { return x.ctx }
func (x *extensionRequest) Call() *engine.Call            { return &x.call }
func (x *extensionRequest) Key() string                   { return x.key }
func (x *extensionRequest) Scratch() *[]byte              { return (*[]byte)(&x.scratch) }
func (x *extensionRequest) Body() (jsontape.Value, error) { return x.own().parseObject() }
func (x *extensionRequest) Send(s *engine.Snapshot)       { x.out.sendSnapshot(s) }

func (x *extensionRequest) Ready() error {
	if x.server.engine.State() == nil {
		return errNotReady
	}
	return serveReady(x.own())
}

func (x *extensionRequest) Begin(e *engine.Engine) *table.Context {
	// An extension may have waited for a token's check, and that was no work.
	now := time.Now()
	x.ticket.Start(now)
	x.own().begin(e, now)
	return &x.call.Context
}

func (x *extensionRequest) Answer(in *table.Envelope) error {
	r := x.own()
	if r.key == "" {
		r.call.SelectAll()
	} else if err := r.selectOne(); err != nil {
		return err
	}
	r.answerTagged(in)
	return nil
}

func (x *extensionRequest) AnswerOFREP() error {
	if x.key == "" {
		return serveOFREPBulk(x.own())
	}
	return serveOFREPFlag(x.own())
}
