package httpapi

func (r *request) healthy() error {
	r.ctx.SetBodyString(`{"status":"ok"}`)
	return nil
}

func (r *request) explain() error {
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
	snapshot := r.call.State.Snapshot
	r.ctx.Response.Header.Add("Vary", "Accept-Encoding")
	switch {
	case r.notModified(snapshot.ETag()):
	case r.ctx.Request.Header.HasAcceptEncoding("gzip"):
		r.header("Content-Encoding", "gzip")
		r.ctx.Response.SetBodyRaw(snapshot.Gzip())
	default:
		r.ctx.Response.SetBodyRaw(snapshot.JSON())
	}
	return nil
}
