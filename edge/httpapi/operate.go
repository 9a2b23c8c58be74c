package httpapi

import (
	"bytes"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/flagset"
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

func serveSnapshot(r *request) error {
	if environment := r.call.State.Environment; environment != "" {
		r.out.header("X-Flagedge-Environment", environment)
	}
	state := r.call.State
	if held, isTag := flagset.ParseTag(r.headers.ifNoneMatch); isTag && held.ETag() != state.Snapshot.ETag() {
		differences := state.History.Since(held)
		if differences != nil && bytes.Contains(r.ctx.Request.Header.Peek("A-IM"), []byte(flagset.DifferenceFormat)) {
			r.out.sendDifferences(differences)
			return nil
		}
		// A search for the tag of revision 5 would find it in that of revision 15.
		r.headers.ifNoneMatch = ""
	}
	r.out.sendSnapshot(state.Snapshot)
	return nil
}
