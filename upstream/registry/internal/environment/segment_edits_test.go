package environment

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func segmentOf(values string) string {
	return `{"conditions":[{"attribute":"b","operator":"equals","value":1},{"attribute":"a","operator":"in","value":[` + values + `]}]}`
}

var longList = listOf(`"id%d"`, 600)

func (f *fixture) storedSegment() (spec string, edits []string) {
	rig.Must(f.t, f.store.Read(f.t.Context(), func(tx *store.Tx) {
		spec, edits = tx.Document().Part(api.KindSegment, "s").Spec, tx.Document().SegmentEdits("s")
	}))
	return spec, edits
}

func TestAFewValuesOfALongSegmentAreStoredAsAnEdit(t *testing.T) {
	withEnvironment(t, `{"flags":{},"segments":{"s":`+segmentOf(longList)+`}}`, func(f *fixture) {
		edited := segmentOf(strings.Replace(longList, `"id1",`, "", 1) + `,"new",1.5,true`)
		f.must("put-segment s " + edited)
		spec, edits := f.storedSegment()
		rig.Equal(f.t, "the row", spec, segmentOf(longList))
		// This is the stored format.
		rig.Equal(f.t, "the edits", edits, []string{
			`[{"condition":1,"length":600,"at":600,"added":["new",1.5,true]},{"condition":1,"length":603,"at":1,"removed":["id1"]}]`,
		})
		f.replica().servesLike(f)

		for _, whole := range []string{`{"description":"x",` + edited[1:], segmentOf(listOf("%d", 2*mostValuesInEdit))} {
			f.must("put-segment s " + whole)
			spec, edits = f.storedSegment()
			rig.Equal(f.t, "the row and the edits after another kind of change", []any{spec, len(edits)}, []any{whole, 0})
		}
	})
}

func TestASegmentsRowIsWrittenAnewAfterManyEdits(t *testing.T) {
	withEnvironment(t, `{"flags":{},"segments":{"s":`+segmentOf(longList)+`}}`, func(f *fixture) {
		f.write(func(tx *store.Tx) {
			for range mostEdits - 1 {
				tx.Document().AddSegmentEdit("s", "[]", mostEdits)
			}
		})
		for i, want := range []int{mostEdits, 0, 1} {
			f.must(fmt.Sprint("put-segment s ", segmentOf(fmt.Sprint(longList, ",", i))))
			_, edits := f.storedSegment()
			rig.Equal(f.t, "the edits", len(edits), want)
			f.replica().servesLike(f)
		}
	})
}

func TestAnySeriesOfEditsGivesItsSegment(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	values, first := strings.Split(longList, ","), segmentOf(longList)
	before, err := flagset.ParseSegment([]byte(first))
	rig.Must(t, err)
	var edits []string
	for n := range 60 {
		for m := range random.IntN(5) {
			at := random.IntN(len(values) - 2)
			added := []string{fmt.Sprint(5*n + m), fmt.Sprintf(`"\"é%d"`, 5*n+m)}[random.IntN(3):]
			values = slices.Replace(values, at, at+random.IntN(3), added...)
		}
		after, err := flagset.ParseSegment([]byte(segmentOf(strings.Join(values, ","))))
		rig.Must(t, err)
		edits = append(edits, editBetween(before, after))
		read, err := parseSegment(first, edits)
		rig.Must(t, err)
		rig.Equal(t, "the segment", wire.JSONOf(read), wire.JSONOf(after))
		before = after
	}
}

func TestADamagedSegmentIsRebuiltFromItsPatchesInTheLog(t *testing.T) {
	for _, damage := range []string{
		`UPDATE parts SET spec = '{"future":1}'`,
		`UPDATE parts SET spec = replace(spec, '"id9",', '')`,
		`UPDATE segment_edits SET splices = 'x' WHERE number = 2`,
		`DELETE FROM segment_edits WHERE number = 1`,
	} {
		withEnvironment(t, `{"flags":{},"segments":{"s":`+segmentOf(longList)+`}}`, func(f *fixture) {
			for _, patch := range []string{`{"add":["x",7]}`, `{"remove":["id3","x"]}`, `{"add":["id3","x"],"remove":["id4"]}`} {
				f.must("patch-segment s " + patch)
			}
			f.execute(damage)
			restarted := f.replica()
			rig.Equal(f.t, "what is unreadable", restarted.unreadable(), []string{"segment s"})
			restarted.servesLike(f)
		})
	}
}
