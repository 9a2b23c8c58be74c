package flagtest

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Generator makes valid documents and contexts from small pools of values, so that they often meet.
type Generator struct{ *rand.Rand }

// NewGenerator is repeatable: a seed always gives the same documents.
func NewGenerator(seed int) Generator {
	return Generator{Rand: rand.New(rand.NewPCG(uint64(seed), 1))}
}

func pick[T any](g Generator, from ...T) T { return from[g.IntN(len(from))] }

func (g Generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g Generator) some(most int, build func(i int) any) []any {
	items := make([]any, 1+g.IntN(most))
	for i := range items {
		items[i] = build(i)
	}
	return items
}

type number = json.Number

var (
	users      = []any{"u1", "u2", "Zoë", "😀", "42"}
	tenants    = []any{"acme", "globex", "initech", "7"}
	plans      = []any{"free", "pro", "team"}
	attributes = []string{"x", "y", "org.plan", "org.size.seats", "plan", "userId", "targetingKey", "organizationId"}
	texts      = []any{"", "pro", "PRO", "straße", "ſTRAßE", "42", "42.0", "true", "u1", "acme", "a b&c=d"}
	versions   = []any{"1.2.3", "v1.2", "2", "1.10.0-rc.2", "1.10.0-rc.10", "1.10.0-beta", "1.10.0+b5"}
	times      = []any{"2026-01-01", "2026-01-01T00:30:00+01:00", "2026-01-01 00:00", "2026-03-01T10:00:00.123Z"}
	numbers    = []any{
		number("42"), number("42.0"), number("4.2e1"), number("-3"), number("0.5"),
		// These two are equal as floats.
		number("9007199254740993"), number("9007199254740992"),
	}
)

// Time is on, or just before, one of the instants at which random documents change.
func (g Generator) Time() time.Time { return g.boundary().Add(pick(g, 0, -time.Microsecond)) }

func (g Generator) boundary() time.Time { return Now.Add(time.Duration(g.IntN(4)) * time.Hour) }

// Document uses every field that affects evaluation, but for sticky: false.
func (g Generator) Document() []byte {
	flags, keys := Object{}, []string{}
	for _, n := range g.Perm(1 + g.IntN(12)) {
		key := fmt.Sprint(pick(g, "f", "f."), n)
		flags[key] = g.flag(flags, keys)
		keys = append(keys, key)
	}
	features := func() []any { return g.some(4, func(int) any { return pick(g, keys...) }) }
	return JSON(Object{
		"flags": flags,
		"plans": Object{
			"pro":  Object{"features": features(), "tenants": tenants[:g.IntN(2)]},
			"team": Object{"features": features()},
		},
		"segments": Object{"s0": g.group(false), "s1": g.group(false)},
	})
}

// Edit gives a document that differs in a flag or two, and is nearly always valid.
func (g Generator) Edit(document []byte) []byte {
	var doc struct {
		Flags    map[string]json.RawMessage `json:"flags"`
		Plans    json.RawMessage            `json:"plans"`
		Segments json.RawMessage            `json:"segments"`
	}
	if err := json.Unmarshal(document, &doc); err != nil {
		panic(err)
	}
	// Nothing refers to these, and they sort before and after the others.
	spare := pick(g, "a", "b", "y", "z")
	key := pick(g, slices.Sorted(maps.Keys(doc.Flags))...)
	var f Object
	_ = json.Unmarshal(doc.Flags[key], &f)
	switch g.IntN(5) {
	case 0:
		f["killSwitch"] = f["killSwitch"] != true
	case 1:
		f["overrides"] = g.overrides(f)
	case 2:
		f["rollout"] = g.rollout()
	case 3:
		doc.Segments = JSON(Object{"s0": g.group(false), "s1": g.group(false)})
	}
	doc.Flags[key] = JSON(f)
	switch g.IntN(3) {
	case 0:
		doc.Flags[spare] = JSON(g.flag(Object{}, nil))
	case 1:
		delete(doc.Flags, spare)
	}
	return JSON(doc)
}

func (g Generator) choice(of Object) any {
	if of["variants"] != nil {
		return pick[any](g, true, false, "a", "b", "c")
	}
	return g.oneIn(2)
}

func (g Generator) percentage() any { return pick[any](g, 0, 100, 50, 12.345, 80) }

func (g Generator) flag(earlier Object, keys []string) Object {
	f := Object{
		"default":       g.oneIn(2),
		"killSwitch":    g.oneIn(20),
		"active":        !g.oneIn(20),
		"entitlement":   g.oneIn(8),
		"userOptIn":     g.oneIn(6),
		"overrideOrder": pick(g, "user-first", "user-first", "tenant-first"),
		"clientVisible": g.oneIn(2),
	}
	maybe := func(odds int, field string, build func() any) {
		if g.oneIn(odds) {
			f[field] = build()
		}
	}
	maybe(3, "variants", func() any {
		f["default"] = pick[any](g, nil, "b", "c")
		variant := func(name string) Object { return Object{"name": name, "weight": pick(g, 0, 0, 1, 7)} }
		return []any{variant("a"), variant("b"), variant("c")}
	})
	maybe(8, "minVersion", func() any { return pick(g, versions...) })
	maybe(8, "expiresAt", func() any { return g.boundary() })
	maybe(8, "stage", func() any { return pick(g, flagset.Stages()...) })
	maybe(2, "overrides", func() any { return g.overrides(f) })
	maybe(2, "rollout", g.rollout)
	maybe(2, "rules", func() any {
		return g.some(3, func(int) any {
			rule := g.group(true)
			rule["enabled"] = !g.oneIn(8)
			rule["value"] = g.choice(f)
			rule["percentage"] = pick(g, nil, nil, nil, g.percentage())
			return rule
		})
	})
	if len(keys) > 0 {
		maybe(4, "requires", func() any {
			return g.some(2, func(int) any {
				key := pick(g, keys...)
				return Object{"flag": key, "value": g.choice(earlier[key].(Object))}
			})
		})
	}
	return f
}

func (g Generator) overrides(of Object) (overrides []any) {
	for i, ids := range [][]any{users, tenants, plans} {
		for _, id := range ids {
			if g.oneIn(6) {
				overrides = append(overrides, Object{
					"level":     flagset.Levels()[i],
					"id":        id,
					"value":     g.choice(of),
					"active":    !g.oneIn(6),
					"expiresAt": pick[any](g, nil, g.boundary()),
				})
			}
		}
	}
	return overrides
}

func (g Generator) rollout() any {
	someTenants := func() any { return pick[any](g, nil, nil, g.some(2, func(int) any { return pick(g, tenants...) })) }
	hours := g.Perm(4)
	return Object{
		"percentage":     g.percentage(),
		"by":             pick[any](g, nil, nil, "tenantId", "x", "org.plan"),
		"seed":           pick[any](g, nil, "", "wave"),
		"hash":           pick(g, "xxh64", "xxh64", "java31"),
		"includeTenants": someTenants(),
		"excludeTenants": someTenants(),
		"schedule": pick[any](g, nil, nil, g.some(3, func(i int) any {
			return Object{"at": Now.Add(time.Duration(hours[i]) * time.Hour), "percentage": g.percentage()}
		})),
	}
}

func (g Generator) group(withSegments bool) Object {
	return Object{
		"match":      pick(g, "all", "any"),
		"conditions": g.some(3, func(int) any { return g.condition(withSegments) }),
	}
}

func (g Generator) condition(withSegments bool) Object {
	operator := pick(g, flagset.Operators()...)
	c := Object{"operator": operator, "attribute": pick(g, attributes...), "ignoreCase": g.oneIn(3)}
	positive, _ := operator.Positive()
	switch positive {
	case flagset.InSegment:
		if !withSegments {
			return g.condition(false)
		}
		return Object{"operator": operator, "value": pick(g, "s0", "s1")}
	case flagset.Equals:
		c["value"] = g.scalar()
	case flagset.In:
		c["value"] = g.scalars(20)
	case flagset.Contains, flagset.StartsWith, flagset.EndsWith:
		c["value"] = pick(g, "", "p", "O", "4", "ß", "s", "e")
	case flagset.MatchesRegex:
		c["value"] = pick(g, "^p", `^\d+$`, "o|E$", "")
	case flagset.VersionEquals, flagset.VersionAtLeast, flagset.VersionLessThan:
		c["value"] = pick(g, versions...)
	case flagset.Exists:
	default:
		c["value"] = pick(g, pick(g, numbers...), pick(g, times...), "42")
	}
	return c
}

func (g Generator) scalar() any {
	return pick[any](g,
		pick(g, texts...),
		pick(g, texts...),
		pick(g, numbers...),
		pick(g, versions...),
		pick(g, times...),
		g.oneIn(2),
	)
}

func (g Generator) scalars(most int) []any { return g.some(most, func(int) any { return g.scalar() }) }

// Context has missing, null, empty, numeric, nested and list attributes.
func (g Generator) Context() Object {
	value := func() any {
		return pick[any](g, g.scalar(), g.scalar(), g.scalar(), nil, g.scalars(3), Object{"k": 1})
	}
	preferences := Object{}
	for range 6 {
		preferences[fmt.Sprint(pick(g, "f", "f."), g.IntN(12))] = pick[any](g, true, false, nil, 1)
	}
	all := []struct {
		name  string
		value any
	}{
		{name: "targetingKey", value: pick[any](g, pick(g, users...), "", fmt.Sprint("user-", g.IntN(1000)))},
		{name: "userId", value: pick[any](g, pick(g, users...), "", number("42.0"))},
		{name: "tenantId", value: pick[any](g, pick(g, tenants...), "", number("7"))},
		{name: "organizationId", value: pick(g, tenants...)},
		{name: "plan", value: pick(g, plans...)},
		{name: "appVersion", value: pick(g, pick(g, versions...), "latest")},
		{name: "audience", value: pick(g, "development", "INTERNAL", "beta", "nobody")},
		{name: "preferences", value: preferences},
		{name: "x", value: value()},
		{name: "y", value: value()},
		{name: "org.plan", value: value()},
		{name: "org", value: pick[any](g, Object{"plan": value(), "size": Object{"seats": value()}}, value())},
	}
	context := Object{}
	for _, attribute := range all {
		if !g.oneIn(3) {
			context[attribute.name] = attribute.value
		}
	}
	return context
}
