package httpapi

import (
	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/engine"
)

func (r *request) healthy() error {
	r.ctx.SetBodyString(`{"status":"ok"}`)
	return nil
}

func (r *request) ready() error {
	if r.server.draining.Load() {
		return unavailable("DRAINING", "this edge is shutting down")
	}
	return r.healthy()
}

func (r *request) explain() error {
	// An explanation quotes the context for each condition.
	if len(r.ctx.Request.Body()) > maxExplainBytes {
		return refusal(fasthttp.StatusRequestEntityTooLarge, "BODY_TOO_LARGE",
			"the body is larger than this route's limit of 64 KiB")
	}
	if err := r.contextFromBody("context"); err != nil {
		return err
	}
	if err := r.selectOne(); err != nil {
		return err
	}
	return r.sendJSON(r.call.Explain())
}

func (r *request) status() error { return r.sendJSON(r.server.status()) }

func (r *request) snapshot() error {
	if environment := r.call.State.Environment; environment != "" {
		r.header("X-Flagedge-Environment", environment)
	}
	r.sendSnapshot(r.call.State.Snapshot)
	return nil
}

func (r *request) sendSnapshot(snapshot *engine.Snapshot) {
	r.ctx.Response.Header.Add("Vary", "Accept-Encoding")
	switch {
	case r.notModified(snapshot.ETag()):
	case acceptsGzip(r.headers.acceptEncoding):
		r.header("Content-Encoding", "gzip")
		r.ctx.Response.SetBodyRaw(snapshot.Gzip())
	default:
		r.ctx.Response.SetBodyRaw(snapshot.JSON())
	}
}
