package table

import (
	"fmt"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// both leaves out what always holds, so that a flag that is the same for all needs no condition.
func (c *unleashCompiler) both(parts ...conditionRef) conditionRef {
	if slices.Contains(parts, c.everyone.not()) {
		return c.everyone.not()
	}
	parts = slices.DeleteFunc(parts, func(part conditionRef) bool { return part == c.everyone })
	if len(parts) == 0 {
		return c.everyone
	}
	return c.group(flagset.MatchAll, parts)
}

func (c *unleashCompiler) either(a, b conditionRef) conditionRef {
	return c.both(a.not(), b.not()).not()
}

func (c *unleashCompiler) custom(identity string, decide func(*Evaluator) bool) conditionRef {
	return c.share(identity, func() condition { return condition{test: custom, decide: decide} })
}

func (c *unleashCompiler) present(field string) conditionRef {
	slot := c.input(field)
	return c.share(fmt.Sprint("present ", slot), func() condition { return condition{test: exists, slot: slot} })
}

func textLiterals(texts []string) []flagset.Literal {
	literals := make([]flagset.Literal, len(texts))
	for i, text := range texts {
		literals[i].Text = text
	}
	return literals
}

func (c *unleashCompiler) among(field string, texts []string) conditionRef {
	slot := c.input(field)
	return c.share(fmt.Sprintf("among %d %q", slot, texts), func() condition {
		set := c.newLiteralSet(flagset.ListOf(textLiterals(texts)...), false)
		return condition{test: memberOf, slot: slot, set: set}
	})
}

func (c *unleashCompiler) constraintCheck(spec unleash.Constraint, test unleash.Comparison) check {
	slot, texts := c.input(spec.ContextName), spec.Texts()
	identity := fmt.Sprintf("constraint %d %s %t %q", slot, spec.Operator, spec.CaseInsensitive, texts)
	holds := c.everyone.not()
	switch {
	case test.Among != nil:
		holds = c.among(spec.ContextName, test.Among)
	case test.Regex != nil:
		holds = c.share(identity, func() condition {
			instructions := instructionsOf(test.Regex.String())
			return condition{
				test:         matchesRegex,
				slot:         slot,
				regex:        test.Regex,
				costly:       true,
				instructions: instructions,
			}
		})
	case test.Matches != nil:
		holds = c.custom(identity, func(e *Evaluator) bool {
			s := &e.slots[slot]
			if s.stamp != e.stamp {
				return false
			}
			e.countWork(len(s.raw) * len(texts))
			return test.Matches(&e.fields[slot], &e.folded)
		})
	}
	if test.Clock != nil {
		holds = c.either(holds, c.both(c.present(spec.ContextName).not(), c.clock(*test.Clock)))
	}
	operator := spec.Operator
	if spec.Inverted {
		operator = "NOT " + operator
	}
	if test.Negated {
		holds = holds.not()
	}
	shown := flagset.Condition{
		Attribute:  spec.ContextName,
		Operator:   flagset.Operator(operator),
		Values:     flagset.ListOf(textLiterals(texts)...),
		IgnoreCase: spec.CaseInsensitive && test.Among == nil,
	}
	return check{shown: shown, holds: holds, slot: slot}
}

func (c *unleashCompiler) clock(span unleash.Clock) conditionRef {
	from, until := instantOf(span.From), instantOf(span.Until)
	for _, at := range []instant{from, until} {
		if at != never {
			c.editBoundary(at, anyFlag, adding)
		}
	}
	return c.custom(fmt.Sprint("clock ", from, until), func(e *Evaluator) bool {
		return (from == never || e.now >= from) && e.now < until
	})
}
