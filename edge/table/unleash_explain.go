package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// A story is one part of an Unleash flag, as Explain tells it.
type story struct {
	step, detail, requires string
	checks                 []check
	// end is the step after the last of this part's.
	end int32
}

// A check is a constraint or, with a dealer, a rollout.
type check struct {
	holds      conditionRef
	shown      flagset.Condition
	slot       int32
	dealer     *dealer
	percentage uint32
}

// tell describes the steps since the last story.
func (c *unleashCompiler) tell(number int32, s story) {
	s.end = int32(len(c.steps))
	c.unleash.stories[number] = append(c.unleash.stories[number], s)
}

func dependencyStory(d unleash.Dependency) story {
	detail := "this flag needs " + d.Feature + " to be on"
	if d.Enabled != nil && !*d.Enabled {
		detail = "this flag needs " + d.Feature + " to be off"
	}
	if len(d.Variants) > 0 {
		detail += ", with the variant " + strings.Join(d.Variants, " or ")
	}
	return story{step: "dependency", detail: detail, requires: d.Feature}
}

func strategyStory(w way) story {
	s := story{step: "strategy", detail: "there is none, so the flag is on for everyone", checks: w.checks}
	if w.strategy != nil {
		s.detail = w.strategy.Name
	}
	if w.never != "" {
		s.detail += " matches nobody: " + w.never
	}
	return s
}

func (e *Evaluator) explainUnleash(number int32, id ResultID) Explanation {
	t := e.table
	x := Explanation{Key: t.keys[number], Result: t.results[id]}
	for _, s := range t.unleash.stories[number] {
		step := ExplainedStep{Step: s.step, Detail: s.detail, Requires: s.requires, Decided: e.lastStep < s.end}
		for _, check := range s.checks {
			if check.dealer != nil {
				step.Detail += "; " + e.rolloutInWords(check)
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

func (e *Evaluator) rolloutInWords(c check) string {
	source := "chance"
	if i := slices.IndexFunc(c.dealer.slots, func(slot int32) bool { return e.valueOf(slot) != nil }); i >= 0 {
		source = c.dealer.Fields[i]
	} else if !c.dealer.ByChance {
		return "there is no " + c.dealer.Fields[0] + " to roll out by"
	}
	side := "outside"
	if e.holds(c.holds) {
		side = "inside"
	}
	return fmt.Sprintf("%s gives %d of 100, %s the rollout of %d%%", source, e.deal(c.dealer), side, c.percentage)
}
