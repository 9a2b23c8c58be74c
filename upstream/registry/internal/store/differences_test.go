package store

import (
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func TestDifferencesAreBoundedAndTheirTagsOutlastTheirLines(t *testing.T) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		s, now := open(t, db), time.Now()
		_, err := db.Open(t).Exec(`WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 2005)
			INSERT INTO differences SELECT 'default', n, '', '', '', 9000000000000, 0, 'xx' FROM numbers`)
		rig.Must(t, err)
		rig.Must(t, s.Write(t.Context(), Changes, func(tx *Tx) error {
			other := tx.In("other").Differences()
			other.Add(Difference{Revision: 1, At: wire.At(now.Add(-linesFor - time.Second)), Line: "old"})
			other.Add(Difference{Revision: 2, At: wire.At(now), Line: "new"})
			tx.Differences().Tidy(now)
			rig.Equal(t, "another environment's lines", other.LatestLines(100), []string{"old", "new"})
			other.Tidy(now)
			rig.Equal(t, "its lines and tags once it is tidied", []any{other.LatestLines(100), len(other.After(0, 10))}, []any{[]string{"new"}, 2})

			rig.Equal(t, "the first that is kept", tx.Differences().After(0, 1)[0].Revision, 1006)
			rig.Equal(t, "the lines", first(column[int](tx, "SELECT COUNT(*) FROM differences WHERE line = 'xx'")), mostLines)
			rig.Equal(t, "those that fit in 7 bytes", len(tx.Differences().LatestLines(7)), 3)
			return nil
		}))
	})
}

func TestDeletingAnEnvironmentDeletesItsDifferencesAndEdits(t *testing.T) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		rig.Must(t, open(t, db).Write(t.Context(), Changes, func(tx *Tx) error {
			dev := tx.In("dev")
			tx.Directory().PutEnvironment(api.Environment{Name: "dev"})
			for _, in := range []*Tx{tx, dev} {
				in.Differences().Add(Difference{Revision: 1, Line: "line"})
				added := []bool{in.Document().AddSegmentEdit("s", "a", 2), in.Document().AddSegmentEdit("s", "b", 2), in.Document().AddSegmentEdit("s", "c", 2)}
				rig.Equal(t, "the edits that fit", added, []bool{true, true, false})
			}
			dev.Directory().DeleteEnvironment(wire.At(time.Now()))
			rig.Equal(t, "what it has", len(dev.Differences().After(0, 1))+len(dev.Document().SegmentEdits("s")), 0)
			rig.Equal(t, "what the other has", []any{len(tx.Differences().After(0, 1)), tx.Document().SegmentEdits("s")}, []any{1, []string{"a", "b"}})
			return nil
		}))
	})
}
