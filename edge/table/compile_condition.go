package table

import (
	"fmt"
	"regexp"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// share gives identical conditions one number, so that a request computes each at most once.
func (c *compiler) share(identity string, build func() condition) conditionRef {
	ref, known := c.shared[identity]
	if !known {
		ref = conditionRef(len(c.conditions) << 1)
		c.conditions = append(c.conditions, build())
		c.shared[identity] = ref
	}
	return ref
}

func (c *compiler) eachCondition(specs []flagset.Condition) []conditionRef {
	refs := make([]conditionRef, len(specs))
	for i, spec := range specs {
		refs[i] = c.condition(spec)
	}
	return refs
}

func (c *compiler) group(match flagset.Match, parts []conditionRef) conditionRef {
	if len(parts) == 1 {
		return parts[0]
	}
	group := condition{test: allOf, parts: parts}
	if match == flagset.MatchAny {
		group.test = anyOf
	}
	for _, part := range parts {
		group.costly = group.costly || c.conditions[part.index()].costly
	}
	return c.share(fmt.Sprint(group.test, parts), func() condition { return group })
}

func (c *compiler) condition(spec flagset.Condition) conditionRef {
	operator, negated := spec.Operator.Positive()
	spec.Operator = operator
	if negated {
		return c.condition(spec).not()
	}
	if operator == flagset.InSegment {
		return c.segment(spec.Values.At(0).Text)
	}
	slot := c.attribute(spec.Attribute)
	// The slot stands for the attribute, and equals is a list of one, so that more conditions are identical.
	spec.Attribute = ""
	if operator == flagset.Equals {
		spec.Operator = flagset.In
	}
	return c.share(fmt.Sprint("slot ", slot, " ", spec), func() condition { return comparison(slot, spec) })
}

// segment compiles a segment when it is first used.
func (c *compiler) segment(name string) conditionRef {
	identity := "segment " + name
	if c.segments[name] == nil {
		segment := c.doc.Segments[name]
		c.segments[name] = c.eachCondition(segment.Conditions)
		c.shared[identity] = c.group(segment.Match, c.segments[name])
	}
	return c.shared[identity]
}

var acceptedOrders = map[flagset.Operator]scalar.Orders{
	flagset.GreaterThan:     scalar.Above,
	flagset.LessThan:        scalar.Below,
	flagset.AtLeast:         scalar.Equal | scalar.Above,
	flagset.AtMost:          scalar.Equal | scalar.Below,
	flagset.VersionEquals:   scalar.Equal,
	flagset.VersionAtLeast:  scalar.Equal | scalar.Above,
	flagset.VersionLessThan: scalar.Below,
}

var textTests = map[flagset.Operator]test{
	flagset.Contains:   contains,
	flagset.StartsWith: startsWith,
	flagset.EndsWith:   endsWith,
}

// comparison parses a validated condition's value ahead.
func comparison(slot int32, spec flagset.Condition) condition {
	c := condition{slot: slot, ignoreCase: spec.IgnoreCase, accepted: acceptedOrders[spec.Operator]}
	switch spec.Operator {
	case flagset.Exists:
		c.test = exists
	case flagset.In:
		c.test = memberOf
		c.set = newLiteralSet(spec.Values.Slice(), spec.IgnoreCase)
	case flagset.Contains, flagset.StartsWith, flagset.EndsWith:
		c.test = textTests[spec.Operator]
		c.text = foldedIf(spec.IgnoreCase, spec.Values.At(0).Text)
	case flagset.MatchesRegex:
		pattern := spec.Values.At(0).Text
		if spec.IgnoreCase {
			pattern = "(?i)" + pattern
		}
		c.test = matchesRegex
		c.regex = regexp.MustCompile(pattern)
		c.costly = true
		c.instructions = instructionsOf(pattern)
	case flagset.VersionEquals, flagset.VersionAtLeast, flagset.VersionLessThan:
		c.test = versionOrder
		c.version, _ = scalar.ParseVersion(spec.Values.At(0).Text)
	default:
		if number, isNumber := scalar.ParseNumber(spec.Values.At(0).Text); isNumber {
			c.test = numberOrder
			c.number = number
		} else {
			c.test = timeOrder
			c.time, _ = scalar.ParseTime(spec.Values.At(0).Text)
		}
	}
	return c
}

func foldedIf(ignoreCase bool, text string) string {
	if ignoreCase {
		return string(scalar.AppendFolded(nil, text))
	}
	return text
}

func newLiteralSet(literals []flagset.Literal, ignoreCase bool) *literalSet {
	// Up to this many comparisons are quicker than one hash.
	const fewTexts = 8
	set := &literalSet{}
	for _, literal := range literals {
		switch literal.Kind {
		case flagset.Text:
			set.few = append(set.few, foldedIf(ignoreCase, literal.Text))
		case flagset.Boolean:
			set.booleans = append(set.booleans, literal.Text)
		case flagset.Number:
			if set.numbers == nil {
				set.numbers = map[scalar.Number]bool{}
			}
			number, _ := scalar.ParseNumber(literal.Text)
			set.numbers[number] = true
		}
	}
	if len(set.few) > fewTexts {
		set.many = make(map[string]bool, len(set.few))
		for _, text := range set.few {
			set.many[text] = true
		}
		set.few = nil
	}
	return set
}
