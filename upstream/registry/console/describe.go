package console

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
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

var operatorWords = map[flagset.Operator]string{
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

// shortList is the most items that a sentence names. A longer list is a fact of its own.
const shortList = 8

// subjectOf is a condition without its value.
func subjectOf(c flagset.Condition) string {
	return cmp.Or(c.Attribute, "the user") + " " + operatorWords[c.Operator]
}

func describeWith(c flagset.Condition, value string) string {
	return strings.TrimSpace(subjectOf(c)+" "+value) + when(c.IgnoreCase, " (any case)")
}

func describeCondition(c flagset.Condition) string {
	if len(c.Values) > shortList {
		return describeWith(c, humanize.Comma(int64(len(c.Values)))+" values")
	}
	return describeWith(c, formatLiterals(c))
}

// outlineCondition leaves a list out.
func outlineCondition(c flagset.Condition) string {
	return describeWith(c, when(!isList(c.Operator), formatLiterals(c)))
}

type describer func(flagset.Condition) string

func describeConditions(match flagset.Match, conditions []flagset.Condition, describe describer) string {
	parts := make([]string, len(conditions))
	for i, c := range conditions {
		parts[i] = describe(c)
	}
	if match == flagset.MatchAny {
		return strings.Join(parts, " or ")
	}
	return strings.Join(parts, " and ")
}

func describeRule(r flagset.Rule, describe describer) string {
	text := when(r.ID != "", r.ID+": ")
	text += when(r.Name != "", "("+r.Name+") ")
	text += "If " + describeConditions(r.Match, r.Conditions, describe) + ", serve " + describeChoice(r.Value)
	if r.Percentage != nil {
		text += " for " + r.Percentage.String() + "%"
	}
	return text + when(bool(r.Disabled), " (paused)")
}

// describeChoice tells a variant called "off" from off.
func describeChoice(c flagset.Choice) string {
	if c.Variant == "on" || c.Variant == "off" {
		return "the variant " + c.Variant
	}
	return c.String()
}

func listsOf(conditions []flagset.Condition) (lists []itemList) {
	for _, c := range conditions {
		if isList(c.Operator) {
			lists = append(lists, itemList{Name: subjectOf(c), Items: literalsOf(c)})
		}
	}
	return lists
}

func describeOverride(o flagset.Override) string {
	text := describeChoice(o.Value)
	text += when(!o.ExpiresAt.IsZero(), " until "+utc(o.ExpiresAt))
	text += when(bool(o.Inactive), " (inactive)")
	return text + when(o.Reason != "", ": "+o.Reason)
}

// A fact is one line of a description.
type fact struct {
	Label, Text string
	// usual is what holds where the line is left out.
	usual string
	// outline is Text without its lists. A fact that is only a list has neither.
	outline string
	lists   []itemList
	// rule is set for a rule, and is the same wherever in the order it stands.
	rule string
}

type itemList struct {
	Name  string
	Items []string
}

// Lists are those that Text does not name item by item.
func (f fact) Lists() []itemList {
	isInText := func(l itemList) bool { return f.Text != "" && len(l.Items) <= shortList }
	return slices.DeleteFunc(slices.Clone(f.lists), isInText)
}

// firstOf splits a list into what is shown at once, and the rest.
func firstOf(items []string) [2][]string {
	shown := min(len(items), 2*shortList)
	return [2][]string{items[:shown], items[shown:]}
}

type facts []fact

func (fs *facts) add(label, text string) { fs.addUnless(label, text, "") }

// addUnless leaves out what is usual, but remembers it for a comparison.
func (fs *facts) addUnless(label, text, usual string) {
	if text != usual && text != "" {
		*fs = append(*fs, fact{Label: label, Text: text, outline: text, usual: usual})
	}
}

func (fs *facts) addList(label string, items []string) {
	if len(items) > 0 {
		*fs = append(*fs, fact{Label: label, lists: []itemList{{Items: items}}})
	}
}

func (fs *facts) addIf(label string, set bool) {
	if set {
		fs.addUnless(label, "yes", "no")
	}
}

func when(set bool, text string) string {
	if set {
		return text
	}
	return ""
}

func flagFacts(f *flagset.Flag) (fs facts) {
	fs.addUnless("Kill switch", when(f.KillSwitch, "set"), "not set")
	fs.addUnless("Active", when(bool(f.Inactive), "no"), "yes")
	fs.addUnless("Default", describeChoice(f.Default), "off")
	for _, v := range f.Variants {
		fs.add("Variant "+v.Name, fmt.Sprint("weight ", v.Weight, when(v.Value != nil, ", value "+string(v.Value))))
	}
	for i, r := range f.Rules {
		outline := describeRule(r, outlineCondition)
		fs = append(fs, fact{
			Label:   fmt.Sprint("Rule ", i+1),
			Text:    describeRule(r, describeCondition),
			outline: outline,
			lists:   listsOf(r.Conditions),
			rule:    cmp.Or(r.ID, outline),
		})
	}
	if f.Rollout != nil {
		fs.rollout(f.Rollout)
	}
	for _, o := range f.Overrides {
		fs.add(fmt.Sprint("Override for ", o.Level, " ", o.ID), describeOverride(o))
	}
	var required []string
	for _, r := range f.Requires {
		required = append(required, r.Flag+" is "+describeChoice(r.Value))
	}
	fs.addList("Requires", required)
	fs.addIf("Only for plans that list it", f.Entitlement)
	fs.add("Lowest app version", f.MinVersion)
	fs.addUnless("Stage", string(f.Stage), string(flagset.StageGeneral))
	fs.addUnless("Override order", string(f.OverrideOrder), string(flagset.UserFirst))
	fs.addIf("Users may opt in or out", f.UserOptIn)
	fs.add("Expires", when(!f.ExpiresAt.IsZero(), utc(f.ExpiresAt)))
	fs.addIf("Visible to browsers", f.ClientVisible)
	fs.addIf("Needs approval", f.RequiresApproval)
	fs.addIf("Sensitive", f.Sensitive)
	if a := f.AutoRollback; a != nil {
		window := formatDuration(time.Duration(a.Window))
		threshold := fmt.Sprintf("at %s%% errors in %d runs within %s", a.ErrorRate, a.MinSamples, window)
		fs.add("Automatic rollback", threshold)
	}
	fs.add("Name", f.Name)
	fs.add("Description", f.Description)
	fs.add("Category", f.Category)
	fs.add("Owner", f.Owner)
	fs.add("Metadata", string(f.Metadata))
	return fs
}

func (fs *facts) rollout(r *flagset.Rollout) {
	fs.add("Rollout", r.Percentage.String()+"%")
	for _, s := range r.Schedule {
		fs.add("From "+utc(s.At), s.Percentage.String()+"%"+when(s.Name != "", " ("+s.Name+")"))
	}
	fs.addUnless("Bucket by", r.By, "targetingKey")
	if r.Seed != nil {
		fs.add("Seed", strconv.Quote(*r.Seed))
	}
	fs.addUnless("Hash", string(r.Hash), string(flagset.HashXXH64))
	fs.addIf("Random each time", bool(r.Random))
	fs.addList("Included tenants", formatItems(r.IncludeTenants))
	fs.addList("Excluded tenants", formatItems(r.ExcludeTenants))
}

func segmentFacts(s *flagset.Segment) (fs facts) {
	fs.add("Description", s.Description)
	return append(fs, fact{
		Label:   "Conditions",
		Text:    describeConditions(s.Match, s.Conditions, describeCondition),
		outline: describeConditions(s.Match, s.Conditions, outlineCondition),
		lists:   listsOf(s.Conditions),
	})
}

func planFacts(p *flagset.Plan) (fs facts) {
	fs.add("Description", p.Description)
	fs.addList("Features", formatItems(p.Features))
	fs.addList("Tenants", formatItems(p.Tenants))
	return fs
}

func factsOf(kind string, text wire.JSON) (fs facts) {
	data := []byte(text)
	switch kind {
	case registry.KindFlag:
		if f, err := flagset.ParseFlag(data, nil); err == nil {
			return flagFacts(f)
		}
	case registry.KindSegment:
		if s, err := flagset.ParseSegment(data); err == nil {
			return segmentFacts(s)
		}
	case registry.KindPlan:
		if p, err := flagset.ParsePlan(data); err == nil {
			return planFacts(p)
		}
	case "token":
		var t registry.Token
		if json.Unmarshal(data, &t) == nil {
			fs.add("Role", t.Role)
			fs.add("Tenant", t.Tenant)
			fs.add("Environment", t.Environment)
			fs.addIf("Revoked", t.RevokedAt != 0)
		}
	case "environment":
		var e registry.Environment
		if json.Unmarshal(data, &e) == nil {
			fs.add("Label", e.Label)
			fs.add("Colour", e.Colour)
			fs.addIf("Protected", e.Protected)
		}
	}
	return fs
}
