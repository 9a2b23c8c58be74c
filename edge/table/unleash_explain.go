package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// An explainNode describes one part of an Unleash flag, for Explain.
type explainNode struct {
	step, detail, requires string
	checks                 []check
	// end is the step after the last of this part's.
	end int
}

// A check is a constraint or, with a bucketer, a rollout.
type check struct {
	holds      conditionRef
	shown      flagset.Condition
	slot       int32
	bucketer   *unleashBucketer
	percentage uint32
}

// describe adds the node that explains the steps since the last one.
func (c *unleashCompiler) describe(number int32, s explainNode) {
	s.end = len(c.steps)
	c.unleash.explainNodes[number] = append(c.unleash.explainNodes[number], s)
}

func dependencyNode(d unleash.Dependency) explainNode {
	detail := "this flag needs " + d.Feature + " to be on"
	if d.Enabled != nil && !*d.Enabled {
		detail = "this flag needs " + d.Feature + " to be off"
	}
	if len(d.Variants) > 0 {
		detail += ", with the variant " + strings.Join(d.Variants, " or ")
	}
	return explainNode{step: "dependency", detail: detail, requires: d.Feature}
}

func strategyNode(from strategy) explainNode {
	s := explainNode{step: "strategy", detail: "there is none, so the flag is on for everyone", checks: from.checks}
	if from.spec != nil {
		s.detail = from.spec.Name
	}
	if from.never != "" {
		s.detail += " matches nobody: " + from.never
	}
	return s
}

func (e *Evaluator) explainUnleash(number int32, id ResultID) Explanation {
	t := e.table
	x := Explanation{Key: t.keys[number], Result: t.results[id]}
	for _, s := range t.unleash.explainNodes[number] {
		step := ExplainedStep{Step: s.step, Detail: s.detail, Requires: s.requires, Decided: e.lastStep < s.end}
		for _, check := range s.checks {
			if check.bucketer != nil {
				step.Detail += "; " + e.describeRollout(check)
				continue
			}
			explained := ExplainedCondition{Condition: check.shown, Matched: e.holds(check.holds)}
			if value := e.valueOf(check.slot); value != nil {
				explained.Actual = value.AppendJSON(nil)
			}
			step.Conditions = append(step.Conditions, explained)
		}
		if step.Decided && x.Result.Variant != "" {
			step.Detail += "; the variant is " + x.Result.Variant
		}
		x.Steps = append(x.Steps, step)
		if step.Decided {
			break
		}
	}
	return x
}

func (e *Evaluator) describeRollout(c check) string {
	source := "chance"
	if i := slices.IndexFunc(c.bucketer.slots, func(slot int32) bool { return e.valueOf(slot) != nil }); i >= 0 {
		source = c.bucketer.Fields[i]
	} else if !c.bucketer.ByChance {
		return "there is no " + c.bucketer.Fields[0] + " to roll out by"
	}
	side := "outside"
	if e.holds(c.holds) {
		side = "inside"
	}
	bucket := e.unleashBucket(c.bucketer)
	return fmt.Sprintf("%s gives %d of 100, %s the rollout of %d%%", source, bucket, side, c.percentage)
}
