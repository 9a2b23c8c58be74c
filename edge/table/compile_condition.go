package table

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// share gives identical conditions one number, so that a request computes each at most once.
// It keeps a copy of the identity.
func (c *compiler) share(identity string, build func() condition) conditionRef {
	ref, known := c.shared[identity]
	if !known {
		identity = strings.Clone(identity)
		ref = c.addCondition(build())
		c.shared[identity] = ref
	}
	c.did(4)
	return ref
}

func (c *compiler) addCondition(made condition) conditionRef {
	c.conditions = append(growPaced(c.pacer, c.conditions, 1), made)
	c.leftovers++
	// Each instruction of a regex took a while to compile.
	c.did(4 + 8*made.instructions)
	return conditionRef(len(c.conditions)-1) << 1
}

func (c *compiler) eachCondition(specs []flagset.Condition) []conditionRef {
	refs := make([]conditionRef, len(specs))
	for i := range specs {
		refs[i] = c.condition(&specs[i])
	}
	return refs
}

func (c *compiler) group(match flagset.Match, parts []conditionRef) conditionRef {
	if len(parts) == 1 {
		return parts[0]
	}
	group := c.groupOf(match, parts)
	c.identity = append(c.identity[:0], byte(group.test))
	for _, part := range parts {
		c.identity = binary.AppendUvarint(c.identity, uint64(part))
	}
	return c.share(jsontape.View(c.identity), func() condition { return group })
}

func (c *compiler) groupOf(match flagset.Match, parts []conditionRef) condition {
	group := condition{test: allOf, parts: parts}
	if match == flagset.MatchAny {
		group.test = anyOf
	}
	for _, part := range parts {
		group.costly = group.costly || c.conditions[part.index()].costly
	}
	return group
}

func (c *compiler) condition(spec *flagset.Condition) conditionRef {
	positive := *spec
	operator, negated := spec.Operator.Positive()
	positive.Operator = operator
	// Equals is a list of one, so that more conditions are identical.
	if operator == flagset.Equals {
		positive.Operator = flagset.In
	}
	var ref conditionRef
	if operator == flagset.InSegment {
		ref = c.inSegment(spec.Values.At(0).Text)
	} else {
		slot := c.read(c.pathSlot(spec.Attribute))
		set := c.setOf[spec]
		c.identity = appendIdentity(c.identity[:0], slot, positive, set)
		ref = c.share(jsontape.View(c.identity), func() condition { return c.comparison(slot, positive, set) })
	}
	if negated {
		return ref.not()
	}
	return ref
}

// appendIdentity has the slot stand for the attribute, and the set of a long list for its values.
func appendIdentity(dst []byte, slot int32, spec flagset.Condition, set *literalSet) []byte {
	dst = append(dst, spec.Operator...)
	dst = append(dst, ' ')
	dst = strconv.AppendBool(dst, spec.IgnoreCase)
	dst = binary.AppendUvarint(dst, uint64(slot))
	if set != nil {
		return fmt.Appendf(dst, "%p", set)
	}
	for literal := range spec.Values.Values() {
		dst = append(dst, byte(literal.Kind))
		dst = binary.AppendUvarint(dst, uint64(len(literal.Text)))
		dst = append(dst, literal.Text...)
	}
	return dst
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

// comparison parses a validated condition's value ahead. set is nil unless the condition has a long list.
func (c *compiler) comparison(slot int32, spec flagset.Condition, set *literalSet) condition {
	made := condition{slot: slot, ignoreCase: spec.IgnoreCase, accepted: acceptedOrders[spec.Operator]}
	// The value may point into a text that only this version of the flag needs.
	value := func() string { return strings.Clone(spec.Values.At(0).Text) }
	switch spec.Operator {
	case flagset.Exists:
		made.test = exists
	case flagset.In:
		made.test = memberOf
		made.set = set
		if set == nil {
			made.set = c.newLiteralSet(spec.Values, spec.IgnoreCase)
		}
	case flagset.Contains, flagset.StartsWith, flagset.EndsWith:
		made.test = textTests[spec.Operator]
		made.text = foldedIf(spec.IgnoreCase, value())
	case flagset.MatchesRegex:
		pattern := value()
		if spec.IgnoreCase {
			pattern = "(?i)" + pattern
		}
		made.test = matchesRegex
		made.regex = regexp.MustCompile(pattern)
		made.costly = true
		made.instructions = instructionsOf(pattern)
	case flagset.VersionEquals, flagset.VersionAtLeast, flagset.VersionLessThan:
		made.test = versionOrder
		made.version, _ = scalar.ParseVersion(value())
	default:
		if number, isNumber := scalar.ParseNumber(value()); isNumber {
			made.test = numberOrder
			made.number = number
		} else {
			made.test = timeOrder
			made.time, _ = scalar.ParseTime(value())
		}
	}
	return made
}

func foldedIf(ignoreCase bool, text string) string {
	if ignoreCase {
		return string(scalar.AppendFolded(nil, text))
	}
	return text
}
