package console

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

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

func describeCondition(c flagset.Condition) string {
	text := strings.TrimSpace(c.Attribute + " " + operatorWords[c.Operator] + " " + formatLiterals(c))
	if c.IgnoreCase {
		text += " (any case)"
	}
	return text
}

func describeConditions(match flagset.Match, conditions []flagset.Condition) string {
	parts := make([]string, len(conditions))
	for i, c := range conditions {
		parts[i] = describeCondition(c)
	}
	if match == flagset.MatchAny {
		return strings.Join(parts, " or ")
	}
	return strings.Join(parts, " and ")
}

func describeRule(r flagset.Rule) string {
	text := when(r.ID != "", r.ID+": ")
	text += when(r.Name != "", "("+r.Name+") ")
	text += "If " + describeConditions(r.Match, r.Conditions) + ", serve " + r.Value.String()
	if r.Percentage != nil {
		text += " for " + r.Percentage.String() + "%"
	}
	return text + when(bool(r.Disabled), " (paused)")
}

func describeOverride(o flagset.Override) string {
	text := o.Value.String()
	text += when(!o.ExpiresAt.IsZero(), " until "+utc(o.ExpiresAt))
	text += when(bool(o.Inactive), " (inactive)")
	return text + when(o.Reason != "", ": "+o.Reason)
}

// A fact is one line of a description. usual is what holds where the line is left out.
type fact struct{ Label, Text, usual string }

type facts []fact

func (fs *facts) add(label, text string) { fs.addUnless(label, text, "") }

// addUnless leaves out what is usual, but remembers it for a comparison.
func (fs *facts) addUnless(label, text, usual string) {
	if text != usual && text != "" {
		*fs = append(*fs, fact{Label: label, Text: text, usual: usual})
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
	fs.addUnless("Default", f.Default.String(), "off")
	for _, v := range f.Variants {
		fs.add("Variant "+v.Name, fmt.Sprint("weight ", v.Weight, when(v.Value != nil, ", value "+string(v.Value))))
	}
	for i, r := range f.Rules {
		fs.add(fmt.Sprint("Rule ", i+1), describeRule(r))
	}
	if f.Rollout != nil {
		fs.rollout(f.Rollout)
	}
	for _, o := range f.Overrides {
		fs.add(fmt.Sprint("Override for ", o.Level, " ", o.ID), describeOverride(o))
	}
	var required []string
	for _, r := range f.Requires {
		required = append(required, r.Flag+" is "+r.Value.String())
	}
	fs.add("Requires", strings.Join(required, ", "))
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
	fs.add("Included tenants", formatList(r.IncludeTenants))
	fs.add("Excluded tenants", formatList(r.ExcludeTenants))
}

func segmentFacts(s *flagset.Segment) (fs facts) {
	fs.add("Description", s.Description)
	fs.add("Conditions", describeConditions(s.Match, s.Conditions))
	return fs
}

func planFacts(p *flagset.Plan) (fs facts) {
	fs.add("Description", p.Description)
	fs.add("Features", formatList(p.Features))
	fs.add("Tenants", formatList(p.Tenants))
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

// A comparison is the facts that differ.
type comparison struct {
	Rows []comparedFact
	// More counts the rows left out.
	More int
}

type comparedFact struct{ Label, Before, After string }

func compareJSON(kind string, before, after wire.JSON) comparison {
	var rows []comparedFact
	places := map[string]int{}
	// A fact's row starts with what is usual, on each side where the thing exists.
	rowOf := func(f fact) *comparedFact {
		if _, known := places[f.Label]; !known {
			places[f.Label] = len(rows)
			rows = append(rows, comparedFact{
				Label:  f.Label,
				Before: when(before != "", f.usual),
				After:  when(after != "", f.usual),
			})
		}
		return &rows[places[f.Label]]
	}
	for _, f := range factsOf(kind, after) {
		rowOf(f).After = f.Text
	}
	for _, f := range factsOf(kind, before) {
		rowOf(f).Before = f.Text
	}
	rows = slices.DeleteFunc(rows, func(row comparedFact) bool { return row.Before == row.After })
	const most = 40
	shown := min(len(rows), most)
	return comparison{Rows: rows[:shown], More: len(rows) - shown}
}
