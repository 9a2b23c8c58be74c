package flagset_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

// mix takes one part from another document, or deletes it if that has none.
func mix[P any](g flagtest.Generator, parts *map[string]*P, others map[string]*P) []string {
	names := slices.Concat(slices.Sorted(maps.Keys(*parts)), slices.Sorted(maps.Keys(others)))
	name := names[g.IntN(len(names))]
	*parts = maps.Clone(*parts)
	delete(*parts, name)
	if others[name] != nil && g.IntN(4) > 0 {
		(*parts)[name] = others[name]
	}
	return []string{name}
}

func TestValidatingAChangeEqualsValidatingAll(t *testing.T) {
	refused := 0
	for seed := range 150 {
		g := flagtest.NewGenerator(seed)
		before, other := flagtest.Parse(t, g.Document()), flagtest.Parse(t, g.Document())
		for range 20 {
			doc := *before
			var changed flagset.Names
			switch g.IntN(5) {
			case 0:
				changed.Segments = mix(g, &doc.Segments, other.Segments)
			case 1:
				changed.Plans = mix(g, &doc.Plans, other.Plans)
			default:
				changed.Flags = mix(g, &doc.Flags, other.Flags)
			}
			want := doc.Validate()
			flagtest.Equal(t, fmt.Sprint("seed ", seed), fmt.Sprint(doc.ValidateChanged(before, changed)), fmt.Sprint(want))
			if want != nil {
				refused++
			}
		}
	}
	if refused < 500 || refused > 2500 {
		t.Errorf("%d of 3,000 changes were invalid", refused)
	}
}

func TestSharedOverridesAreCheckedAgainWhenTheirVariantGoes(t *testing.T) {
	before := flagtest.Parse(t, `{"flags":{"f":{"variants":[{"name":"a"},{"name":"b"}],"overrides":[{"level":"user","id":"u","value":"b"}]}}}`)
	f := *before.Flags["f"]
	f.Variants = f.Variants[:1]
	doc := &flagset.Document{Flags: map[string]*flagset.Flag{"f": &f}}
	if doc.ValidateChanged(before, flagset.Names{Flags: []string{"f"}}) == nil {
		t.Error("an override is left with no variant")
	}
}

func TestNoChangePassesTheLimitOnOverrides(t *testing.T) {
	const perFlag = 1000
	var overrides []flagset.Override
	for n := range perFlag {
		overrides = append(overrides, flagset.Override{Level: flagset.LevelUser, ID: fmt.Sprintf("%04d", n)})
	}
	full := &flagset.Document{Flags: map[string]*flagset.Flag{}}
	for n := range flagset.MaxOverrides / perFlag {
		full.Flags[fmt.Sprint("f", n)] = &flagset.Flag{Overrides: flagset.ListOf(overrides...)}
	}
	before := flagset.Freeze(full)
	for _, isReplacement := range []bool{true, false} {
		doc := &flagset.Document{Flags: maps.Clone(full.Flags)}
		doc.Flags["new"] = &flagset.Flag{Overrides: flagset.ListOf(overrides[0])}
		if isReplacement {
			delete(doc.Flags, "f0")
		}
		changed := flagset.Names{Flags: []string{"f0", "new"}}
		flagtest.Equal(t, "the change is valid", doc.ValidateChanged(full, changed) == nil, isReplacement)
		_, err := before.Apply(flagset.Between(before, before.Next(doc, changed)).Line, nil)
		flagtest.Equal(t, "its difference is taken", err == nil, isReplacement)
	}
}
