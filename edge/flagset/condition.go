package flagset

import (
	"encoding/json"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// Condition compares one attribute of the context, or tests a segment.
type Condition struct {
	Attribute string
	Operator  Operator
	// Values holds the list of In and NotIn, nothing for Exists and NotExists, and else one value.
	Values     List[Literal]
	IgnoreCase bool
}

// MarshalJSON writes the condition as a document has it.
func (c Condition) MarshalJSON() ([]byte, error) {
	var value []byte
	if operator, _ := c.Operator.Positive(); operator == In {
		value = []byte{'['}
		for literal := range c.Values.Values() {
			value = append(literal.appendJSON(value), ',')
		}
		value = jsontape.Close(value, ']')
	} else if c.Values.Len() > 0 {
		value = c.Values.At(0).appendJSON(nil)
	}
	return json.Marshal(struct {
		Attribute  string          `json:"attribute,omitzero"`
		Operator   Operator        `json:"operator"`
		Value      json.RawMessage `json:"value,omitempty"`
		IgnoreCase bool            `json:"ignoreCase,omitzero"`
	}{Attribute: c.Attribute, Operator: c.Operator, Value: value, IgnoreCase: c.IgnoreCase})
}

// String is the condition for people, such as `country in ["DE", "FR"]`.
func (c Condition) String() string {
	values := make([]string, c.Values.Len())
	for i, literal := range c.Values.All() {
		values[i] = string(literal.appendJSON(nil))
	}
	operand := strings.Join(values, ", ")
	if operator, _ := c.Operator.Positive(); operator == In {
		operand = "[" + operand + "]"
	}
	if c.IgnoreCase {
		operand += " (ignoring case)"
	}
	return strings.TrimSpace(c.Attribute + " " + string(c.Operator) + " " + operand)
}

// Literal is a condition's value. Its kind decides how the attribute is read.
type Literal struct {
	Kind LiteralKind
	// Text is the text itself, a JSON number, "true" or "false".
	Text string
}

func (l Literal) appendJSON(dst []byte) []byte {
	if l.Kind == Text {
		return jsontape.AppendString(dst, l.Text)
	}
	return append(dst, l.Text...)
}

// LiteralKind is the type of a Literal.
type LiteralKind uint8

// The kinds of Literal.
const (
	Text LiteralKind = iota
	Number
	Boolean
)

// Operator is a condition's comparison.
type Operator string

// The operators.
const (
	Equals          Operator = "equals"
	NotEquals       Operator = "not_equals"
	In              Operator = "in"
	NotIn           Operator = "not_in"
	Contains        Operator = "contains"
	StartsWith      Operator = "starts_with"
	EndsWith        Operator = "ends_with"
	MatchesRegex    Operator = "matches_regex"
	GreaterThan     Operator = "greater_than"
	LessThan        Operator = "less_than"
	AtLeast         Operator = "at_least"
	AtMost          Operator = "at_most"
	VersionEquals   Operator = "version_equals"
	VersionAtLeast  Operator = "version_at_least"
	VersionLessThan Operator = "version_less_than"
	Exists          Operator = "exists"
	NotExists       Operator = "not_exists"
	InSegment       Operator = "in_segment"
	NotInSegment    Operator = "not_in_segment"
)

// Operators lists every operator.
func Operators() []Operator {
	return []Operator{
		Equals, NotEquals, In, NotIn, Contains, StartsWith, EndsWith, MatchesRegex,
		GreaterThan, LessThan, AtLeast, AtMost, VersionEquals, VersionAtLeast, VersionLessThan,
		Exists, NotExists, InSegment, NotInSegment,
	}
}

// Positive is the operator that a "not_" operator is the exact opposite of; any other is itself.
func (o Operator) Positive() (partner Operator, negated bool) {
	name, negated := strings.CutPrefix(string(o), "not_")
	return Operator(name), negated
}

// TakesText reports whether only text can stand as the operator's value.
func (o Operator) TakesText() bool {
	switch o {
	case Contains, StartsWith, EndsWith, MatchesRegex,
		VersionEquals, VersionAtLeast, VersionLessThan,
		InSegment, NotInSegment:
		return true
	}
	return false
}
