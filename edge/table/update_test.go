package table

import (
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

// contents is what each id finds.
func (x *idIndex) contents(t *testing.T) map[string][]listing {
	all := map[string][]listing{}
	for i := range x.cells {
		if cell := &x.cells[i]; cell.listEnd != 0 {
			all[x.idOf(cell)] = x.find(x.idOf(cell), cell.hash)
		}
	}
	flagtest.Equal(t, "the count of ids", x.count, len(all))
	return all
}

func TestAnUpdatedTableEqualsAFreshOne(t *testing.T) {
	updates := 0
	for seed := range 150 {
		g := flagtest.NewGenerator(seed)
		text := g.Document()
		var frozen *flagset.Frozen
		var updated *Table
		for step := range 12 {
			edited := g.Edit(text)
			next, err := flagset.ParseFrozen(edited, flagset.Reading{Earlier: frozen})
			if err != nil {
				continue
			}
			text, frozen = edited, next
			forced := []Forced{nil, {"f0": "on", "a": "off"}}[step/9]
			earlier := updated
			updated = Update(earlier, frozen, forced, func() {})
			fresh, err := Compile(flagtest.Parse(t, text), forced)
			flagtest.Equal(t, "the error", err, nil)
			where := fmt.Sprintf("seed %d, step %d: ", seed, step)
			for at := range fresh.indexes {
				flagtest.Equal(t, where+"listings", updated.indexes[at].contents(t), fresh.indexes[at].contents(t))
			}
			flagtest.Equal(t, where+"all else",
				[]any{updated.flags, updated.steps, updated.results, updated.boundaries, updated.inputs, updated.sweep, updated.fragments(OFREP)},
				[]any{fresh.flags, fresh.steps, fresh.results, fresh.boundaries, fresh.inputs, fresh.sweep, fresh.fragments(OFREP)})
			updates++
		}
	}
	if updates < 1500 {
		t.Errorf("only %d edits were valid", updates)
	}
}

func TestAnUpdateSharesTheIndexAndRendersOnlyWhatWasAskedFor(t *testing.T) {
	const text = `{"flags":{"a":{"killSwitch":%t,"rollout":{"percentage":5}},"b":{"overrides":[{"level":"user","id":"u","value":true}]}}}`
	first, _ := flagset.ParseFrozen(fmt.Appendf(nil, text, false), flagset.Reading{Earlier: nil})
	second, _ := flagset.ParseFrozen(fmt.Appendf(nil, text, true), flagset.Reading{Earlier: first})
	earlier := Update(nil, first, nil, func() {})
	earlier.fragments(OFREP)
	updated := Update(earlier, second, nil, func() {})
	updated.RenderLike(earlier)
	flagtest.Equal(t, "shared", &updated.indexes[userLevel].cells[0] == &earlier.indexes[userLevel].cells[0], true)
	flagtest.Equal(t, "rendered", []bool{updated.rendered[OFREP].Load() != nil, updated.rendered[Member].Load() != nil}, []bool{true, false})
}
