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
	r.answerTagged(&r.caller.bulk)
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

// answerEach steps around the cache, since batch jobs do not ask about one context twice.
func (r *request) answerEach(contexts jsontape.Value) error {
	if err := r.checkContexts(contexts); err != nil {
		return err
	}
	if err := r.addHeaders(); err != nil {
		return err
	}
	shared := r.call.Context.Mark()
	body := append(r.takeBuffer(), '[')
	for context := range contexts.Elements() {
		r.call.Context.Rewind(shared)
		if err := r.finishContext(context); err != nil {
			return err
		}
		body = append(r.call.Append(body, &batchEnvelope), ',')
	}
	r.noteCache(false)
	r.send(jsontape.Close(body, ']'))
	return nil
}

func (r *request) checkContexts(contexts jsontape.Value) error {
	if contexts.Kind() != jsontape.Array {
		return badRequest(invalidContext, "contexts must be a list of objects, not %s", contexts.Kind())
	}
	count := 0
	for context := range contexts.Elements() {
		if context.Kind() != jsontape.Object {
			return badRequest(invalidContext, "contexts[%d] must be a JSON object, not %s", count, context.Kind())
		}
		count++
	}
	if count > maxContexts {
		return badRequest("TOO_MANY_CONTEXTS", "%d contexts are more than the limit of 1,000 a request", count)
	}
	if known, unknown := r.call.Selected(); count*(known+unknown) > maxResults {
		return badRequest("TOO_MANY_RESULTS", "%d contexts by %d flags are more than the limit of 200,000 results a request", count, known+unknown)
	}
	return nil
}
