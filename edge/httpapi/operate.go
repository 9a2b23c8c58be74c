package httpapi

import "github.com/valyala/fasthttp"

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
	r.out.sendSnapshot(r.call.State.Snapshot)
	return nil
}
