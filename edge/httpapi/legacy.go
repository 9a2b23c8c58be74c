package httpapi

import (
	"strconv"

	"github.com/flagedge/flagedge/edge/internal/engine"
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
		{
			method: post,
			path:   "/api/flags/sensitive-eval",
			needs:  public,
			jwt:    jwtAlways,
			handle: (*request).sensitiveEval,
		},
	}
}

func (r *request) legacyEval() error {
	r.key = jsontape.View(r.ctx.QueryArgs().Peek("key"))
	if r.key == "" {
		return badRequest(invalidRequest, "name the flag with ?key=")
	}
	if err := r.contextFromQuery("key"); err != nil {
		return err
	}
	if err := r.selectOne(); err != nil {
		return err
	}
	result := r.call.Result()
	body := append(r.takeBuffer(), `{"key":`...)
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
	r.noteCache(engine.Bypassed)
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
	r.key = key.Text()
	if key.Kind() != jsontape.String || r.key == "" {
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
	r.noteCache(engine.Bypassed)
	answer := append(r.takeBuffer(), `{"enabled":`...)
	answer = strconv.AppendBool(answer, r.call.Result().Enabled)
	r.send(append(answer, '}'))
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
