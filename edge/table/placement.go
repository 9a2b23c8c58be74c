package table

import (
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Placement is how the bound context came by its result for a flag, as an experiment must know it.
type Placement struct {
	Result *Result
	// Unit is the id that the flag buckets by. It is empty if the context has none, and lasts as long as the binding.
	Unit string
	// Source is Rollout or NotInRollout only if chance alone chose among the results that the unit could get.
	Source Source
	// Percentage is the chance that a unit like this one had of being inside the rollout.
	Percentage flagset.Percentage
}

// Placement evaluates a flag.
func (e *Evaluator) Placement(number int32) Placement {
	t := e.table
	f := t.flags[number]
	p := Placement{Result: &t.results[e.Evaluate(number)], Percentage: flagset.Everyone}
	p.Source = p.Result.Source
	if id := &e.slots[f.bucketer.slot]; id.stamp == e.stamp && e.asID(&id.parsedValue) {
		p.Unit = e.textOf(f.bucketer.slot)
	}
	deciding := &f.steps[e.lastStep]
	// A rule with a percentage takes the low buckets, and would leave only its high ones to the rollout.
	passedOver := func(s step) bool { return s.op == opIfInside && e.holds(conditionRef(s.subject)) }
	switch {
	case deciding.op == opRollout && slices.ContainsFunc(f.steps[:e.lastStep], passedOver):
		p.Source = Rule
	case deciding.op == opRollout:
		p.Percentage = flagset.Percentage(e.inside(f, deciding))
	case p.Result.Enabled && p.Source == Rule && deciding.then&split != 0:
		// The rule only let the unit in, and the split chose its variant.
		p.Source = Rollout
	}
	return p
}
