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
		page.Data, page.Total = append([]Entry{}, tx.Entries(filter, paging.Limit, paging.Offset)...), tx.CountEntries(filter)
	})
	return page, err
}

// VerifyAudit checks the whole chain.
func (s *Service) VerifyAudit(ctx context.Context) (verdict Verdict, err error) {
	err = s.read(ctx, func(tx *store.Tx) { verdict = tx.Verify() })
	return verdict, err
}

// ServeAuditCSV streams every entry that the filter selects. It returns an error only if it has sent nothing.
func (s *Service) ServeAuditCSV(w http.ResponseWriter, r *http.Request, filter EntryFilter) error {
	out := csv.NewWriter(w)
	defer out.Flush()
	for started := false; ; started = true {
		var page []Entry
		if err := s.read(r.Context(), func(tx *store.Tx) { page = tx.Entries(filter, 500, 0) }); err != nil && started {
			// A broken connection shows that the file is not whole.
			panic(http.ErrAbortHandler)
		} else if err != nil {
			return err
		}
		if !started {
			w.Header().Set("Content-Type", "text/csv; charset=utf-8")
			w.Header().Set("Content-Disposition", `attachment; filename="audit.csv"`)
			_ = out.Write([]string{"sequence", "time", "action", "kind", "name", "flag", "version", "actor", "reason", "approvalRef", "before", "after", "hash"})
		}
		for _, e := range page {
			row := []string{
				strconv.FormatInt(e.Sequence, 10), e.Time.Time().Format(time.RFC3339Nano), e.Action, e.Kind, e.Name, e.Flag,
				strconv.FormatInt(e.Version, 10), e.Actor, e.Reason, e.ApprovalRef, string(e.Before), string(e.After), e.Hash,
			}
			for i, cell := range row {
				row[i] = noFormula(cell)
			}
			filter.Before = e.Sequence
			_ = out.Write(row)
		}
		if len(page) == 0 || out.Error() != nil {
			return nil
		}
	}
}

// noFormula keeps a spreadsheet from running a cell.
func noFormula(cell string) string {
	if trimmed := strings.TrimLeft(cell, " \n"); trimmed != "" && strings.ContainsRune("=+-@\t\r", rune(trimmed[0])) {
		return "'" + cell
	}
	return cell
}
