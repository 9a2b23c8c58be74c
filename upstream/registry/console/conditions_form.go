package console

import (
	"cmp"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

func setConditions(f field, match flagset.Match, conditions []flagset.Condition) {
	f.set("match", string(match))
	for i, c := range conditions {
		row := f.At("conditions").setRow(i,
			"attribute", formatName(c.Attribute),
			"operator", string(c.Operator),
			"ignoreCase", checkbox(c.IgnoreCase),
		)
		row.set(operandOf(c.Operator), formatLiterals(c))
	}
}

// operandOf names the input that an operator reads: a segment is picked, and any other value typed.
func operandOf(operator flagset.Operator) string {
	if namesSegment(operator) {
		return "segment"
	}
	return "value"
}

func operatorOf(row field) flagset.Operator {
	return flagset.Operator(cmp.Or(row.get("operator"), string(flagset.Equals)))
}

func readConditions(f field) any {
	return rowsOf(f.At("conditions"), func(row field) object {
		operator := operatorOf(row)
		return object{
			"operator":   operator,
			"attribute":  nilIf(namesSegment(operator), row.name("attribute")),
			"value":      parseLiterals(operator, row.get(operandOf(operator))),
			"ignoreCase": row.At("ignoreCase").Checked(),
		}
	})
}

func nilIf(absent bool, text string) any {
	if absent {
		return nil
	}
	return text
}

// checkConditions finds a list that was pasted where one value is compared.
func checkConditions(f field) (problems flagset.Problems) {
	for _, row := range f.At("conditions").Rows() {
		operator := operatorOf(row)
		positive, _ := operator.Positive()
		takesOne := !isList(operator) && !namesSegment(operator) && positive != flagset.Exists
		if takesOne && strings.ContainsAny(row.get("value"), "\n\t") {
			const cause = `this compares one value, and there are several; choose "is one of"`
			problems = append(problems, flagset.Problem{Field: row.At("value").Name, Cause: cause})
		}
	}
	return problems
}
