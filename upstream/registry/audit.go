package registry

import (
	"context"
	"encoding/csv"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// The audit log's types.
type (
	// Entry is one line of the audit log.
	Entry = store.Entry
	// EntryFilter selects entries.
	EntryFilter = store.EntryFilter
	// Verdict is the result of checking the audit log.
	Verdict = store.Verdict
)

// Audit lists entries, the newest first.
func (s *Service) Audit(ctx context.Context, filter EntryFilter, paging Paging) (Page[Entry], error) {
	page := Page[Entry]{Paging: paging}
	err := s.read(ctx, func(tx *store.Tx) {
		filter = s.resolve(tx, filter)
		page.Data = append([]Entry{}, s.entries(tx, filter, paging.Limit, paging.Offset)...)
		page.Total = tx.CountEntries(filter)
	})
	return page, err
}

func (s *Service) entries(tx *store.Tx, filter EntryFilter, limit, offset int) []Entry {
	entries := tx.Entries(filter, limit, offset)
	state := s.root.Known()
	for i := range entries {
		entries[i].ActorName = state.Person(entries[i].Actor)
	}
	return entries
}

// VerifyAudit checks the whole chain.
func (s *Service) VerifyAudit(ctx context.Context) (verdict Verdict, err error) {
	err = s.read(ctx, func(tx *store.Tx) { verdict = tx.Verify() })
	return verdict, err
}

// ServeAuditCSV streams every entry that the filter selects. It returns an error only if it has sent nothing.
func (s *Service) ServeAuditCSV(w http.ResponseWriter, r *http.Request, filter EntryFilter) error {
	if err := s.read(r.Context(), func(tx *store.Tx) { filter = s.resolve(tx, filter) }); err != nil {
		return err
	}
	var page []Entry
	readPage := func(tx *store.Tx) { page = s.entries(tx, filter, 500, 0) }
	if err := s.read(r.Context(), readPage); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="audit.csv"`)
	out := csv.NewWriter(w)
	defer out.Flush()
	_ = out.Write(csvHeader)
	for len(page) > 0 && out.Error() == nil {
		for _, e := range page {
			_ = out.Write(csvRow(e))
		}
		filter.Before = page[len(page)-1].Sequence
		if s.read(r.Context(), readPage) != nil {
			// A broken connection shows that the file is not whole.
			panic(http.ErrAbortHandler)
		}
	}
	return nil
}

var csvHeader = []string{
	"sequence", "time", "action", "kind", "name", "flag", "version",
	"actor", "reason", "approvalRef", "before", "after", "hash", "approvalUnverified", "actorName",
}

func csvRow(e Entry) []string {
	row := []string{
		strconv.FormatInt(e.Sequence, 10),
		e.Time.Time().Format(time.RFC3339Nano),
		e.Action, e.Kind, e.Name, e.Flag,
		strconv.FormatInt(e.Version, 10),
		e.Actor, e.Reason, e.ApprovalRef, string(e.Before), string(e.After), e.Hash,
		strconv.FormatBool(e.ApprovalUnverified),
		e.ActorName,
	}
	for i, cell := range row {
		row[i] = noFormula(cell)
	}
	return row
}

// noFormula keeps a spreadsheet from running a cell.
func noFormula(cell string) string {
	trimmed := strings.TrimLeft(cell, " \n")
	if trimmed != "" && strings.ContainsRune("=+-@\t\r", rune(trimmed[0])) {
		return "'" + cell
	}
	return cell
}
