package httpapi

import (
	"strconv"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// legacyRoutes are for callers of earlier in-house flag services.
func legacyRoutes() []route {
	return []route{
		evaluation(get, "/flags", (*request).allFeatures),
		evaluation(get, "/flags/", (*request).oneFeature),
		evaluation(get, "/api/flags/eval", (*request).legacyEval),
		evaluation(post, "/api/v1/feature-flags/evaluate", (*request).legacyEvaluate),
		evaluation(post, "/api/v1/feature-flags/evaluate-batch", (*request).legacyBatch),
		{method: post, path: "/api/flags/sensitive-eval", needs: public, jwt: jwtAlways, handle: (*request).sensitiveEval},
	}
}

func (r *request) legacyEval() error {
	if r.key = jsontape.View(r.ctx.QueryArgs().Peek("key")); r.key == "" {
		return badRequest(invalidRequest, "name the flag with ?key=")
	}
	if err := r.contextFromQuery("key"); err != nil {
		return err
	}
	if err := r.selectOne(); err != nil {
		return err
	}
	result := r.call.Result()
	body := jsontape.AppendString(append(r.takeBuffer(), `{"key":`...), result.Key)
	body = append(append(body, `,"value":`...), result.Value...)
	body = append(append(append(body, `,"source":"`...), result.Source...), `","rollout_pct":`...)
	if rollout := r.call.State.Table.Document().Flags[result.Key].Rollout; rollout != nil {
		body = strconv.AppendFloat(body, float64(rollout.InForce(r.call.Now()).Percentage)/1000, 'f', -1, 64)
	} else {
		body = append(body, "null"...)
	}
	if bucket, hasID := r.call.Bucket(); hasID {
		body = strconv.AppendInt(append(body, `,"bucket":`...), int64(bucket/1000), 10)
	} else {
		body = append(body, `,"bucket":null`...)
	}
	r.noteCache(false)
	r.send(append(body, `,"cached":false}`...))
	return nil
}

// keyFromBody sets r.key from a field of the body.
func (r *request) keyFromBody(field string) (jsontape.Value, error) {
	body, err := r.parseObject()
	if err != nil {
		return nil, err
	}
	key := body.Member(field)
	if r.key = key.Text(); key.Kind() != jsontape.String || r.key == "" {
		return nil, badRequest(invalidRequest, "%s must be a flag's key", field)
	}
	return body, nil
}

func (r *request) sensitiveEval() error {
	if _, err := r.keyFromBody("key"); err != nil {
		return err
	}
	r.addClaims()
	r.call.AlwaysSample = true
	return r.answerOne(&keyedEnvelope)
}

func (r *request) legacyEvaluate() error {
	body, err := r.keyFromBody("flagKey")
	if err != nil {
		return err
	}
	if err := r.contextWith(body.Member("context")); err != nil {
		return err
	}
	r.call.Select(r.key)
	r.noteCache(false)
	r.send(append(strconv.AppendBool(append(r.takeBuffer(), `{"enabled":`...), r.call.Result().Enabled), '}'))
	return nil
}

var booleansEnvelope = table.Envelope{Form: table.Boolean, Open: `{"flags":{`, Close: "}}"}

func (r *request) legacyBatch() error {
	body, err := r.parseObject()
	if err != nil {
		return err
	}
	if err := r.contextWith(body.Member("context")); err != nil {
		return err
	}
	if err := r.selectKeys(body, "flagKeys"); err != nil {
		return err
	}
	r.answer(&booleansEnvelope)
	return nil
}
