package httpapi

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

var errOutcomeShape = errors.New(`it must be like {"flag": "key", "context": {"userId": "u1"}, "conversions": 1}, ` +
	`or like {"flag": "key", "enabled": true, "total": 100, "errors": 2}`)

// serveOutcomes takes all of a list, or none of it.
func serveOutcomes(r *request) error {
	key, err := r.idempotencyKey()
	if err != nil {
		return err
	}
	accepted, err := r.takeOutcomes(key)
	if err != nil {
		return err
	}
	r.ctx.SetStatusCode(fasthttp.StatusAccepted)
	r.ctx.SetBodyString(`{"accepted":` + strconv.Itoa(accepted) + "}")
	return nil
}

// takeOutcomes records the request's list, unless one with its key has been recorded.
func (r *request) takeOutcomes(key string) (accepted int, err error) {
	keys := &r.server.outcomeKeys
	// A copy is not read, since a flag that it names may have been deleted since the first.
	if accepted, isTaken := keys.find(key, r.call.Now()); isTaken {
		return accepted, nil
	}
	report, err := r.readOutcomes()
	if err != nil {
		return 0, err
	}
	accepted, isFirst := keys.take(key, report.Len(), r.call.Now())
	if isFirst {
		report.Record()
	}
	return accepted, nil
}

func (r *request) readOutcomes() (*engine.Report, error) {
	body, err := r.parseBody()
	if err != nil {
		return nil, err
	}
	items := []jsontape.Value{body}
	if body.Kind() == jsontape.Array {
		items = slices.Collect(body.Elements())
	}
	if slices.ContainsFunc(items, isOfContext) {
		if err := r.readSharedContext(); err != nil {
			return nil, err
		}
	}
	shared := r.call.Context.Mark()
	report := r.call.NewReport()
	for i, item := range items {
		r.call.Context.Rewind(shared)
		if err := r.addOutcome(report, item); err != nil {
			return nil, BadRequest("INVALID_OUTCOME", "outcome %d: %v", i+1, err)
		}
	}
	return report, nil
}

// isOfContext is true of an outcome that leaves it to the edge to say what its user got.
func isOfContext(item jsontape.Value) bool {
	return item.Member("flag").Kind() == jsontape.String &&
		item.Member("total") == nil && item.Member("enabled") == nil && item.Member("variant") == nil
}

// readSharedContext treats a JWT as an evaluation does. Totals have no context, so they need none.
func (r *request) readSharedContext() (err error) {
	asEvaluation := route{jwt: jwtIfRequired}
	if jwt := &r.server.jwt; jwt.appliesTo(&asEvaluation) {
		r.context.claims, err = jwt.verify(r, &asEvaluation, r.call.Now())
		if err != nil {
			return err
		}
	}
	return r.context.addHeaders()
}

func (r *request) addOutcome(report *engine.Report, item jsontape.Value) error {
	o, err := readOutcome(item)
	if err != nil {
		return err
	}
	if !isOfContext(item) {
		return report.AddTotals(o)
	}
	context := item.Member("context")
	if err := r.context.addBodyAndClaims(context); err != nil {
		return err
	}
	hasID, err := report.AddForContext(o.Flag, o.Conversions, o.Errors)
	if err == nil && !hasID && context == nil {
		return errOutcomeShape
	}
	return err
}

func readOutcome(item jsontape.Value) (o analytics.Outcome, err error) {
	// A variant alone means that the flag was enabled.
	o.Enabled = item.Member("variant").Kind() == jsontape.String && item.Member("variant").Text() != ""
	areTotals := item.Member("flag").Kind() == jsontape.String &&
		(item.Member("enabled").Kind() == jsontape.Bool || item.Member("enabled") == nil && o.Enabled) &&
		item.Member("total") != nil && item.Member("context") == nil
	if !areTotals && !isOfContext(item) {
		return o, errOutcomeShape
	}
	for name, value := range item.Members() {
		switch name.Text {
		case "context":
		case "flag":
			o.Flag = value.Text()
		case "enabled":
			o.Enabled = value.Text() == "true"
		case "total":
			o.Total, err = wholeNumber(name.Text, value)
		case "errors":
			o.Errors, err = wholeNumber(name.Text, value)
		case "conversions":
			o.Conversions, err = wholeNumber(name.Text, value)
		case "variant":
			o.Variant, err = variantName(value)
		default:
			err = fmt.Errorf("unknown field %s", scalar.Quote(name.Text))
		}
		if err != nil {
			break
		}
	}
	return o, err
}

// variantName takes null too, which is what a boolean flag's result has.
func variantName(value jsontape.Value) (string, error) {
	switch value.Kind() {
	case jsontape.String:
		return value.Text(), nil
	case jsontape.Null:
		return "", nil
	}
	return "", errors.New("variant must be a name, as text")
}

func wholeNumber(name string, value jsontape.Value) (int64, error) {
	if value.Kind() == jsontape.Number {
		digits, _ := scalar.AppendWhole(nil, value.Text())
		if n, err := strconv.ParseInt(string(digits), 10, 64); err == nil {
			return n, nil
		}
	}
	return 0, fmt.Errorf("%s must be a whole number", name)
}
