package httpapi

import (
	"bytes"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
)

func serveHealth(r *request) error {
	r.ctx.SetBodyString(`{"status":"ok"}`)
	return nil
}

func serveReady(r *request) error {
	if r.server.draining.Load() {
		return Unavailable("DRAINING", "this edge is shutting down")
	}
	return serveHealth(r)
}

func serveExplain(r *request) error {
	// An explanation quotes the context for each condition.
	if len(r.ctx.Request.Body()) > maxExplainBytes {
		return NewError(fasthttp.StatusRequestEntityTooLarge, "BODY_TOO_LARGE",
			"the body is larger than this route's limit of 64 KiB")
	}
	if _, err := r.contextFromBody("context"); err != nil {
		return err
	}
	if err := r.selectOne(); err != nil {
		return err
	}
	return r.out.sendJSON(r.call.Explain())
}

func serveStatus(r *request) error { return r.out.sendJSON(r.server.status()) }

func (r *request) describeEnvironment() {
	if environment := r.call.State.Environment; environment != "" {
		r.out.header("X-Flagedge-Environment", environment)
	}
}

// serveSnapshot sends the upstream's document to an edge that asks for the stops too, and holds them for itself.
// Anyone else gets the document with the held stops in it.
func serveSnapshot(r *request) error {
	r.describeEnvironment()
	state, asked := r.call.State, &r.ctx.Request.Header
	r.out.header(stops.Header, strings.Trim(state.SharedStops.ETag(), `"`))
	r.ctx.Response.Header.Add("Vary", stops.Header)
	snapshot := state.ServedSnapshot
	if len(asked.Peek(stops.Header)) > 0 {
		snapshot = state.Snapshot
	}
	if held, isTag := flagset.ParseTag(r.headers.ifNoneMatch); isTag && held.ETag() != snapshot.ETag() {
		differences := state.History.Since(held)
		takesDifferences := bytes.Contains(asked.Peek("A-IM"), []byte(flagset.DifferenceFormat))
		if differences != nil && takesDifferences && snapshot == state.Snapshot {
			r.out.sendDifferences(differences)
			return nil
		}
		// A search for the tag of revision 5 would find it in that of revision 15.
		r.headers.ifNoneMatch = ""
	}
	r.out.sendSnapshot(snapshot)
	return nil
}
