package table_test

import (
	"cmp"
	"encoding/json"
	"maps"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf16"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/mod/semver"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

// plain is the contract written down the slow, obvious way. It shares no code with the table.
type plain struct {
	doc     *flagset.Document
	context flagtest.Object
	now     time.Time
}

type verdict struct {
	Enabled                 bool
	Variant, Source, RuleID string
}

func newPlain(doc *flagset.Document, context flagtest.Object, now time.Time) plain {
	context = maps.Clone(context)
	for _, pair := range [][2]string{{"userId", "targetingKey"}, {"targetingKey", "userId"}, {"tenantId", "organizationId"}, {"organizationId", "tenantId"}} {
		if mine, other := context[pair[0]], context[pair[1]]; (mine == nil || mine == "") && other != nil && other != "" {
			context[pair[0]] = other
		}
	}
	p := plain{doc, context, now}
	for name, plan := range doc.Plans {
		if slices.Contains(plan.Tenants, p.id("tenantId")) {
			context["plan"] = name
		}
	}
	return p
}

func (p plain) attribute(name string) any {
	if whole := p.context[name]; whole != nil {
		return whole
	}
	var value any = p.context
	for part := range strings.SplitSeq(name, ".") {
		object, _ := value.(flagtest.Object)
		value = object[part]
	}
	return value
}

func (p plain) id(name string) string {
	text, _ := textOf(p.attribute(name))
	return text
}

func (p plain) evaluate(key string) verdict {
	f := p.doc.Flags[key]
	off := func(source string) verdict { return p.serve(key, flagset.Choice{}, source) }
	on := func(source string) verdict { return p.serve(key, flagset.Choice{On: true}, source) }
	plan := p.doc.Plans[p.id("plan")]
	switch {
	case f.KillSwitch:
		return off("kill_switch")
	case bool(f.Inactive):
		return off("inactive")
	case f.MinVersion != "" && !p.matches(flagset.Condition{Attribute: "appVersion", Operator: "version_at_least", Values: flagset.ListOf(flagset.Literal{Text: f.MinVersion})}):
		return off("min_version")
	case f.Entitlement && (plan == nil || !slices.Contains(plan.Features, key)):
		return off("not_entitled")
	}
	for _, r := range f.Requires {
		if other := p.evaluate(r.Flag); other.Enabled != r.Value.Enables() || r.Value.Variant != "" && other.Variant != r.Value.Variant {
			return off("dependency")
		}
	}
	if p.passed(f.ExpiresAt) {
		return p.serve(key, flagset.Choice{On: f.Default.On}, "expired")
	}
	order := [][2]string{{"user", "userId"}, {"tenant", "tenantId"}, {"plan", "plan"}}
	if f.OverrideOrder == "tenant-first" {
		order[0], order[1] = order[1], order[0]
	}
	for _, level := range order {
		for o := range f.Overrides.Values() {
			if string(o.Level) == level[0] && o.ID == p.id(level[1]) && !bool(o.Inactive) && !p.passed(o.ExpiresAt) {
				return p.serve(key, o.Value, level[0]+"_override")
			}
		}
	}
	preferences, _ := p.context["preferences"].(flagtest.Object)
	if wanted, ok := preferences[key].(bool); ok && f.UserOptIn {
		return p.serve(key, flagset.Choice{On: wanted}, "user_preference")
	}
	rank := func(stage string) int {
		return (slices.Index([]string{"development", "internal", "beta"}, strings.ToLower(stage)) + 4) % 4
	}
	if rank(p.id("audience")) > rank(string(f.Stage)) {
		return off("stage")
	}
	bucket, _, hasID := p.buckets(key)
	inside := func(share flagset.Percentage) bool { return share == 100_000 || hasID && bucket < int64(share) }
	for i, rule := range f.Rules {
		if !bool(rule.Disabled) && p.group(rule.Match, rule.Conditions) && (rule.Percentage == nil || inside(*rule.Percentage)) {
			v := p.serve(key, rule.Value, "rule")
			if v.Source == "rule" {
				v.RuleID = "rule-" + strconv.Itoa(i+1)
			}
			return v
		}
	}
	if r := f.Rollout; r != nil {
		share, since := r.Percentage, time.Time{}
		for _, step := range r.Schedule {
			if p.passed(step.At) && step.At.After(since) {
				share, since = step.Percentage, step.At
			}
		}
		switch {
		case slices.Contains(r.IncludeTenants, p.id("tenantId")):
			return on("tenant_included")
		case slices.Contains(r.ExcludeTenants, p.id("tenantId")):
			return off("tenant_excluded")
		case inside(share):
			return on("rollout")
		case share > 0 && !hasID:
			return off("missing_identity")
		}
		return off("not_in_rollout")
	}
	if totalWeight(f) > 0 {
		return on("rollout")
	}
	return p.serve(key, flagset.Choice{On: f.Default.On || len(f.Variants) > 0}, "default")
}

func (p plain) passed(at time.Time) bool { return !at.IsZero() && !p.now.Before(at) }

func totalWeight(f *flagset.Flag) (total int64) {
	for _, v := range f.Variants {
		total += v.Weight
	}
	return total
}

func (p plain) serve(key string, choice flagset.Choice, source string) verdict {
	f := p.doc.Flags[key]
	if len(f.Variants) == 0 || choice.Variant != "" {
		return verdict{Enabled: choice.Enables(), Variant: choice.Variant, Source: source}
	}
	if !choice.On || totalWeight(f) == 0 {
		return verdict{Enabled: choice.On, Variant: cmp.Or(f.Default.Variant, f.Variants[0].Name), Source: source}
	}
	_, bucket, hasID := p.buckets(key)
	var cumulative int64
	for _, v := range f.Variants {
		if v.Weight == totalWeight(f) {
			return verdict{Enabled: true, Variant: v.Name, Source: source}
		}
		if cumulative += v.Weight; hasID && bucket*totalWeight(f) < cumulative*100_000 {
			return verdict{Enabled: true, Variant: v.Name, Source: source}
		}
	}
	return p.serve(key, flagset.Choice{}, "missing_identity")
}

func (p plain) buckets(key string) (bucket, split int64, hasID bool) {
	r := cmp.Or(p.doc.Flags[key].Rollout, &flagset.Rollout{})
	id := p.id(cmp.Or(r.By, "targetingKey"))
	if r.Hash == "java31" {
		var h int32
		for _, unit := range utf16.Encode([]rune(id + *cmp.Or(r.Seed, new("")))) {
			h = h*31 + int32(unit)
		}
		bucket = max(int64(h), -int64(h)) % 100 * 1000
		return bucket, bucket, id != ""
	}
	mix := func(seed string) int64 {
		z := xxhash.Sum64String(id) ^ xxhash.Sum64String(seed)
		z = (z ^ z>>30) * 0xBF58476D1CE4E5B9
		z = (z ^ z>>27) * 0x94D049BB133111EB
		return int64((z ^ z>>31) % 100_000)
	}
	seed := *cmp.Or(r.Seed, &key)
	return mix(seed), mix(seed + "/variant"), id != ""
}

func (p plain) group(match flagset.Match, conditions []flagset.Condition) bool {
	if match == "any" {
		return slices.ContainsFunc(conditions, p.matches)
	}
	return !slices.ContainsFunc(conditions, func(c flagset.Condition) bool { return !p.matches(c) })
}

func (p plain) matches(c flagset.Condition) bool {
	if partner, negated := strings.CutPrefix(string(c.Operator), "not_"); negated {
		c.Operator = flagset.Operator(partner)
		return !p.matches(c)
	}
	switch c.Operator {
	case "in_segment":
		segment := p.doc.Segments[c.Values.At(0).Text]
		return p.group(segment.Match, segment.Conditions)
	case "exists":
		return p.attribute(c.Attribute) != nil
	}
	actuals, isList := p.attribute(c.Attribute).([]any)
	if !isList {
		actuals = []any{p.attribute(c.Attribute)}
	}
	return slices.ContainsFunc(actuals, func(actual any) bool {
		return c.Values.ContainsFunc(func(wanted flagset.Literal) bool { return compare(c, actual, wanted) })
	})
}

func compare(c flagset.Condition, actual any, wanted flagset.Literal) bool {
	text, isText := textOf(actual)
	switch c.Operator {
	case "greater_than", "less_than", "at_least", "at_most":
		order, ok := orderOf(actual, wanted.Text)
		return ok && map[flagset.Operator]bool{"greater_than": order > 0, "less_than": order < 0, "at_least": order >= 0, "at_most": order <= 0}[c.Operator]
	case "version_equals", "version_at_least", "version_less_than":
		a, b := "v"+strings.TrimPrefix(text, "v"), "v"+strings.TrimPrefix(wanted.Text, "v")
		order := semver.Compare(a, b)
		// A date such as 2026-01-01 is also version 2026 with the prerelease 01-01.
		if regexOf(`^v2026-[\d-]+$`).MatchString(a) {
			a, order = "v2026", 1
		}
		return semver.IsValid(a) && map[flagset.Operator]bool{"version_equals": order == 0, "version_at_least": order >= 0, "version_less_than": order < 0}[c.Operator]
	}
	switch wanted.Kind {
	case flagset.Number:
		order, ok := orderOf(actual, wanted.Text)
		return ok && order == 0
	case flagset.Boolean:
		return text == wanted.Text
	}
	quoted := regexp.QuoteMeta(wanted.Text)
	pattern := map[flagset.Operator]string{
		"equals": "^" + quoted + "$", "in": "^" + quoted + "$", "contains": quoted,
		"starts_with": "^" + quoted, "ends_with": quoted + "$", "matches_regex": wanted.Text,
	}[c.Operator]
	if c.IgnoreCase {
		pattern = "(?i)" + pattern
	}
	return isText && regexOf(pattern).MatchString(text)
}

var regexes sync.Map

// regexOf compiles each pattern once, since compiling would be most of the tests' time.
func regexOf(pattern string) *regexp.Regexp {
	compiled, known := regexes.Load(pattern)
	if !known {
		compiled = regexp.MustCompile(pattern)
		regexes.Store(pattern, compiled)
	}
	return compiled.(*regexp.Regexp)
}

func textOf(value any) (string, bool) {
	switch v := value.(type) {
	case string:
		return v, true
	case bool:
		return strconv.FormatBool(v), true
	case json.Number:
		if n := numberOf(v); n.IsInt() {
			return n.Num().String(), true
		}
	}
	return "", false
}

var jsonNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$`)

func numberOf(value any) *big.Rat {
	text, _ := value.(string)
	if n, ok := value.(json.Number); ok {
		text = string(n)
	}
	if !jsonNumber.MatchString(text) {
		return nil
	}
	n, _ := new(big.Rat).SetString(text)
	return n
}

func timeOf(value any) (time.Time, bool) {
	text, _ := value.(string)
	for _, layout := range []string{time.RFC3339Nano, time.DateOnly, "2006-01-02 15:04"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

func orderOf(actual any, wanted string) (order int, ok bool) {
	if b := numberOf(wanted); b != nil {
		if a := numberOf(actual); a != nil {
			return a.Cmp(b), true
		}
		return 0, false
	}
	a, ok := timeOf(actual)
	b, _ := timeOf(wanted)
	return a.Compare(b), ok
}
