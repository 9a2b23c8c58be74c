package bench

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

// These put the standard workload, and only what it uses, in each peer's format.

type (
	object = map[string]any
	list   = []any
)

func marshal(value any) []byte {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return text
}

// A plainFlag is a flag in the terms that all peers share: rules that serve "on", then a spread.
type plainFlag struct {
	rules   [][]flagset.Condition
	names   []string
	values  list
	weights []int
	// fixed is served when there are no weights.
	fixed int
}

func plainly(f *flagset.Flag) plainFlag {
	p := plainFlag{names: []string{"on", "off"}, values: list{true, false}, fixed: 1}
	for _, by := range [][2]string{{"user", "targetingKey"}, {"tenant", "tenantId"}} {
		listed := flagset.Condition{Attribute: by[1], Operator: flagset.In}
		for o := range f.Overrides.Values() {
			if string(o.Level) == by[0] {
				listed.Values = flagset.ListOf(append(listed.Values.Slice(), flagset.Literal{Kind: flagset.Text, Text: o.ID})...)
			}
		}
		if listed.Values.Len() > 0 {
			p.rules = append(p.rules, []flagset.Condition{listed})
		}
	}
	for _, r := range f.Rules {
		p.rules = append(p.rules, r.Conditions)
	}
	switch {
	case f.Variants != nil:
		p.names, p.values = nil, nil
		for _, v := range f.Variants {
			p.names, p.values, p.weights = append(p.names, v.Name), append(p.values, v.Name), append(p.weights, int(v.Weight))
		}
	case f.Rollout != nil:
		on := int(f.Rollout.Percentage * 100 / flagset.Everyone)
		p.weights = []int{on, 100 - on}
	case f.Default.On:
		p.fixed = 0
	}
	return p
}

func (p plainFlag) variants() object {
	variants := object{}
	for i, name := range p.names {
		variants[name] = p.values[i]
	}
	return variants
}

func operands(c flagset.Condition) (values list) {
	for v := range c.Values.Values() {
		if number, err := strconv.Atoi(v.Text); err == nil && v.Kind == flagset.Number {
			values = append(values, number)
		} else {
			values = append(values, v.Text)
		}
	}
	return values
}

func operand(c flagset.Condition) any {
	if c.Operator == flagset.In {
		return operands(c)
	}
	return operands(c)[0]
}

func eachFlag(doc *flagset.Document, convert func(key string, p plainFlag) object) object {
	flags := object{}
	for key, f := range doc.Flags {
		flags[key] = convert(key, plainly(f))
	}
	return flags
}

func forFlagd(_ string, p plainFlag) object {
	operators := map[flagset.Operator]string{flagset.In: "in", flagset.EndsWith: "ends_with", flagset.Equals: "==", flagset.GreaterThan: ">"}
	flag := object{"state": "ENABLED", "variants": p.variants(), "defaultVariant": p.names[p.fixed]}
	var branches, spread list
	for _, rule := range p.rules {
		var all list
		for _, c := range rule {
			if attribute := (object{"var": c.Attribute}); c.Operator == flagset.VersionAtLeast {
				all = append(all, object{"sem_ver": list{attribute, ">=", operand(c)}})
			} else {
				all = append(all, object{operators[c.Operator]: list{attribute, operand(c)}})
			}
		}
		if len(all) > 1 {
			all = list{object{"and": all}}
		}
		branches = append(branches, all[0], "on")
	}
	for i, weight := range p.weights {
		spread = append(spread, list{p.names[i], weight})
	}
	if branches != nil {
		flag["targeting"] = object{"if": append(branches, "off")}
	} else if spread != nil {
		flag["targeting"] = object{"fractional": spread}
	}
	return flag
}

func forGOFeatureFlag(_ string, p plainFlag) object {
	operators := map[flagset.Operator]string{flagset.In: "in", flagset.EndsWith: "ew", flagset.Equals: "eq", flagset.GreaterThan: "gt", flagset.VersionAtLeast: "ge"}
	targeting, spread := list{}, object{}
	for _, rule := range p.rules {
		var all []string
		for _, c := range rule {
			value := string(marshal(operand(c)))
			if c.Operator == flagset.VersionAtLeast {
				value = c.Values.At(0).Text
			}
			all = append(all, fmt.Sprint(c.Attribute, " ", operators[c.Operator], " ", value))
		}
		targeting = append(targeting, object{"query": strings.Join(all, " and "), "variation": "on"})
	}
	otherwise := object{"variation": p.names[p.fixed]}
	for i, weight := range p.weights {
		spread[p.names[i]], otherwise = weight, object{"percentage": spread}
	}
	return object{"variations": p.variants(), "targeting": targeting, "defaultRule": otherwise}
}

func forLaunchDarkly(key string, p plainFlag) object {
	operators := map[flagset.Operator]string{flagset.In: "in", flagset.EndsWith: "endsWith", flagset.Equals: "in", flagset.GreaterThan: "greaterThan", flagset.VersionAtLeast: "semVerLessThan"}
	targets, rules, spread := list{}, list{}, list{}
	for i, rule := range p.rules {
		// Its own fast path for a list of users.
		if rule[0].Attribute == "targetingKey" {
			targets = append(targets, object{"variation": 0, "values": operands(rule[0])})
			continue
		}
		var clauses list
		for _, c := range rule {
			clauses = append(clauses, object{"attribute": c.Attribute, "op": operators[c.Operator], "negate": c.Operator == flagset.VersionAtLeast, "values": operands(c)})
		}
		rules = append(rules, object{"id": strconv.Itoa(i), "variation": 0, "clauses": clauses})
	}
	otherwise := object{"variation": p.fixed}
	for i, weight := range p.weights {
		spread = append(spread, object{"variation": i, "weight": weight * 1000})
		otherwise = object{"rollout": object{"variations": spread}}
	}
	return object{"key": key, "version": 1, "on": true, "salt": key, "variations": p.values, "offVariation": 1, "targets": targets, "rules": rules, "fallthrough": otherwise}
}
