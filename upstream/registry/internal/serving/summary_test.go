package serving

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Things happen on the days 1 to lastDay, so day 0 is before all of them.
const lastDay = 4

// The ids 0 to named-1 are those that have overrides.
const named = 20

func day(n int) time.Time { return time.Date(2027, 1, 1+n, 0, 0, 0, 0, time.UTC) }

// A generator gives each condition and gate of a flag an attribute of its own, as the summary supposes.
type generator struct{ *rand.Rand }

func (g generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g generator) percentage() flagset.Percentage {
	return []flagset.Percentage{0, 0, 50_000, flagset.Everyone, flagset.Everyone}[g.IntN(5)]
}

func (g generator) expiry(oneIn int) time.Time {
	if g.oneIn(oneIn) {
		return day(1 + g.IntN(lastDay))
	}
	return time.Time{}
}

func (g generator) choice(f *flagset.Flag) flagset.Choice {
	if len(f.Variants) > 0 && g.oneIn(2) {
		return flagset.Choice{Variant: f.Variants[g.IntN(len(f.Variants))].Name}
	}
	return flagset.Choice{On: g.oneIn(2)}
}

func (g generator) variants() (variants []flagset.Variant) {
	hasBooleans := g.oneIn(2)
	for _, name := range []string{"a", "b", "c"}[:1+g.IntN(3)] {
		v := flagset.Variant{Name: name, Weight: g.Int64N(2)}
		if hasBooleans {
			v.Value = fmt.Append(nil, g.oneIn(2))
		}
		variants = append(variants, v)
	}
	return variants
}

func (g generator) rollout(by string) *flagset.Rollout {
	r := &flagset.Rollout{Percentage: g.percentage(), By: by}
	for _, n := range g.Perm(lastDay)[:g.IntN(3)] {
		r.Schedule = append(r.Schedule, flagset.ScheduleStep{At: day(1 + n), Percentage: g.percentage()})
	}
	return r
}

// required reads nothing that the flag under test does.
func (g generator) required(key string) *flagset.Flag {
	f := &flagset.Flag{KillSwitch: g.oneIn(8), ExpiresAt: g.expiry(6), Rollout: g.rollout(key)}
	if g.oneIn(2) {
		f.Variants = g.variants()
	} else {
		f.Default.On = g.oneIn(2)
	}
	return f
}

func (g generator) document() *flagset.Document {
	f := &flagset.Flag{
		KillSwitch:  g.oneIn(15),
		Inactive:    flagset.Negated(g.oneIn(15)),
		Entitlement: g.oneIn(10),
		UserOptIn:   g.oneIn(10),
		ExpiresAt:   g.expiry(4),
	}
	doc := &flagset.Document{Flags: map[string]*flagset.Flag{"f": f}}
	if g.oneIn(2) {
		f.Variants = g.variants()
		f.Default.Variant = g.choice(f).Variant
	} else {
		f.Default.On = g.oneIn(2)
	}
	if g.oneIn(10) {
		f.MinVersion = "2.0.0"
	}
	if g.oneIn(10) {
		f.Stage = flagset.Stages()[0]
	}
	if !g.oneIn(3) {
		doc.Plans = map[string]*flagset.Plan{"pro": {Features: []string{"f"}}}
	}
	g.addExceptions(f)
	for _, key := range []string{"p", "q"} {
		if g.oneIn(6) {
			doc.Flags[key] = g.required(key)
			f.Requires = append(f.Requires, flagset.Requirement{Flag: key, Value: g.choice(doc.Flags[key])})
		}
	}
	if g.oneIn(6) {
		// This is as a rollback leaves a flag.
		f.Rollout = &flagset.Rollout{}
		for i := range f.Rules {
			f.Rules[i].Percentage = new(flagset.Percentage)
		}
	}
	return doc
}

func (g generator) addExceptions(f *flagset.Flag) {
	for _, level := range []flagset.Level{flagset.LevelUser, flagset.LevelTenant} {
		if !g.oneIn(4) {
			continue
		}
		o := flagset.Override{Level: level, Value: g.choice(f), ExpiresAt: g.expiry(2), Inactive: flagset.Negated(g.oneIn(4))}
		// There are enough of them to fall into every share of a split.
		for n := range named {
			o.ID = fmt.Sprint(n)
			f.Overrides = flagset.ListOf(append(f.Overrides.Slice(), o)...)
		}
	}
	for _, attribute := range []string{"x", "y"} {
		if g.oneIn(4) {
			f.Rules = append(f.Rules, flagset.Rule{
				Conditions: []flagset.Condition{{Attribute: attribute, Operator: flagset.Exists}},
				Value:      g.choice(f), Disabled: flagset.Negated(g.oneIn(5)), Percentage: new(g.percentage()),
			})
		}
	}
	if g.oneIn(3) {
		return
	}
	f.Rollout = g.rollout("")
	if g.oneIn(8) {
		f.Rollout.IncludeTenants = []string{"included"}
	}
	if g.oneIn(8) {
		f.Rollout.ExcludeTenants = []string{"excluded"}
	}
}

// contexts mostly pass the gates, so that what lies behind several is reached too.
func (g generator) contexts() []table.Context {
	contexts := make([]table.Context, 3000)
	for i := range contexts {
		attributes := map[string]any{}
		set := func(name string, values ...any) { attributes[name] = values[g.IntN(len(values))] }
		set("userId", nil, g.IntN(named), g.Int(), g.Int(), g.Int())
		set("tenantId", g.IntN(named), "included", "excluded", nil, nil)
		set("plan", "free", "pro", "pro", "pro", "pro")
		set("appVersion", "1.0.0", "3.0.0", "3.0.0", "3.0.0", "3.0.0")
		set("audience", nil, flagset.Stages()[0], flagset.Stages()[0])
		set("preferences", map[string]bool{"f": true}, map[string]bool{"f": false}, nil, nil, nil)
		set("x", true, nil)
		set("y", true, nil)
		set("p", nil, g.Int(), g.Int())
		set("q", nil, g.Int(), g.Int())
		_ = contexts[i].AddJSON(wire.Encode(attributes))
	}
	return contexts
}

// An observation is what the evaluator gave all the contexts at one time.
type observation struct {
	answers map[flagset.Choice]bool
	// whenOff has the variants of those for whom the flag is off, and byChance the results that a test would compare.
	whenOff, byChance map[string]bool
}

func observe(compiled *table.Table, contexts []table.Context, at time.Time) observation {
	o := observation{answers: map[flagset.Choice]bool{}, whenOff: map[string]bool{}, byChance: map[string]bool{}}
	number, _ := compiled.Find("f", false)
	var e table.Evaluator
	seen := map[table.Placement]bool{}
	for i := range contexts {
		e.Bind(compiled, &contexts[i], at)
		p := e.Placement(number)
		seen[table.Placement{Result: p.Result, Source: p.Source}] = true
	}
	for p := range seen {
		r := p.Result
		if r.Enabled {
			o.answers[flagset.Choice{On: r.Variant == "", Variant: r.Variant}] = true
		} else {
			o.answers[off] = true
			o.whenOff[r.Variant] = true
		}
		if p.Source == table.Rollout || p.Source == table.NotInRollout {
			o.byChance[fmt.Sprint(r.Enabled, " ", table.VariantName(r.Variant, r.Enabled))] = true
		}
	}
	return o
}

// hasChance takes being outside the rollout for the same result as being given the default variant.
func (o observation) hasChance(share flagset.Percentage) bool {
	names := map[string]bool{}
	for result := range o.byChance {
		enabled, name, _ := strings.Cut(result, " ")
		// At 0% nobody is outside by chance.
		if enabled == "true" || share > 0 {
			names[name] = true
		}
	}
	return len(names) > 1
}

func TestTheSummaryIsWhatTheEvaluatorServes(t *testing.T) {
	contexts := generator{Rand: rand.New(rand.NewPCG(0, 1))}.contexts()
	kinds := map[string]int{}
	for seed := range uint64(400) {
		doc := generator{Rand: rand.New(rand.NewPCG(seed, 0))}.document()
		compiled, err := table.Compile(doc, nil)
		rig.Must(t, err)
		var later []flagset.Choice
		for n := lastDay; n >= 0; n-- {
			// Even seeds look at the very instant of a step, and odd ones just before the next.
			at := day(n + int(seed%2)).Add(-time.Duration(seed%2) * time.Microsecond)
			what := fmt.Sprintf("seed %d, %s at %s", seed, wire.Encode(doc), at)
			s, seen := In(doc, at).Of("f"), observe(compiled, contexts, at)
			rig.Equal(t, "the answers of "+what, s.Answers, seen.answers)
			rig.Equal(t, "chance in "+what, s.ByChance, seen.hasChance(s.Share))
			if seen.answers[off] {
				rig.Equal(t, "the variant when off of "+what, seen.whenOff, map[string]bool{s.Off.Name: true})
			}
			later = slices.AppendSeq(later, maps.Keys(seen.answers))
			isOnFromHere := slices.ContainsFunc(later, flagset.Choice.Enables)
			rig.Equal(t, "ever on in "+what, MayBeOn(doc, "f", at), isOnFromHere)
			rig.Equal(t, "the tone of "+what, s.IsOff(), s.Standing().Tone == "off" || s.Standing().Tone == "killed")
			if f := doc.Flags["f"]; len(f.Requires) == 0 {
				settled, _ := Of(f, at).Settled()
				isSettled := isOnFromHere && len(slices.Compact(slices.Clone(later))) == 1
				rig.Equal(t, "settled in "+what, settled.Enables(), isSettled)
			}
			_, hasOne := s.Only()
			kinds[fmt.Sprint(s.IsOff(), hasOne, s.ByChance)]++
		}
	}
	// These are off for everyone, one answer that is on, several by chance, and several by exceptions.
	for _, kind := range []string{"true true false", "false true false", "false false true", "false false false"} {
		if kinds[kind] < 100 {
			t.Errorf("too few cases of each kind: %v", kinds)
		}
	}
}

func TestASummaryInWords(t *testing.T) {
	const booleans = "variants: [{name: yes1, value: true}, {name: no1, value: false}]"
	for fields, want := range map[string]string{
		"default: true, expiresAt: 2026-01-01, stage: beta":                             "on Expired: on for everyone, since it has expired",
		"rollout: {percentage: 50}, expiresAt: 2026-01-01":                              "off Expired: off for everyone, since it has expired",
		"overrides: [{level: user, id: u, value: true, expiresAt: 2026-01-01}]":         "off Off: off for everyone",
		"overrides: [{level: user, id: u, value: true}]":                                "partial Targeted: off for everyone, except as decided by 1 override",
		"rollout: {percentage: 0, schedule: [{at: 2028-01-01, percentage: 5}]}":         "off 0%: off for everyone; next, 5% at 2028-01-01T00:00:00Z",
		"expiresAt: 2027-06-01, rollout: {schedule: [{at: 2028-01-01, percentage: 5}]}": "off 0%: off for everyone",
		"default: true, requires: [dark]":                                               "off Blocked: off for everyone, since it requires dark, which is off",
		"default: true, requires: [{flag: lit, value: false}]":                          "off Blocked: off for everyone, since it requires lit to be off, which it is for nobody",
		"default: true, requires: [lit]":                                                "partial Conditional: on for everyone; only where lit is on",
		"default: true, entitlement: true":                                              "off By plan: off for everyone, since no plan lists it",
		"killSwitch: true, " + booleans:                                                 `killed Killed: off, and everyone gets "no1" (false), since it is killed`,
		"rollout: {percentage: 0}, " + booleans:                                         `off 0%: off, and everyone gets "yes1" (true)`,
	} {
		doc, err := flagset.Parse("", []byte("flags: {dark: {}, lit: {default: true}, f: {"+fields+"}}"))
		rig.Must(t, err)
		s := In(doc, day(0)).Of("f")
		rig.Equal(t, fields, fmt.Sprintf("%s %s: %s", s.Standing().Tone, s.Standing().Text, s), want)
	}
}
