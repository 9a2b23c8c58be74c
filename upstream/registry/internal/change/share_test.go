package change_test

import (
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// newChunks counts those of a list that an earlier one lacks.
func newChunks[T comparable](earlier, list flagset.List[T]) (count int) {
	known := map[*T]bool{}
	for chunk := range earlier.Chunks() {
		known[&chunk[0]] = true
	}
	for chunk := range list.Chunks() {
		if !known[&chunk[0]] {
			count++
		}
	}
	return count
}

func TestAWholeListThatIsSentAgainSharesWhatIsUnchanged(t *testing.T) {
	segment := `{"conditions":[{"attribute":"userId","operator":"in","value":[` + changetest.ListOf(5000, `"u%d"`) + `]}]}`
	flag := `{"overrides":[` + changetest.ListOf(5000, `{"level":"user","id":"u%d","value":true}`) + `]}`
	file := `{"plans":{"pro":{}},"segments":{"s":` + segment + `,"same":` + segment + `},"flags":{"f":` + flag + `,"same":` + flag + `}}`
	edited := func(text string) string { return strings.Replace(text, `"u2500"`, `"u2500a"`, 1) }
	editedFile := strings.Replace(strings.Replace(file, segment, edited(segment), 1), flag, edited(flag), 1)
	world := changetest.NewWorld(t, file)
	for text, want := range map[string]flagset.Names{
		"put-segment s " + edited(segment): {Segments: []string{"s"}},
		"put-segment s " + segment:         {},
		"update f " + edited(flag):         {Flags: []string{"f"}},
		"import " + editedFile:             {Flags: []string{"f"}, Segments: []string{"s"}},
		"import " + file:                   {},
	} {
		p := world.MustPropose(t, changetest.Parse(text))
		before, after := p.Before, p.After
		rig.Equal(t, "what has changed", p.Changed, want)
		rig.Equal(t, "the other parts are shared", after.Flags["same"] == before.Flags["same"] &&
			after.Segments["same"] == before.Segments["same"] && after.Plans["pro"] == before.Plans["pro"], true)
		rig.Equal(t, "new chunks of overrides", newChunks(before.Flags["f"].Overrides, after.Flags["f"].Overrides), len(want.Flags))
		was, is := before.Segments["s"].Conditions[0].Values, after.Segments["s"].Conditions[0].Values
		rig.Equal(t, "new chunks of values", newChunks(was, is), len(want.Segments))
	}
}

func TestASegmentsMarkIsWorkedOutOnce(t *testing.T) {
	world := changetest.NewWorld(t, withSegment(list("id", "in", changetest.ListOf(1000, `"u%d"`))))
	for range 2 {
		setting := world.Setting()
		// Approvals of earlier releases hold marks of this form.
		want := wire.Hash(string(wire.JSONOf(world.Document.Segments["s"])))[:32]
		rig.Equal(t, "the mark", setting.MarkOf("segment s"), want)
		if allocations := testing.AllocsPerRun(10, func() { setting.MarkOf("segment s") }); allocations > 2 {
			t.Errorf("a mark that is known takes %v allocations", allocations)
		}
		commit(t, world, `patch-segment s {"add":["new"]}`)
	}
}

func TestAReportOfManyNewOverridesHasTheFirstFieldsAndCountsTheRest(t *testing.T) {
	overrides := changetest.ListOf(30, `{"level":"user","id":"u%d","value":true}`) + "," + changetest.ListOf(300, `{"level":"tenant","id":"t %d","value":true}`)
	for _, text := range []string{"create new", "update f"} {
		p := commit(t, changetest.NewWorld(t, "flags: {f: {}}"), text+` {"default":true,"owner":"me","overrides":[`+overrides+`]}`)
		all := p.Deltas[0].Fields()
		rig.Equal(t, text, []any{p.Report[0].Fields, p.Report[0].MoreFields}, []any{all[:50], len(all) - 50})
	}
}
