package httpapi

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

var (
	batchEnvelope       = table.Batch()
	valuesEnvelope      = table.Envelope{Form: table.Value, Open: "{", Close: "}"}
	ofrepKeysEnvelope   = table.Envelope{Form: table.OFREP, Open: `{"flags":[`, Close: "]}"}
	keyedEnvelope       = table.Envelope{Form: table.Keyed}
	ofrepSingleEnvelope = table.Envelope{Form: table.OFREP}
)

// versionsEnvelope stands for the answer of "?versions", which is not made of one form.
var versionsEnvelope = table.Envelope{Form: table.Member}

// takeSwitch removes a parameter that has no value. With a value, it is an attribute like any other.
func (r *request) takeSwitch(name string) (isSet bool) {
	query := r.ctx.QueryArgs()
	if !query.Has(name) || len(query.Peek(name)) > 0 {
		return false
	}
	query.Del(name)
	return true
}

// plainEnvelope reads "?values".
func (r *request) plainEnvelope() *table.Envelope {
	if r.takeSwitch("values") {
		return &valuesEnvelope
	}
	return &batchEnvelope
}

// nativeEnvelope reads "?versions" too.
func (r *request) nativeEnvelope() (*table.Envelope, error) {
	envelope := r.plainEnvelope()
	switch {
	case !r.takeSwitch("versions"):
		return envelope, nil
	case envelope == &valuesEnvelope:
		return nil, BadRequest(invalidRequest, "ask for ?values or ?versions, not both")
	}
	return &versionsEnvelope, nil
}

func serveFeatures(r *request) error {
	envelope, err := r.nativeEnvelope()
	if err != nil {
		return err
	}
	if err := r.context.fromQuery(r.ctx.QueryArgs(), "keys"); err != nil {
		return err
	}
	if err := r.selectQueryKeys(); err != nil {
		return err
	}
	r.answerTagged(envelope)
	return nil
}

// selectQueryKeys selects the flags that "keys" parameters name, or all flags if there is none. No key has a comma or
// a space in it, and the limit on headers keeps a query below that on keys.
func (r *request) selectQueryKeys() error {
	query := r.ctx.QueryArgs()
	if !query.Has("keys") {
		r.call.SelectAll()
		return nil
	}
	r.keys = r.keys[:0]
	for name, list := range query.All() {
		if string(name) != "keys" {
			continue
		}
		if !utf8.Valid(list) {
			return BadRequest(invalidRequest, `the query parameter "keys" is not UTF-8`)
		}
		for key := range strings.SplitSeq(jsontape.View(list), ",") {
			if key = strings.TrimSpace(key); key != "" {
				r.keys = append(r.keys, key)
			}
		}
	}
	r.call.Select(r.keys...)
	return nil
}

func serveFeature(r *request) error {
	if err := r.context.fromQuery(r.ctx.QueryArgs()); err != nil {
		return err
	}
	return r.answerOne(&keyedEnvelope)
}

// serveOFREPBulk also takes "keys", which OFREP does not have, for a provider that asks only for the flags it uses.
func serveOFREPBulk(r *request) error {
	if r.ctx.QueryArgs().Has("flagConfigEtag") {
		if goOn, err := r.catchUp(); !goOn {
			return err
		}
	}
	body, err := r.contextFromBody()
	if err != nil {
		return err
	}
	if err := r.selectKeys(body, "keys"); err != nil {
		return err
	}
	if body.Member("keys").Kind() != jsontape.Null {
		r.answer(&ofrepKeysEnvelope)
		return nil
	}
	// Providers keep eventStreams for as long as they get 304, so the tag covers that too.
	r.out.tag(r.answer(&r.caller.bulk) + r.server.streamsSum)
	return nil
}

func serveOFREPFlag(r *request) error {
	if _, err := r.contextFromBody(); err != nil {
		return err
	}
	return r.answerOne(&ofrepSingleEnvelope)
}

func serveBatch(r *request) error {
	body, err := r.parseObject("keys", "context", "contexts")
	if err != nil {
		return err
	}
	if err := r.selectKeys(body, "keys"); err != nil {
		return err
	}
	envelope, err := r.nativeEnvelope()
	if err != nil {
		return err
	}
	context, contexts := body.Member("context"), body.Member("contexts")
	if contexts.Kind() != jsontape.Null {
		if context.Kind() != jsontape.Null {
			return BadRequest(invalidRequest, "send context or contexts, not both")
		}
		if envelope == &versionsEnvelope {
			return BadRequest(invalidRequest, "?versions answers for one context; send context, not contexts")
		}
		return answerEach(r, contexts, envelope.Form)
	}
	if err := r.context.fromBody(context); err != nil {
		return err
	}
	if body.Member("keys").Kind() == jsontape.Null {
		r.answerTagged(envelope)
	} else {
		r.answer(envelope)
	}
	return nil
}

// serveGate answers nginx's auth_request and Envoy's ext_authz. They pass on whatever the visitor sent,
// so the context comes only from what the operator has named, and from verified claims.
func serveGate(r *request) error {
	r.context.addForwarded()
	r.context.addClaims()
	r.call.Select(r.key)
	result := r.call.Result()
	allows := table.Allows(result.Enabled, result.Value)
	r.out.header("X-Flagedge-Enabled", strconv.FormatBool(allows))
	r.out.header("X-Flagedge-Source", string(result.Source))
	if result.Variant != "" {
		r.out.header("X-Flagedge-Variant", r.scratch.percentEncoded(result.Variant))
	}
	if !allows {
		// Envoy shows this body to the visitor.
		r.ctx.SetStatusCode(fasthttp.StatusForbidden)
		r.ctx.SetBodyString(`{"error":"FLAG_OFF","message":"this feature is not available"}`)
	}
	return nil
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
		return errNoFlag(r.key)
	}
	return nil
}

// answer sends the selected flags' results, and returns their hash.
func (r *request) answer(in *table.Envelope) uint64 {
	var answer engine.Answer
	if in == &versionsEnvelope {
		answer = r.call.AnswerWithVersions(r.out.takeBuffer())
	} else {
		answer = r.call.Answer(r.out.takeBuffer(), in)
	}
	r.out.send(answer.Body, answer.Cache)
	return answer.Sum
}

// answerTagged tags the answer itself and not the document, because OFREP's web provider sends its
// old ETag after the context has changed.
func (r *request) answerTagged(in *table.Envelope) { r.out.tag(r.answer(in)) }
