package httpapi

import (
	"slices"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// An Extension is another product's API, which gets the server's limits, drain, status and metrics. Its routes take
// the place of all that read flags. It checks its own tokens, and chooses each caller's engine.
type Extension struct {
	Routes []Route
	// CORS has a value for each Access-Control header that is not to be the server's own. Unless it says
	// otherwise, a page may send any header.
	CORS map[string]string
	// Admit, if it is set, may refuse any request, even one for the server's own routes.
	Admit func(request *fasthttp.RequestCtx, routePath string) error
}

// Route is one method and path of an Extension. The path ends in a slash when a flag's name follows.
type Route struct {
	Method, Path string
	// OFREP has errors written in that protocol's shape.
	OFREP  bool
	Handle func(*Request) error
	// SameAs, in place of Handle, names one of the server's own routes.
	SameAs string
}

func (e *Extension) routes() (routes []route) {
	own := allRoutes()
	for _, theirs := range e.Routes {
		r := route{extension: true, ofrep: theirs.OFREP, handle: func(r *request) error {
			return theirs.Handle((*Request)(r))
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

// Request is a request as an Extension sees it. It dies when its handler returns.
type Request request

func (x *Request) own() *request { return (*request)(x) }

// HTTP is the request and its response.
func (x *Request) HTTP() *fasthttp.RequestCtx { return x.ctx }

// Call is the one that Begin has begun.
func (x *Request) Call() *engine.Call { return &x.call }

// Key is the flag's name from the path.
func (x *Request) Key() string { return x.key }

// Scratch is memory for short texts. Append to it, and change nothing that is there.
func (x *Request) Scratch() *[]byte { return (*[]byte)(&x.scratch) }

// Body is the JSON object that was sent, or an empty one.
func (x *Request) Body() (jsontape.Value, error) { return x.own().parseObject() }

// Send sends prepared JSON.
func (x *Request) Send(s *engine.Snapshot) { x.out.sendSnapshot(s) }

// Ready fails before the first document, and during a shutdown.
func (x *Request) Ready() error {
	if x.server.engine.State() == nil {
		return errNotReady
	}
	return serveReady(x.own())
}

// Begin fixes the document, which the engine must have.
func (x *Request) Begin(e *engine.Engine) {
	// An extension may have waited for a token's check, and that was no work.
	now := time.Now()
	x.ticket.Start(now)
	x.own().begin(e, now)
}

// Answer sends the results of the Key's flag, or with no Key of all.
func (x *Request) Answer(in *table.Envelope) error {
	r := x.own()
	if r.key == "" {
		r.call.SelectAll()
	} else if err := r.selectOne(); err != nil {
		return err
	}
	r.answerTagged(in)
	return nil
}

// AnswerOFREP does so as OFREP would, with the context from the body.
func (x *Request) AnswerOFREP() error {
	if x.key == "" {
		return serveOFREPBulk(x.own())
	}
	return serveOFREPFlag(x.own())
}
