package table

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// The files unleash_*.go are a second compiler, from Unleash's flags to the same steps and conditions.
// Each flag becomes: its dependencies, then one opIf for each variant of each strategy, then off.

// An unleashTable is what such a table has besides.
type unleashTable struct {
	doc           *unleash.Document
	bucketerCount int
	// variants has each result's variant, or nil.
	variants []*unleash.Variant
	// explainNodes has each flag's parts, for Explain.
	explainNodes [][]explainNode
}

// Unleash is the document of a table from CompileUnleash, and else nil.
func (t *Table) Unleash() *unleash.Document {
	if t.unleash == nil {
		return nil
	}
	return t.unleash.doc
}

// CompileUnleash builds the table of some of a document's flags, in the order given. The others
// serve only as their parents. Its Document has the revision alone.
func CompileUnleash(doc *unleash.Document, features []*unleash.Feature) *Table {
	own := &flagset.Document{Version: flagset.FormatVersion, Revision: doc.Revision}
	c := &unleashCompiler{
		compiler:  newCompiler(emptyTable, own, nil, nil, nil),
		bucketers: map[string]*unleashBucketer{},
	}
	c.unleash = &unleashTable{doc: doc, explainNodes: make([][]explainNode, len(features))}
	keys := make([]string, len(features))
	for i, f := range features {
		keys[i] = f.Name
	}
	c.numbering, _ = c.with(c.pacer, keys, nil)
	c.flags = make([]*flag, len(features))
	c.startProgram()
	c.everyone = c.custom("everyone", func(*Evaluator) bool { return true })
	for number, f := range features {
		c.flags[number] = &flag{}
		c.compileFeature(int32(number), f)
		c.finishFlag(int32(number), c.flags[number])
	}
	c.finishProgram()
	c.finishIndexes(nil)
	return c.Table
}

type unleashCompiler struct {
	*compiler
	everyone  conditionRef
	bucketers map[string]*unleashBucketer
}

// A strategy is an unleash.Strategy, compiled. A flag with none gets one that matches everyone.
type strategy struct {
	spec   *unleash.Strategy
	when   conditionRef
	checks []check
	never  string
}

// A choice is a variant, or none, for the contexts that meet a condition and no earlier one.
type choice struct {
	when    conditionRef
	variant *unleash.Variant
}

func (c *unleashCompiler) compileFeature(number int32, f *unleash.Feature) {
	strategies, warnings, err := c.strategiesOf(f, f.Name)
	if err != nil {
		warnings = []string{fmt.Sprintf("%v, so the flag is off for everyone", err)}
	}
	if len(warnings) > 0 {
		slices.Sort(warnings)
		causes := strings.Join(slices.Compact(warnings), "; ")
		c.warnings = append(c.warnings, fmt.Sprintf("flag %q: %s", f.Name, causes))
	}
	off := func(source Source) Result { return Result{Key: f.Name, Source: source} }
	switch {
	case !f.Enabled:
		c.decide(number, c.everyone, off(Inactive), nil)
		c.describe(number, explainNode{step: "inactive", detail: "the flag is not enabled in this environment"})
		return
	case err != nil:
		c.decide(number, c.everyone, off(Default), nil)
		c.describe(number, explainNode{step: "strategy", detail: warnings[0]})
		return
	}
	for _, d := range f.Dependencies {
		c.decide(number, c.met(d, f.Name).not(), off(Dependency), nil)
		c.describe(number, dependencyNode(d))
	}
	for i, s := range strategies {
		on := Result{Key: f.Name, Enabled: true, Source: Rule, RuleID: "strategy-" + strconv.Itoa(i+1)}
		for _, pick := range c.choicesOf(f, s.spec) {
			c.decide(number, c.both(s.when, pick.when), on, pick.variant)
		}
		c.describe(number, strategyNode(s))
	}
	c.decide(number, c.everyone, off(Default), nil)
	c.describe(number, explainNode{step: "default", detail: "no strategy matches, so the flag is off"})
}

// decide adds a step, unless no context can take it.
func (c *unleashCompiler) decide(number int32, when conditionRef, r Result, variant *unleash.Variant) {
	f := c.flags[number]
	isFirst := len(c.steps) == 0
	if when == c.everyone.not() || !isFirst && c.steps[len(c.steps)-1].op == opAlways {
		return
	}
	s := step{op: opIf, subject: int32(when), then: outcome(len(c.results))}
	if when == c.everyone {
		s.op = opAlways
	}
	r.Reason = reasonFor(r.Source, isFirst && s.op == opAlways)
	r.Value = strconv.AppendBool(nil, r.Enabled)
	if variant != nil {
		r.Variant = variant.Name
		r.Value = valueOfVariant(variant)
	}
	f.costly = f.costly || c.conditions[when.index()].costly
	c.steps = append(c.steps, s)
	c.addResult(r)
	c.unleash.variants = append(c.unleash.variants, variant)
}

// valueOfVariant is its payload, as the type that it says, or else its name.
func valueOfVariant(v *unleash.Variant) json.RawMessage {
	if v.Payload == nil {
		return jsontape.AppendString(nil, v.Name)
	}
	text := string(v.Payload.Value)
	if v.Payload.Type == "json" || v.Payload.Type == "number" {
		if value, err := new(jsontape.Tape).Parse(text); err == nil {
			return value.AppendJSON(nil)
		}
	}
	return jsontape.AppendString(nil, text)
}

// strategiesOf also gives warnings, and fails for a flag that cannot be evaluated.
// group stands in for a missing groupId.
func (c *unleashCompiler) strategiesOf(f *unleash.Feature, group string) ([]strategy, []string, error) {
	if len(f.Strategies) == 0 {
		return []strategy{{when: c.everyone}}, nil, nil
	}
	var strategies []strategy
	var warnings []string
	warn := func(warning string) {
		if warning != "" {
			warnings = append(warnings, warning)
		}
	}
	for i := range f.Strategies {
		test, err := c.unleash.doc.TestOf(&f.Strategies[i], group)
		if err != nil {
			return nil, nil, err
		}
		warn(test.Warning)
		s := strategy{spec: &f.Strategies[i], never: test.Never}
		for _, constraint := range test.Constraints {
			comparison, err := c.unleash.doc.ComparisonOf(&constraint)
			if err != nil {
				return nil, nil, err
			}
			warn(comparison.Warning)
			s.checks = append(s.checks, c.constraintCheck(constraint, comparison))
		}
		if test.Rollout != nil {
			s.checks = append(s.checks, c.rolloutCheck(test.Rollout, fmt.Sprint(f.Name, " ", i)))
		}
		s.when = c.allOfChecks(s)
		strategies = append(strategies, s)
	}
	return strategies, warnings, nil
}

func (c *unleashCompiler) allOfChecks(s strategy) conditionRef {
	if s.never != "" {
		return c.everyone.not()
	}
	parts := make([]conditionRef, len(s.checks))
	for i, check := range s.checks {
		parts[i] = check.holds
	}
	return c.both(parts...)
}

// choicesOf ends with one that takes everyone.
func (c *unleashCompiler) choicesOf(f *unleash.Feature, s *unleash.Strategy) (choices []choice) {
	split := c.unleash.doc.SplitOf(f, s)
	for i, v := range split.Variants {
		for _, o := range v.Overrides {
			if split.TakesOverrides {
				listed := unleash.Constraint{ContextName: o.ContextName, Operator: "IN", Values: o.Values}
				isListed := c.among(o.ContextName, listed.Texts())
				choices = append(choices, choice{when: isListed, variant: &split.Variants[i]})
			}
		}
	}
	var upTo uint32
	for i, v := range split.Variants {
		upTo += v.Weight
		if v.Weight > 0 && split.Modulus > 0 {
			isInShare := c.bucketAtMost(split.Bucketing, upTo, f.Name)
			choices = append(choices, choice{when: isInShare, variant: &split.Variants[i]})
		}
	}
	return append(choices, choice{when: c.everyone})
}

// met writes the parent's conditions into the child's, since a parent may have no parents of its own.
func (c *unleashCompiler) met(d unleash.Dependency, child string) conditionRef {
	parent := c.unleash.doc.Find(d.Feature)
	if parent == nil || len(parent.Dependencies) > 0 {
		return c.everyone.not()
	}
	// A parent that cannot be evaluated has no strategies.
	strategies, _, _ := c.strategiesOf(parent, child)
	asNeeded := c.everyone.not()
	for _, s := range strategies {
		if parent.Enabled {
			asNeeded = c.either(asNeeded, s.when)
		}
	}
	needsOn, inNode := *cmp.Or(d.Enabled, new(true)), c.unleash.doc.ForNode
	if !needsOn {
		asNeeded = asNeeded.not()
	}
	if len(d.Variants) == 0 || inNode && !needsOn {
		return asNeeded
	}
	// The variant is picked whether or not the parent is on. Having none is an obstacle only in Node.
	isListed := func(v *unleash.Variant) bool {
		if v == nil {
			return !inNode || slices.Contains(d.Variants, "disabled")
		}
		return slices.Contains(d.Variants, v.Name)
	}
	fitting := func(s *unleash.Strategy) conditionRef {
		fits := c.everyone
		for _, pick := range slices.Backward(c.choicesOf(parent, s)) {
			if isListed(pick.variant) {
				fits = c.either(pick.when, fits)
			} else {
				fits = c.both(pick.when.not(), fits)
			}
		}
		return fits
	}
	fits := fitting(nil)
	for _, s := range slices.Backward(strategies) {
		fits = c.either(c.both(s.when, fitting(s.spec)), c.both(s.when.not(), fits))
	}
	return c.both(asNeeded, fits)
}
