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
