package audit

import (
	"encoding/csv"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

func logOf(t *testing.T, entries ...api.Entry) (l Log) {
	db, err := store.Open(t.Context(), "", t.TempDir())
	rig.Must(t, err)
	t.Cleanup(db.Close)
	rig.Must(t, db.Write(t.Context(), store.Changes, func(tx *store.Tx) error {
		tx.Directory().PutPerson(store.Person{Actor: "sso:1", Name: "Ann", Email: "ann@example.com"})
		tx.Audit().Append(tx.Audit().Head(), entries)
		l = Log{Store: db, Directory: access.ReadDirectory(tx.Directory())}
		return nil
	}))
	return l
}

func sequences(t *testing.T, l Log, filter store.EntryFilter) (all []int64) {
	page, err := l.Page(t.Context(), filter, api.Paging{Limit: 100})
	rig.Must(t, err)
	for _, e := range page.Data {
		all = append(all, e.Sequence)
	}
	return all
}

func TestAFlagsHistoryHasASegmentOnlyWhileItUsedIt(t *testing.T) {
	segment := api.Entry{Kind: "segment", Name: "s"}
	using := api.Entry{Kind: "flag", Name: "f", After: `{"rules":[{"conditions":[{"operator":"in_segment","value":"s"}]}]}`}
	l := logOf(t, segment, using, segment, api.Entry{Kind: "flag", Name: "f", After: "{}", Actor: "sso:1"}, segment)
	rig.Equal(t, "with segments", sequences(t, l, store.EntryFilter{Flag: "f", WithSegments: true}), []int64{4, 3, 2})
	rig.Equal(t, "without", sequences(t, l, store.EntryFilter{Flag: "f"}), []int64{4, 2})
	rig.Equal(t, "by e-mail", sequences(t, l, store.EntryFilter{Actor: "ANN@example.com"}), []int64{4})
}

func TestAFlagsEditsLeaveOutItsOverrides(t *testing.T) {
	var entries []api.Entry
	for _, action := range strings.Fields("create set-override rollback set-override remove-override update set-override") {
		entries = append(entries, api.Entry{Kind: "flag", Name: "f", Action: action})
	}
	var read []int64
	rig.Must(t, logOf(t, entries...).Store.Read(t.Context(), func(tx *store.Tx) {
		for past := range History(tx.Audit(), tx.Document()).EditsOf("f") {
			read = append(read, past.Sequence)
		}
	}))
	rig.Equal(t, "the entries", read, []int64{6, 3, 1})
}

func TestTheCSVHasEveryPageAndNoFormula(t *testing.T) {
	l := logOf(t, slices.Repeat([]api.Entry{{Actor: "sso:1", Reason: " =1+1"}}, 501)...)
	w := httptest.NewRecorder()
	rig.Must(t, l.ServeCSV(w, httptest.NewRequest("GET", "/", nil), store.EntryFilter{}))
	rows, err := csv.NewReader(w.Body).ReadAll()
	rig.Must(t, err)
	last := rows[len(rows)-1]
	rig.Equal(t, "rows, and the last", []any{len(rows), last[0], last[8], last[14]}, []any{502, "1", "' =1+1", "Ann <ann@example.com>"})
}
