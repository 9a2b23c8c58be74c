package httpapi

import (
	"strconv"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// These routes are for callers of earlier in-house flag services.

func serveLegacyEval(r *request) error {
	r.key = jsontape.View(r.ctx.QueryArgs().Peek("key"))
	if r.key == "" {
		return BadRequest(invalidRequest, "name the flag with ?key=")
	}
	if err := r.context.fromQuery(r.ctx.QueryArgs(), "key"); err != nil {
		return err
	}
	if err := r.selectOne(); err != nil {
		return err
	}
	result := r.call.Result()
	body := append(r.out.takeBuffer(), `{"key":`...)
	body = jsontape.AppendString(body, result.Key)
	body = append(body, `,"value":`...)
	body = append(body, result.Value...)
	body = append(body, `,"source":"`...)
	body = append(body, result.Source...)
	body = append(body, `","rollout_pct":`...)
	if rollout := r.call.State.Table.Document().Flags[result.Key].Rollout; rollout != nil {
		body = strconv.AppendFloat(body, float64(rollout.InForce(r.call.Now()).Percentage)/1000, 'f', -1, 64)
	} else {
		body = append(body, "null"...)
	}
	body = append(body, `,"bucket":`...)
	if bucket, hasID := r.call.Bucket(); hasID {
		body = strconv.AppendInt(body, int64(bucket/1000), 10)
	} else {
		body = append(body, "null"...)
	}
	r.out.send(append(body, `,"cached":false}`...), engine.Bypassed)
	return nil
}

// keyFromBody sets r.key from a field of the body.
func keyFromBody(r *request, field string) (jsontape.Value, error) {
	body, err := r.parseObject()
	if err != nil {
		return nil, err
	}
	key := body.Member(field)
	r.key = key.Text()
	if key.Kind() != jsontape.String || r.key == "" {
		return nil, BadRequest(invalidRequest, "%s must be a flag's key", field)
	}
	return body, nil
}

func serveSensitiveEval(r *request) error {
	if _, err := keyFromBody(r, "key"); err != nil {
		return err
	}
	r.context.addClaims()
	r.call.AlwaysSample = true
	return r.answerOne(&keyedEnvelope)
}

func serveLegacyEvaluate(r *request) error {
	body, err := keyFromBody(r, "flagKey")
	if err != nil {
		return err
	}
	if err := r.context.fromBody(body.Member("context")); err != nil {
		return err
	}
	r.call.Select(r.key)
	answer := append(r.out.takeBuffer(), `{"enabled":`...)
	answer = strconv.AppendBool(answer, r.call.Result().Enabled)
	r.out.send(append(answer, '}'), engine.Bypassed)
	return nil
}

var booleansEnvelope = table.Envelope{Form: table.Boolean, Open: `{"flags":{`, Close: "}}"}

func serveLegacyBatch(r *request) error {
	body, err := r.contextFromBody()
	if err != nil {
		return err
	}
	if err := r.selectKeys(body, "flagKeys"); err != nil {
		return err
	}
	r.answer(&booleansEnvelope)
	return nil
}
