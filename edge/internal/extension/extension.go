// Package extension is how another product's API is served by httpapi's server, and so gets its limits, drain,
// status and metrics. An extension has routes of its own, checks its own tokens, and chooses each caller's engine.
package extension

import (
	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// API takes the place of every route but those for health, status and metrics.
type API struct {
	Routes []Route
	// CORS has a value for each Access-Control header that is not to be the server's own. Unless it says
	// otherwise, a page may send any header.
	CORS map[string]string
	// Admit, if it is set, may refuse any request, even one for the server's own routes.
	Admit func(request *fasthttp.RequestCtx, routePath string) error
}

// Route is one method and path. The path ends in a slash when a flag's name follows.
type Route struct {
	Method, Path string
	// OFREP has errors written in that protocol's shape.
	OFREP  bool
	Handle func(Request) error
	// SameAs, in place of Handle, names one of the server's own routes.
	SameAs string
}

// Request is one request, which dies when its handler returns.
type Request interface {
	HTTP() *fasthttp.RequestCtx
	// Key is the flag's name from the path.
	Key() string
	// Scratch is memory for short texts. Append to it, and change nothing that is there.
	Scratch() *[]byte
	// Body is the JSON object that was sent, or an empty one.
	Body() (jsontape.Value, error)
	// Ready fails before the first document, and during a shutdown.
	Ready() error

	// Begin fixes the document, which the engine must have, and gives the context to fill.
	Begin(*engine.Engine) *table.Context
	// Call is the one that Begin has begun.
	Call() *engine.Call
	// Answer sends the results of the Key's flag, or with no Key of all.
	Answer(*table.Envelope) error
	// AnswerOFREP does so as OFREP would, with the context from the body.
	AnswerOFREP() error
	// Send sends prepared JSON.
	Send(*engine.Snapshot)
}

// Error is a refusal whose message is fit for the caller.
type Error struct {
	Status        int
	Code, Message string
}

func (e *Error) Error() string { return e.Message }
