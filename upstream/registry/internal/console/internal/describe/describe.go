// Package describe puts flags, segments and plans into words, and says how two versions of one differ.
//
// A description is a list of labelled [Properties] that leaves out what is at its default. [Compare] matches the
// properties of two versions, and keeps those that differ. Values are written as they are typed in a form.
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
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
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
	if len(c.Values) > shortList {
		value = humanize.Comma(int64(len(c.Values))) + " values"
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
			c.Values = nil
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
	p.ruleKey = cmp.Or(r.ID, p.withoutLists)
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
	// ruleKey identifies a rule wherever it is in the order. It is empty for any other property.
	ruleKey string
}

type itemList struct {
	Name  string
	Items []string
}

// Lists are those that Text does not name item by item.
func (p property) Lists() []itemList {
	isInText := func(l itemList) bool { return p.Text != "" && len(l.Items) <= shortList }
	return slices.DeleteFunc(slices.Clone(p.lists), isInText)
}

// Properties are the lines of a description.
type Properties []property

func (ps *Properties) add(label, text string) { ps.addUnless(label, text, "") }

// addUnless leaves out a default, but remembers it for a comparison.
func (ps *Properties) addUnless(label, text, byDefault string) {
	if text != byDefault && text != "" {
		*ps = append(*ps, property{Label: label, Text: text, withoutLists: text, byDefault: byDefault})
	}
}

func (ps *Properties) addList(label string, items []string) {
	if len(items) > 0 {
		*ps = append(*ps, property{Label: label, lists: []itemList{{Items: items}}})
	}
}

func (ps *Properties) addIf(label string, set bool) {
	if set {
		ps.addUnless(label, "yes", "no")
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
	ps.addUnless("Kill switch", textIf(f.KillSwitch, "set"), "not set")
	ps.addUnless("Active", textIf(bool(f.Inactive), "no"), "yes")
	ps.addUnless("Default", choice(f.Default), "off")
	for _, v := range f.Variants {
		ps.add("Variant "+v.Name, fmt.Sprint("weight ", v.Weight, textIf(v.Value != nil, ", value "+string(v.Value))))
	}
	for i, r := range f.Rules {
		ps = append(ps, ruleProperty(i+1, r))
	}
	if f.Rollout != nil {
		ps.addRollout(f.Rollout)
	}
	for _, o := range f.Overrides {
		ps.add(fmt.Sprint("Override for ", o.Level, " ", o.ID), override(o))
	}
	var required []string
	for _, r := range f.Requires {
		required = append(required, r.Flag+" is "+choice(r.Value))
	}
	ps.addList("Requires", required)
	ps.addIf("Only for plans that list it", f.Entitlement)
	ps.add("Lowest app version", f.MinVersion)
	ps.addUnless("Stage", string(f.Stage), string(flagset.StageGeneral))
	ps.addUnless("Override order", string(f.OverrideOrder), string(flagset.UserFirst))
	ps.addIf("Users may opt in or out", f.UserOptIn)
	ps.add("Expires", textIf(!f.ExpiresAt.IsZero(), Time(f.ExpiresAt)))
	ps.addIf("Visible to browsers", f.ClientVisible)
	ps.addIf("Needs approval", f.RequiresApproval)
	ps.addIf("Sensitive", f.Sensitive)
	if a := f.AutoRollback; a != nil {
		window := forms.FormatDuration(time.Duration(a.Window))
		threshold := fmt.Sprintf("at %s%% errors in %d runs within %s", a.ErrorRate, a.MinSamples, window)
		ps.add("Automatic rollback", threshold)
	}
	ps.add("Name", f.Name)
	ps.add("Description", f.Description)
	ps.add("Category", f.Category)
	ps.add("Owner", f.Owner)
	ps.add("Metadata", string(f.Metadata))
	return ps
}

func (ps *Properties) addRollout(r *flagset.Rollout) {
	ps.add("Rollout", r.Percentage.String()+"%")
	for _, s := range r.Schedule {
		ps.add("From "+Time(s.At), s.Percentage.String()+"%"+textIf(s.Name != "", " ("+s.Name+")"))
	}
	ps.addUnless("Bucket by", r.By, "targetingKey")
	if r.Seed != nil {
		ps.add("Seed", strconv.Quote(*r.Seed))
	}
	ps.addUnless("Hash", string(r.Hash), string(flagset.HashXXH64))
	ps.addIf("Random each time", bool(r.Random))
	ps.addList("Included tenants", forms.FormatItems(r.IncludeTenants))
	ps.addList("Excluded tenants", forms.FormatItems(r.ExcludeTenants))
}

// Segment describes a segment.
func Segment(s *flagset.Segment) (ps Properties) {
	ps.add("Description", s.Description)
	conditions := conditionsProperty(s.Match, s.Conditions)
	conditions.Label = "Conditions"
	return append(ps, conditions)
}

// Plan describes a plan.
func Plan(p *flagset.Plan) (ps Properties) {
	ps.add("Description", p.Description)
	ps.addList("Features", forms.FormatItems(p.Features))
	ps.addList("Tenants", forms.FormatItems(p.Tenants))
	return ps
}

func propertiesOf(kind string, text wire.JSON) (ps Properties) {
	data := []byte(text)
	switch kind {
	case change.KindFlag:
		if f, err := flagset.ParseFlag(data, nil); err == nil {
			return Flag(f)
		}
	case change.KindSegment:
		if s, err := flagset.ParseSegment(data); err == nil {
			return Segment(s)
		}
	case change.KindPlan:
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
			ps.add("Role", record.Role)
			ps.add("Tenant", record.Tenant)
			ps.add("Environment", record.Environment)
			ps.addIf("Revoked", record.RevokedAt != 0)
			ps.add("Label", record.Label)
			ps.add("Colour", record.Colour)
			ps.addIf("Protected", record.Protected)
		}
	}
	return ps
}
