// Package describe puts flags, segments and plans into words, and says how two versions of one differ.
//
// A description is a list of labelled [Properties] that leaves out what is at its default. [Compare] shows the
// properties at the fields that package change finds to differ. Values are written as they are typed in a form.
package describe

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// OperatorWords has each operator as it reads in a sentence.
var OperatorWords = map[flagset.Operator]string{
	flagset.Equals:          "is",
	flagset.NotEquals:       "is not",
	flagset.In:              "is one of",
	flagset.NotIn:           "is none of",
	flagset.Contains:        "contains",
	flagset.StartsWith:      "starts with",
	flagset.EndsWith:        "ends with",
	flagset.MatchesRegex:    "matches the regex",
	flagset.GreaterThan:     "is more than",
	flagset.LessThan:        "is less than",
	flagset.AtLeast:         "is at least",
	flagset.AtMost:          "is at most",
	flagset.VersionEquals:   "is version",
	flagset.VersionAtLeast:  "is at least version",
	flagset.VersionLessThan: "is below version",
	flagset.Exists:          "is present",
	flagset.NotExists:       "is missing",
	flagset.InSegment:       "is in segment",
	flagset.NotInSegment:    "is not in segment",
}

// shortList is the most items that a sentence names. A longer list is a property of its own.
const shortList = 8

// attributeAndOperator is a condition without its value.
func attributeAndOperator(c flagset.Condition) string {
	return cmp.Or(c.Attribute, "the user") + " " + OperatorWords[c.Operator]
}

// Condition describes one condition. It gives only the length of a long list.
func Condition(c flagset.Condition) string {
	value := strings.Join(forms.Literals(c), ", ")
	if c.Values.Len() > shortList {
		value = humanize.Comma(int64(c.Values.Len())) + " values"
	}
	return strings.TrimSpace(attributeAndOperator(c)+" "+value) + textIf(c.IgnoreCase, " (any case)")
}

// Conditions describes the conditions of a rule or a segment.
func Conditions(match flagset.Match, conditions []flagset.Condition) string {
	return conditionsProperty(match, conditions).Text
}

// conditionsProperty has no label yet.
func conditionsProperty(match flagset.Match, conditions []flagset.Condition) (p property) {
	conjunction := " and "
	if match == flagset.MatchAny {
		conjunction = " or "
	}
	for i, c := range conditions {
		p.Text += textIf(i > 0, conjunction) + Condition(c)
		if forms.IsList(c.Operator) {
			p.lists = append(p.lists, itemList{Name: attributeAndOperator(c), Items: forms.Literals(c)})
			c.Values = flagset.List[flagset.Literal]{}
		}
		p.withoutLists += textIf(i > 0, conjunction) + Condition(c)
	}
	return p
}

func ruleProperty(number int, r flagset.Rule) property {
	start := textIf(r.ID != "", r.ID+": ") + textIf(r.Name != "", "("+r.Name+") ") + "If "
	end := ", serve " + choice(r.Value)
	if r.Percentage != nil {
		end += " for " + r.Percentage.String() + "%"
	}
	end += textIf(bool(r.Disabled), " (paused)")
	p := conditionsProperty(r.Match, r.Conditions)
	p.Label = fmt.Sprint("Rule ", number)
	p.Text = start + p.Text + end
	p.withoutLists = start + p.withoutLists + end
	p.path = fmt.Sprintf("rules[%d]", number-1)
	return p
}

// choice tells a variant called "off" from off.
func choice(c flagset.Choice) string {
	if c.Variant == "on" || c.Variant == "off" {
		return "the variant " + c.Variant
	}
	return c.String()
}

func override(o flagset.Override) string {
	text := choice(o.Value)
	text += textIf(!o.ExpiresAt.IsZero(), " until "+Time(o.ExpiresAt))
	text += textIf(bool(o.Inactive), " (inactive)")
	return text + textIf(o.Reason != "", ": "+o.Reason)
}

// A property is one line of a description.
type property struct {
	Label, Text string
	// byDefault is the text that holds where the line is left out.
	byDefault string
	// withoutLists is Text without its lists. A property that is only a list has neither.
	withoutLists string
	lists        []itemList
	// path is the field that it describes, as a change names it.
	path string
}

type itemList struct {
	Name  string
	Items []string
	// leftOut counts the items that a change did not touch, if it does not list them.
	leftOut int
}

// Lists are those that Text does not name item by item.
func (p property) Lists() []itemList {
	isInText := func(l itemList) bool { return p.Text != "" && len(l.Items) <= shortList }
	return slices.DeleteFunc(slices.Clone(p.lists), isInText)
}

// Properties are the lines of a description.
type Properties []property

func (ps *Properties) add(path, label, text string) { ps.addUnless(path, label, text, "") }

// addUnless leaves out a default, but remembers it for a comparison.
func (ps *Properties) addUnless(path, label, text, byDefault string) {
	if text != byDefault && text != "" {
		*ps = append(*ps, property{path: path, Label: label, Text: text, withoutLists: text, byDefault: byDefault})
	}
}

func (ps *Properties) addList(path, label string, items []string) {
	if len(items) > 0 {
		*ps = append(*ps, property{path: path, Label: label, lists: []itemList{{Items: items}}})
	}
}

func (ps *Properties) addIf(path, label string, set bool) {
	if set {
		ps.addUnless(path, label, "yes", "no")
	}
}

func textIf(set bool, text string) string {
	if set {
		return text
	}
	return ""
}

// Flag describes a flag.
func Flag(f *flagset.Flag) (ps Properties) {
	ps.addUnless("killSwitch", "Kill switch", textIf(f.KillSwitch, "set"), "not set")
	ps.addUnless("active", "Active", textIf(bool(f.Inactive), "no"), "yes")
	ps.addUnless("default", "Default", choice(f.Default), "off")
	for i, v := range f.Variants {
		text := fmt.Sprint("weight ", v.Weight, textIf(v.Value != nil, ", value "+string(v.Value)))
		ps.add(fmt.Sprintf("variants[%d]", i), "Variant "+v.Name, text)
	}
	for i, r := range f.Rules {
		ps = append(ps, ruleProperty(i+1, r))
	}
	if f.Rollout != nil {
		ps.addRollout(f.Rollout)
	}
	for o := range f.Overrides.Values() {
		target := string(o.Level) + " " + o.ID
		ps.add("overrides["+target+"]", "Override for "+target, override(o))
	}
	var required []string
	for _, r := range f.Requires {
		required = append(required, r.Flag+" is "+choice(r.Value))
	}
	ps.addList("requires", "Requires", required)
	ps.addIf("entitlement", "Only for plans that list it", f.Entitlement)
	ps.add("minVersion", "Lowest app version", f.MinVersion)
	ps.addUnless("stage", "Stage", string(f.Stage), string(flagset.StageGeneral))
	ps.addUnless("overrideOrder", "Override order", string(f.OverrideOrder), string(flagset.UserFirst))
	ps.addIf("userOptIn", "Users may opt in or out", f.UserOptIn)
	ps.add("expiresAt", "Expires", textIf(!f.ExpiresAt.IsZero(), Time(f.ExpiresAt)))
	ps.addIf("clientVisible", "Visible to browsers", f.ClientVisible)
	ps.addIf("requiresApproval", "Needs approval", f.RequiresApproval)
	ps.addIf("sensitive", "Sensitive", f.Sensitive)
	if a := f.AutoRollback; a != nil {
		window := forms.FormatDuration(time.Duration(a.Window))
		threshold := fmt.Sprintf("at %s%% errors in %d runs within %s", a.ErrorRate, a.MinSamples, window)
		ps.add("autoRollback", "Automatic rollback", threshold)
	}
	ps.add("name", "Name", f.Name)
	ps.add("description", "Description", f.Description)
	ps.add("category", "Category", f.Category)
	ps.add("owner", "Owner", f.Owner)
	ps.add("metadata", "Metadata", string(f.Metadata))
	return ps
}

func (ps *Properties) addRollout(r *flagset.Rollout) {
	ps.add("rollout.percentage", "Rollout", r.Percentage.String()+"%")
	for i, s := range r.Schedule {
		text := s.Percentage.String() + "%" + textIf(s.Name != "", " ("+s.Name+")")
		ps.add(fmt.Sprintf("rollout.schedule[%d]", i), "From "+Time(s.At), text)
	}
	ps.addUnless("rollout.by", "Bucket by", r.By, "targetingKey")
	if r.Seed != nil {
		ps.add("rollout.seed", "Seed", strconv.Quote(*r.Seed))
	}
	ps.addUnless("rollout.hash", "Hash", string(r.Hash), string(flagset.HashXXH64))
	ps.addIf("rollout.sticky", "Random each time", bool(r.Random))
	ps.addList("rollout.includeTenants", "Included tenants", forms.FormatItems(r.IncludeTenants))
	ps.addList("rollout.excludeTenants", "Excluded tenants", forms.FormatItems(r.ExcludeTenants))
}

// Segment describes a segment.
func Segment(s *flagset.Segment) (ps Properties) {
	ps.add("description", "Description", s.Description)
	ps.addUnless("match", "Match", string(s.Match), string(flagset.MatchAll))
	conditions := conditionsProperty(s.Match, s.Conditions)
	conditions.path = "conditions"
	conditions.Label = "Conditions"
	return append(ps, conditions)
}

func partialSegment(s api.PartialSegment) Properties {
	ps := Segment(s.Segment)
	lists := ps[len(ps)-1].lists
	for i, c := range s.Conditions {
		if c.IsList() {
			lists[0].leftOut = s.Unchanged[i]
			lists = lists[1:]
		}
	}
	return ps
}

// Plan describes a plan.
func Plan(p *flagset.Plan) (ps Properties) {
	ps.add("description", "Description", p.Description)
	ps.addList("features", "Features", forms.FormatItems(p.Features))
	ps.addList("tenants", "Tenants", forms.FormatItems(p.Tenants))
	return ps
}

func propertiesOf(kind string, text wire.JSON) (ps Properties) {
	data := []byte(text)
	switch kind {
	case api.KindFlag:
		if f, err := flagset.ParseFlag(data, nil); err == nil {
			return Flag(f)
		}
	case api.KindSegment:
		if s, err := api.ParsePartialSegment(text); err == nil {
			return partialSegment(s)
		}
	case api.KindPlan:
		if p, err := flagset.ParsePlan(data); err == nil {
			return Plan(p)
		}
	case "token", "environment":
		// The two have no field of these in common, so one struct reads both.
		var record struct {
			Role, Tenant, Environment string
			RevokedAt                 wire.Time
			Label, Colour             string
			Protected                 bool
		}
		if json.Unmarshal(data, &record) == nil {
			ps.add("role", "Role", record.Role)
			ps.add("tenant", "Tenant", record.Tenant)
			ps.add("environment", "Environment", record.Environment)
			ps.addIf("revokedAt", "Revoked", record.RevokedAt != 0)
			ps.add("label", "Label", record.Label)
			ps.add("colour", "Colour", record.Colour)
			ps.addIf("protected", "Protected", record.Protected)
		}
	}
	return ps
}
