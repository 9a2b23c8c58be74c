// Package audit reads an environment's audit log: as pages, as CSV, and as the history of a flag.
// Entries are chained and written by package store, in the transaction of their change.
package audit

import (
	"context"
	"encoding/csv"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Log is one environment's. It needs no document, so it can be read whatever has become of that.
type Log struct {
	Store *store.Store
	// Directory gives people their names.
	Directory *access.Directory
}

// Page lists entries, the newest first.
func (l Log) Page(ctx context.Context, filter store.EntryFilter, paging api.Paging) (api.Page[api.Entry], error) {
	page := api.Page[api.Entry]{Paging: paging}
	err := l.Store.Read(ctx, func(tx *store.Tx) {
		filter = l.resolve(tx.Audit(), filter)
		page.Data = append([]api.Entry{}, l.entries(tx.Audit(), filter, paging.Limit, paging.Offset)...)
		page.Total = tx.Audit().CountEntries(filter)
	})
	return page, err
}

// resolve works out what a filter stands for.
func (l Log) resolve(tx store.AuditTx, filter store.EntryFilter) store.EntryFilter {
	filter.Actor = l.Directory.ActorOf(filter.Actor)
	if filter.WithSegments && filter.Flag != "" {
		filter.Uses = segmentUses(tx, filter.Flag)
	}
	return filter
}

func (l Log) entries(tx store.AuditTx, filter store.EntryFilter, limit, offset int) []api.Entry {
	entries := tx.Entries(filter, limit, offset)
	for i := range entries {
		entries[i].ActorName = access.Shown(l.Directory.Person(entries[i].Actor))
		entries[i].RequestedByName = access.Shown(l.Directory.Person(entries[i].RequestedBy))
	}
	return entries
}

// Verify checks the whole chain.
func (l Log) Verify(ctx context.Context) (verdict api.Verdict, err error) {
	err = l.Store.Read(ctx, func(tx *store.Tx) { verdict = tx.Audit().Verify() })
	return verdict, err
}

// Deletions gives the entry that deleted each flag that is gone, the newest first, without its Before.
func (l Log) Deletions(ctx context.Context) (deletions []api.Entry, err error) {
	err = l.Store.Read(ctx, func(tx *store.Tx) { deletions = tx.Audit().Deletions() })
	return deletions, err
}

// ServeCSV streams every entry that the filter selects. It returns an error only if it has sent nothing.
func (l Log) ServeCSV(w http.ResponseWriter, r *http.Request, filter store.EntryFilter) error {
	if err := l.Store.Read(r.Context(), func(tx *store.Tx) { filter = l.resolve(tx.Audit(), filter) }); err != nil {
		return err
	}
	var page []api.Entry
	readPage := func(tx *store.Tx) { page = l.entries(tx.Audit(), filter, 500, 0) }
	if err := l.Store.Read(r.Context(), readPage); err != nil {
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
		if l.Store.Read(r.Context(), readPage) != nil {
			// A broken connection shows that the file is not whole.
			panic(http.ErrAbortHandler)
		}
	}
	return nil
}

var csvHeader = []string{
	"sequence", "time", "action", "kind", "name", "flag", "version",
	"actor", "reason", "approvalRef", "before", "after", "hash", "approvalUnverified", "actorName",
	"promotedFrom", "requestedBy", "requestedByName",
}

func csvRow(e api.Entry) []string {
	row := []string{
		strconv.FormatInt(e.Sequence, 10),
		e.Time.Time().Format(time.RFC3339Nano),
		e.Action, e.Kind, e.Name, e.Flag,
		strconv.FormatInt(e.Version, 10),
		e.Actor, e.Reason, e.ApprovalRef, string(e.Before), string(e.After), e.Hash,
		strconv.FormatBool(e.ApprovalUnverified),
		e.ActorName,
		e.PromotedFrom,
		e.RequestedBy, e.RequestedByName,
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
