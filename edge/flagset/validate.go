package flagset

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
	"github.com/flagedge/flagedge/edge/internal/spelling"
)

const (
	maxKeyLength = 100
	// maxWeight keeps the split's arithmetic inside 64 bits.
	maxWeight   = 1_000_000_000
	maxVariants = 1000
	maxWindow   = 24 * time.Hour
)

// ValidKey reports whether key can name a flag.
func ValidKey(key string) bool {
	for i, c := range []byte(key) {
		alphanumeric := ('0' <= c && c <= '9') || ('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z')
		if alphanumeric {
			continue
		}
		if i == 0 || strings.IndexByte("_.-:", c) < 0 {
			return false
		}
	}
	return key != "" && len(key) <= maxKeyLength
}

// Validate checks a document that was built or changed in code as Parse would. The error is Problems.
func (doc *Document) Validate() error {
	if problems := doc.check(); len(problems) > 0 {
		return problems
	}
	return nil
}

type validator struct {
	reporter
	doc *Document
	// keys and segments are what a mistyped name may have been meant as.
	keys, segments []string
	// patterns holds each regex's error or nil, since compiling is slow and one may be used many times.
	patterns map[string]error
}

func newValidator(doc *Document, pause func()) *validator {
	return &validator{reporter: reporter{pause: pause}, doc: doc, patterns: map[string]error{}}
}

func (doc *Document) check() Problems { return newValidator(doc, func() {}).document() }

func (doc *Document) firstProblemOfEachPart(pause func()) Problems {
	v := newValidator(doc, pause)
	v.onePerPart = true
	return v.document()
}

func (v *validator) document() Problems {
	v.keys = slices.Sorted(maps.Keys(v.doc.Flags))
	v.segments = slices.Sorted(maps.Keys(v.doc.Segments))
	v.outline()
	v.plans()
	eachNamed(&v.reporter, "segments", v.doc.Segments, v.segment)
	eachNamed(&v.reporter, "flags", v.doc.Flags, v.flag)
	if v.doc.overrideCount() > MaxOverrides {
		v.reportField("flags", overLimit("overrides", MaxOverrides))
	}
	v.cycles(v.keys)
	return v.problems
}

// outline checks what belongs to no flag, segment or plan.
func (v *validator) outline() {
	if v.doc.Flags == nil {
		v.reportField("flags", `is missing; write "flags: {}" to say that there are no flags`)
	}
	if v.doc.Revision < 0 {
		v.reportField("revision", "cannot be negative")
	}
	if len(v.doc.Flags) > MaxFlags {
		v.reportField("flags", overLimit("flags", MaxFlags))
	}
}

func (doc *Document) overrideCount() (count int) {
	for _, f := range doc.Flags {
		if f != nil {
			count += f.Overrides.Len()
		}
	}
	return count
}

func (v *validator) segment(name string, s *Segment) {
	v.pause()
	if name == "" {
		v.report("a segment needs a name")
	}
	v.conditions(s.Match, s.Conditions, false)
}

// optionalWord reports a field that is neither empty nor one of the known words.
func optionalWord[T ~string](v *validator, field string, word T, known []T) {
	if word != "" && !slices.Contains(known, word) {
		v.reportField(field, unknown(field, word, known))
	}
}

// unknownName suggests a name only for the first problems, since each suggestion reads every name.
func (v *validator) unknownName(what, name string, known []string) string {
	const maxSuggestions = 20
	if len(v.problems) >= maxSuggestions && len(known) > 100 {
		known = nil
	}
	return unknown(what, name, known)
}

// present reports the field as missing if its text is empty, and says whether it was there.
func (v *validator) present(field, text string) bool {
	if text == "" {
		v.reportField(field, "is missing")
	}
	return text != ""
}

func (v *validator) ids(field string, ids []string) {
	each(&v.reporter, field, ids, func(_ int, id *string) {
		if *id == "" {
			v.report("an id cannot be empty")
		}
	})
}

func (v *validator) percentage(p Percentage) {
	if p < 0 || p > Everyone {
		v.reportField("percentage", "a percentage is from 0 to 100, not "+p.String())
	}
}

func (v *validator) plans() {
	planOf := map[string]string{}
	eachNamed(&v.reporter, "plans", v.doc.Plans, func(name string, p *Plan) {
		if name == "" {
			v.report("a plan needs a name")
		}
		each(&v.reporter, "features", p.Features, func(_ int, key *string) {
			if v.doc.Flags[*key] == nil {
				v.report(v.unknownName("flag", *key, v.keys))
			}
		})
		v.ids("tenants", p.Tenants)
		each(&v.reporter, "tenants", p.Tenants, func(_ int, tenant *string) {
			if other, listed := planOf[*tenant]; listed && other != name {
				const twoPlans = "tenant %s is in two plans, %s and %s"
				v.report(fmt.Sprintf(twoPlans, scalar.Quote(*tenant), scalar.Quote(other), scalar.Quote(name)))
			}
			planOf[*tenant] = name
		})
	})
}

func (v *validator) flag(key string, f *Flag) {
	v.pause()
	if !ValidKey(key) {
		v.report("a flag's key is 1 to 100 of A-Z a-z 0-9 _ . - : and starts with a letter or digit")
	}
	v.variants(f.Variants)
	v.choice("default", f.Default, f)
	if f.Default.On && len(f.Variants) > 0 {
		v.reportField("default", "a variant flag's default is a variant's name")
	}
	if f.MinVersion != "" {
		v.version("minVersion", f.MinVersion)
	}
	optionalWord(v, "overrideOrder", f.OverrideOrder, orders)
	optionalWord(v, "stage", f.Stage, stages)
	optionalWord(v, "category", f.Category, categories)
	v.requirements(f)
	v.flagOverrides(f)
	v.rules(f)
	if f.Rollout != nil {
		v.rollout(f.Rollout)
	}
	if f.AutoRollback != nil {
		v.autoRollback(f.AutoRollback)
	}
	if f.Metadata != nil {
		if kind, ok := kindOfJSON(f.Metadata); !ok || kind != jsontape.Object {
			v.reportField("metadata", "must be an object")
		}
	}
}

func (v *validator) requirements(f *Flag) {
	each(&v.reporter, "requires", f.Requires, func(_ int, r *Requirement) {
		if other := v.doc.Flags[r.Flag]; other != nil {
			v.choice("value", r.Value, other)
		} else if v.present("flag", r.Flag) {
			v.reportField("flag", v.unknownName("flag", r.Flag, v.keys))
		}
	})
}

func kindOfJSON(data []byte) (jsontape.Kind, bool) {
	var tape jsontape.Tape
	tape.Grow(jsontape.TokenBound(jsontape.View(data)))
	value, err := tape.Parse(jsontape.View(data))
	return value.Kind(), err == nil
}

func (v *validator) variants(variants []Variant) {
	if len(variants) > maxVariants {
		v.reportField("variants", overLimit("variants", maxVariants))
		return
	}
	var firstKind jsontape.Kind
	each(&v.reporter, "variants", variants, func(i int, variant *Variant) {
		isDuplicate := func(other Variant) bool { return other.Name == variant.Name }
		if v.present("name", variant.Name) && slices.ContainsFunc(variants[:i], isDuplicate) {
			v.reportField("name", "duplicate variant "+scalar.Quote(variant.Name))
		}
		if variant.Weight < 0 || variant.Weight > maxWeight {
			v.reportField("weight", "a weight is a whole number from 0 to 1,000,000,000")
		}
		kind, ok := jsontape.String, true
		if variant.Value != nil {
			kind, ok = kindOfJSON(variant.Value)
		}
		switch {
		case !ok || kind == jsontape.Null:
			v.reportField("value", "must be text, a number, a boolean, a list or an object")
		case firstKind == jsontape.Null:
			firstKind = kind
		case kind != firstKind:
			const mixed = "is %s, but the first variant's is %s; a flag's values have one type"
			v.reportField("value", fmt.Sprintf(mixed, kind, firstKind))
		}
	})
}

func (v *validator) choice(field string, c Choice, of *Flag) {
	if c.Variant == "" || of.VariantIndex(c.Variant) >= 0 {
		return
	}
	if len(of.Variants) == 0 {
		v.reportField(field, "expected true or false but found "+scalar.Quote(c.Variant)+"; the flag has no variants")
		return
	}
	names := make([]string, len(of.Variants))
	for i, variant := range of.Variants {
		names[i] = variant.Name
	}
	v.reportField(field, v.unknownName("variant", c.Variant, names))
}

func (v *validator) version(field, text string) {
	if _, ok := scalar.ParseVersion(text); !ok {
		v.reportField(field, scalar.Quote(text)+" is not a version such as 2.3.0")
	}
}

func (v *validator) flagOverrides(f *Flag) {
	repeats := repeatedOverrides(f.Overrides, v.pause)
	eachOf(&v.reporter, "overrides", f.Overrides, func(i int, o *Override) {
		v.present("level", string(o.Level))
		optionalWord(v, "level", o.Level, levels)
		if isPercentage(o.Value.Variant) && len(f.Variants) == 0 {
			v.reportField("value", spelling.PercentageOverride)
		} else {
			v.choice("value", o.Value, f)
		}
		if v.present("id", o.ID) && repeats[i] {
			v.reportField("id", fmt.Sprintf("duplicate override for %s %s", o.Level, scalar.Quote(o.ID)))
		}
	})
}

// CompareOverrides orders them by level and id, as a registry keeps them.
func CompareOverrides(a, b Override) int {
	if a.Level != b.Level {
		return strings.Compare(string(a.Level), string(b.Level))
	}
	return strings.Compare(a.ID, b.ID)
}

// repeatedOverrides has the positions of those with the level and id of an earlier one.
func repeatedOverrides(overrides List[Override], pause func()) map[int]bool {
	if overrides.isAscending(CompareOverrides, pause) {
		return nil
	}
	type target struct {
		level Level
		id    string
	}
	repeats := map[int]bool{}
	seen := make(map[target]struct{}, overrides.Len())
	for _, c := range overrides.chunks {
		pause()
		for i, o := range c.items {
			// The map's size tells a duplicate with one look-up, and there may be a million.
			before := len(seen)
			seen[target{level: o.Level, id: o.ID}] = struct{}{}
			if len(seen) == before {
				repeats[c.start()+i] = true
			}
		}
	}
	return repeats
}

func isPercentage(text string) bool {
	return text != "" && scalar.IsNumber(strings.TrimSuffix(text, "%"))
}

func (v *validator) rules(f *Flag) {
	seen := map[string]bool{}
	each(&v.reporter, "rules", f.Rules, func(i int, r *Rule) {
		if seen[f.RuleID(i)] {
			v.reportField("id", "duplicate rule id "+scalar.Quote(f.RuleID(i)))
		}
		seen[f.RuleID(i)] = true
		v.conditions(r.Match, r.Conditions, true)
		v.choice("value", r.Value, f)
		if r.Percentage != nil {
			v.percentage(*r.Percentage)
		}
	})
}

func (v *validator) conditions(match Match, conditions []Condition, segmentsAllowed bool) {
	optionalWord(v, "match", match, matches)
	if len(conditions) == 0 {
		v.reportField("conditions", "at least one condition is needed")
	}
	each(&v.reporter, "conditions", conditions, func(_ int, c *Condition) {
		optionalWord(v, "operator", c.Operator, operators)
		if !v.present("operator", string(c.Operator)) || !slices.Contains(operators, c.Operator) {
			return
		}
		operator, _ := c.Operator.Positive()
		switch {
		case operator != InSegment:
			v.present("attribute", c.Attribute)
		case !segmentsAllowed:
			v.reportField("operator", "segments do not nest")
			return
		case c.Attribute != "":
			v.reportField("attribute", string(c.Operator)+" takes no attribute")
		}
		v.conditionValue(c)
	})
}

func (l Literal) fitsKind() bool {
	switch l.Kind {
	case Number:
		return scalar.IsNumber(l.Text)
	case Boolean:
		return l.Text == "true" || l.Text == "false"
	}
	return true
}

func (v *validator) conditionValue(c *Condition) {
	for l := range c.Values.Values() {
		if !l.fitsKind() {
			v.reportField("value", scalar.Quote(l.Text)+" is not of its stated kind")
		}
	}
	operator, _ := c.Operator.Positive()
	switch {
	case operator == In, operator == Exists && c.Values.Len() == 0:
		return
	case operator == Exists:
		v.reportField("value", string(c.Operator)+" takes no value")
		return
	case c.Values.Len() != 1:
		v.reportField("value", string(c.Operator)+" needs one value")
		return
	}
	text := c.Values.At(0).Text
	switch operator {
	case MatchesRegex:
		err, seen := v.patterns[text]
		if !seen {
			_, err = regexp.Compile(text)
			v.patterns[text] = err
		}
		if err != nil && spelling.HasLookAround(text) {
			v.reportField("value", "bad regex: "+spelling.LookAround)
		} else if err != nil {
			v.reportField("value", "bad regex: "+strings.TrimPrefix(err.Error(), "error parsing regexp: "))
		}
	case GreaterThan, LessThan, AtLeast, AtMost:
		if _, isTime := scalar.ParseTime(text); !isTime && !scalar.IsNumber(text) {
			v.reportField("value", fmt.Sprintf("%s needs a number or a time: %v", operator, notATime(text)))
		}
	case VersionEquals, VersionAtLeast, VersionLessThan:
		v.version("value", text)
	case InSegment:
		if v.doc.Segments[text] == nil {
			v.reportField("value", v.unknownName("segment", text, v.segments))
		}
	}
}

func (v *validator) rollout(r *Rollout) {
	v.enter("rollout")
	defer v.leave()
	v.percentage(r.Percentage)
	optionalWord(v, "hash", r.Hash, hashes)
	v.ids("includeTenants", r.IncludeTenants)
	v.ids("excludeTenants", r.ExcludeTenants)
	seen := map[int64]bool{}
	each(&v.reporter, "schedule", r.Schedule, func(_ int, step *ScheduleStep) {
		v.percentage(step.Percentage)
		if step.At.IsZero() {
			v.reportField("at", "is missing")
		} else if seen[step.At.UnixMicro()] {
			v.reportField("at", "two schedule steps share the time "+step.At.Format(time.RFC3339))
		}
		seen[step.At.UnixMicro()] = true
	})
}

func (v *validator) autoRollback(a *AutoRollback) {
	v.enter("autoRollback")
	defer v.leave()
	if a.ErrorRate <= 0 || a.ErrorRate > Everyone {
		v.reportField("errorRate", "must be above 0 and at most 100")
	}
	if a.MinSamples < 1 {
		v.reportField("minSamples", "must be at least 1")
	}
	if window := time.Duration(a.Window); window < time.Second || window > maxWindow {
		v.reportField("window", "must be from 1s to 24h")
	}
}

// cycles finds those that can be reached from the keys.
func (v *validator) cycles(keys []string) {
	const unseen, open, done = 0, 1, 2
	state := map[string]int{}
	var chain []string
	var visit func(key string)
	visit = func(key string) {
		f := v.doc.Flags[key]
		if state[key] == open && !v.full() {
			cycle := strings.Join(chain[slices.Index(chain, key):], " -> ")
			v.at = path{nameStep("flags"), nameStep(key)}
			v.reportField("requires", "dependency cycle: "+cycle+" -> "+key)
		}
		if f == nil || len(f.Requires) == 0 || state[key] != unseen {
			return
		}
		state[key] = open
		chain = append(chain, key)
		for _, r := range f.Requires {
			visit(r.Flag)
		}
		state[key] = done
		chain = chain[:len(chain)-1]
	}
	for _, key := range keys {
		visit(key)
	}
}
