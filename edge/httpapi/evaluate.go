package httpapi

import (
	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

var (
	batchEnvelope       = table.Batch()
	keyedEnvelope       = table.Envelope{Form: table.Keyed}
	ofrepSingleEnvelope = table.Envelope{Form: table.OFREP}
)

func (r *request) allFeatures() error {
	if err := r.contextFromQuery(); err != nil {
		return err
	}
	r.call.SelectAll()
	r.answerTagged(&batchEnvelope)
	return nil
}

func (r *request) oneFeature() error {
	if err := r.contextFromQuery(); err != nil {
		return err
	}
	return r.answerOne(&keyedEnvelope)
}

func (r *request) ofrepBulk() error {
	if err := r.contextFromBody(); err != nil {
		return err
	}
	r.call.SelectAll()
	sum := r.answer(&r.caller.bulk)
	// Providers keep eventStreams for as long as they get 304, so the tag covers that too.
	r.notModified(r.etag(sum + r.server.streamsSum))
	return nil
}

func (r *request) ofrepSingle() error {
	if err := r.contextFromBody(); err != nil {
		return err
	}
	return r.answerOne(&ofrepSingleEnvelope)
}

func (r *request) answerOne(in *table.Envelope) error {
	if err := r.selectOne(); err != nil {
		return err
	}
	r.answer(in)
	return nil
}

func (r *request) selectOne() error {
	r.call.Select(r.key)
	if known, _ := r.call.Selected(); known == 0 {
		if r.route.needs == public {
			// The unknown key is counted.
			r.call.Evaluate()
		}
		return refusal(fasthttp.StatusNotFound, flagNotFound, "there is no flag %s", quote(r.key))
	}
	return nil
}

func (r *request) batch() error {
	body, err := r.parseObject("keys", "context", "contexts")
	if err != nil {
		return err
	}
	if err := r.selectKeys(body, "keys"); err != nil {
		return err
	}
	context, contexts := body.Member("context"), body.Member("contexts")
	if contexts.Kind() != jsontape.Null {
		if context.Kind() != jsontape.Null {
			return badRequest(invalidRequest, "send context or contexts, not both")
		}
		return r.answerEach(contexts)
	}
	if err := r.contextWith(context); err != nil {
		return err
	}
	if body.Member("keys").Kind() == jsontape.Null {
		r.answerTagged(&batchEnvelope)
	} else {
		r.answer(&batchEnvelope)
	}
	return nil
}
