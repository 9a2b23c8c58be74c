package table

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Explanation is why a context got a result.
type Explanation struct {
	Key    string `json:"key"`
	Result Result `json:"result"`
	// Bucket and SplitBucket are from 0 to 99,999, or nil when the context has no id to bucket by.
	Bucket      *int32 `json:"bucket"`
	SplitBucket *int32 `json:"splitBucket"`
	// Steps are those that the flag uses, in order, up to the one that decided.
	Steps []ExplainedStep `json:"steps"`
}

// ExplainedStep is one step of an Explanation.
type ExplainedStep struct {
	// Step is the part of the flag that was consulted, such as "rule" or "user_override".
	Step    string `json:"step"`
	Decided bool   `json:"decided"`
	Detail  string `json:"detail"`
	// Requires is the other flag of a dependency.
	Requires   string               `json:"requires,omitzero"`
	Conditions []ExplainedCondition `json:"conditions,omitempty"`
}

// ExplainedCondition is one condition with the value that it was compared to.
type ExplainedCondition struct {
	Condition flagset.Condition `json:"condition"`
	// Actual is the attribute's value, or null if it is missing.
	Actual  json.RawMessage `json:"actual"`
	Matched bool            `json:"matched"`
	// Conditions are the segment's, for in_segment and not_in_segment.
	Conditions []ExplainedCondition `json:"conditions,omitempty"`
}

// Explain evaluates a flag, and describes each step that the evaluation took.
func (e *Evaluator) Explain(number int32) Explanation {
	t := e.table
	id := e.Evaluate(number)
	last := e.lastStep
	if t.unleash != nil {
		return e.explainUnleash(number, id)
	}
	x := explainer{Evaluator: e, flag: t.flags[number], spec: t.flags[number].spec, result: &t.results[id]}
	explanation := Explanation{Key: t.keys[number], Result: *x.result}
	if bucket, ok := e.Bucket(number); ok {
		splitBucket, _ := e.bucket(&x.flag.bucketer, splitRow)
		explanation.Bucket, explanation.SplitBucket = &bucket, &splitBucket
	}
	for at := range last + 1 {
		explanation.Steps = append(explanation.Steps, x.step(&x.flag.steps[at], &x.flag.origins[at], at == last))
	}
	return explanation
}

// Bucket is the context's rollout bucket for a flag, from 0 to 99,999, if it has an id to bucket by.
func (e *Evaluator) Bucket(number int32) (bucket int32, ok bool) {
	return e.bucket(&e.table.flags[number].bucketer, rolloutRow)
}

type explainer struct {
	*Evaluator
	flag   *flag
	spec   *flagset.Flag
	result *Result
}

var stepNames = map[Source]string{NotEntitled: "entitlement", Expired: "expiry", TenantIncluded: "tenant_lists"}

func (x explainer) step(s *step, from *origin, decided bool) ExplainedStep {
	out := ExplainedStep{Step: cmp.Or(stepNames[from.source], string(from.source)), Decided: decided}
	either := func(ifDecided, otherwise string) string {
		if decided {
			return ifDecided
		}
		return otherwise
	}
	switch from.source {
	case KillSwitch:
		out.Detail = "the kill switch is set"
	case LocalOverride:
		out.Detail = "the flag is forced on this machine to " + x.result.String()
	case Inactive:
		out.Detail = "the flag is not active"
	case MinVersion:
		out.Detail = either("the app is too old or has no readable version", "the app is new enough")
		newEnough := conditionRef(s.subject).not()
		out.Conditions = x.conditions([]flagset.Condition{minVersionCondition(x.spec)}, []conditionRef{newEnough})
	case NotEntitled:
		out.Detail = x.describe(planSlot) + either(": not entitled to this flag", ": entitled to this flag")
	case Dependency:
		required := x.spec.Requires[from.index]
		actual := x.required(flagID(s.subject))
		out.Requires = required.Flag
		const format = "this flag needs %s to be %s, and it is %s (source: %s)"
		out.Detail = fmt.Sprintf(format, required.Flag, required.Value, actual, actual.Source)
	case Expired:
		out.Detail = either("the flag expired at ", "the flag runs until ") + formatInstant(s.limit)
	case UserPreference:
		out.Detail = x.describe(x.preferenceSlot(s))
	case Stage:
		audience := stages[x.audience(s.subject)]
		out.Detail = fmt.Sprintf("the audience is %s, and the flag is open up to %s", audience, x.spec.Stage)
	case TenantIncluded:
		out.Detail = x.describe(tenantIDSlot) + either(": it is in "+x.tenantList(), ": neither included nor excluded")
	case Rule:
		out.Detail = x.rule(s, from)
		out.Conditions = x.conditions(x.spec.Rules[from.index].Conditions, from.conditions)
	case Rollout:
		out.Detail = x.rolloutDetail(s)
	case Default:
		out.Detail = "nothing else applies, so the default is served"
	default:
		out.Detail = x.override(s, decided)
	}
	if decided {
		out.Detail += x.splitDetail()
	}
	return out
}

func formatInstant(at instant) string { return time.UnixMicro(at).UTC().Format(time.RFC3339) }

func (x explainer) describe(slot int32) string {
	if value := x.valueOf(slot); value != nil {
		return x.table.slotNames[slot] + " is " + string(value.AppendJSON(nil))
	}
	return x.table.slotNames[slot] + " is missing"
}

func (x explainer) tenantList() string {
	if slices.Contains(x.spec.Rollout.IncludeTenants, x.textOf(tenantIDSlot)) {
		return "includeTenants"
	}
	return "excludeTenants"
}

func (x explainer) override(s *step, decided bool) string {
	who := x.describe(slotOfLevel[s.level])
	switch entry := x.listing(s); {
	case entry == nil:
		return who + ": no active override"
	case !decided:
		return who + ": its override expired at " + formatInstant(entry.expires)
	case entry.expires != never:
		return who + ": it has an override until " + formatInstant(entry.expires)
	}
	return who + ": it has an override"
}

func (x explainer) rule(s *step, from *origin) string {
	needs := cmp.Or(x.spec.Rules[from.index].Match, flagset.MatchAll)
	detail := fmt.Sprintf("%q (%s of its conditions)", x.spec.RuleID(from.index), needs)
	switch {
	case !x.holds(conditionRef(s.subject)):
		return detail + " does not match"
	case s.op == opIfInside:
		return detail + " matches; " + x.placement(int32(s.limit))
	}
	return detail + " matches"
}

func (x explainer) rolloutDetail(s *step) string {
	if s.op == opAlways {
		return "everyone takes part in the split"
	}
	inside := x.inside(x.flag, s)
	detail := "the rollout is at " + flagset.Percentage(inside).String() + "%"
	if current := x.spec.Rollout.InForce(time.UnixMicro(x.now)); !current.At.IsZero() {
		detail += " since " + current.At.Format(time.RFC3339)
	}
	if inside == 0 || inside == int32(buckets) {
		return detail
	}
	return detail + "; " + x.placement(inside)
}

func (x explainer) placement(inside int32) string {
	bucket, ok := x.bucket(&x.flag.bucketer, rolloutRow)
	if !ok {
		return "there is no " + bucketedBy(x.spec) + " to bucket by"
	}
	side := "outside"
	if bucket < inside {
		side = "inside"
	}
	return fmt.Sprintf("bucket %d is %s the first %d of %d", bucket, side, inside, buckets)
}

// splitDetail says how the variant was picked, if the deciding step left that to the split.
func (x explainer) splitDetail() string {
	switch source := x.result.Source; {
	case x.flag.splitEnds == nil:
	case source == Rollout && isOnlyWeighted(x.spec.Variants):
		return "; only " + x.result.Variant + " has a weight"
	case source == MissingIdentity:
		return "; a split needs " + bucketedBy(x.spec)
	case source == Rollout:
		bucket, _ := x.bucket(&x.flag.bucketer, splitRow)
		return fmt.Sprintf("; split bucket %d gives %s", bucket, x.result.Variant)
	}
	return ""
}

func (x explainer) conditions(specs []flagset.Condition, refs []conditionRef) []ExplainedCondition {
	out := make([]ExplainedCondition, len(specs))
	for i, spec := range specs {
		out[i] = ExplainedCondition{Condition: spec, Matched: x.holds(refs[i])}
		if operator, _ := spec.Operator.Positive(); operator == flagset.InSegment {
			s := x.table.segmentNamed(spec.Values.At(0).Text)
			out[i].Conditions = x.conditions(s.spec.Conditions, s.group.parts)
		} else if value := x.valueOf(x.table.conditions[refs[i].index()].slot); value != nil {
			out[i].Actual = value.AppendJSON(nil)
		}
	}
	return out
}
