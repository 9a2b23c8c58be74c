package forms

import (
	"cmp"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

func setConditions(f Field, match flagset.Match, conditions []flagset.Condition) {
	f.Set("match", string(match))
	for i, c := range conditions {
		row := f.At("conditions").setRow(i,
			"attribute", FormatName(c.Attribute),
			"operator", string(c.Operator),
			"ignoreCase", checkbox(c.IgnoreCase),
		)
		row.Set(operandInput(c.Operator), strings.Join(Literals(c), ", "))
	}
}

// operandInput names the input that an operator reads: a segment is picked, and any other value typed.
func operandInput(operator flagset.Operator) string {
	if namesSegment(operator) {
		return "segment"
	}
	return "value"
}

func operatorOf(row Field) flagset.Operator {
	return flagset.Operator(cmp.Or(row.Get("operator"), string(flagset.Equals)))
}

func readConditions(f Field) any {
	return readRows(f.At("conditions"), func(row Field) object {
		operator := operatorOf(row)
		return object{
			"operator":   operator,
			"attribute":  nilIf(namesSegment(operator), row.name("attribute")),
			"value":      parseLiterals(operator, row.Get(operandInput(operator))),
			"ignoreCase": row.At("ignoreCase").Checked(),
		}
	})
}

// checkConditions finds a list that was pasted where one value is compared.
func checkConditions(f Field) (problems flagset.Problems) {
	for _, row := range f.At("conditions").Rows() {
		operator := operatorOf(row)
		positive, _ := operator.Positive()
		takesOne := !IsList(operator) && !namesSegment(operator) && positive != flagset.Exists
		if takesOne && strings.ContainsAny(row.Get("value"), "\n\t") {
			const cause = `this compares one value, and there are several; choose "is one of"`
			problems = append(problems, flagset.Problem{Field: row.At("value").Name, Cause: cause})
		}
	}
	return problems
}
