package store

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Head is where the database stands. Every change adds to the audit log, so Hash tells any two states apart.
type Head struct {
	Revision int64
	Sequence int64
	Hash     string
}

func entryFields(e *api.Entry) []any {
	return []any{
		&e.Sequence, &e.Time, &e.Action, &e.Kind, &e.Name, &e.Version, &e.Actor,
		&e.Before, &e.After, &e.Reason, &e.ApprovalRef, &e.PromotedFrom, &e.Hash,
	}
}

const entryColumns = "sequence, at, action, kind, name, version, actor, " +
	"before_json, after_json, reason, approval_ref, promoted_from, hash"

// hashAfter is part of the stored format. Each field is written as LENGTH:TEXT, so none can run into the next.
func hashAfter(e *api.Entry, previous string) string {
	fields := []string{
		previous, fmt.Sprint(e.Sequence), fmt.Sprint(int64(e.Time)), e.Action, e.Kind, e.Name, fmt.Sprint(e.Version),
		e.Actor, string(e.Before), string(e.After), e.Reason, e.ApprovalRef,
	}
	// Entries from before schema 6 have no such field.
	if e.PromotedFrom != "" {
		fields = append(fields, e.PromotedFrom)
	}
	sum := sha256.New()
	for _, field := range fields {
		fmt.Fprintf(sum, "%d:%s", len(field), field)
	}
	return fmt.Sprintf("%x", sum.Sum(nil))
}

// Append chains entries onto head, and returns the new head.
func (q AuditTx) Append(head Head, entries []api.Entry) Head {
	for i := range entries {
		head.Sequence++
		entries[i].Sequence = head.Sequence
		head.Hash = hashAfter(&entries[i], head.Hash)
		entries[i].Hash = head.Hash
	}
	execEach(q.tx, "INSERT INTO audit (environment, "+entryColumns+") VALUES (@env, ?)", entries, entryFields)
	const query = "UPDATE head SET revision = ?, sequence = ?, hash = ? WHERE environment = @env"
	q.tx.exec(query, head.Revision, head.Sequence, head.Hash)
	return head
}

// EntryFilter selects entries. A zero field selects all.
type EntryFilter struct {
	Flag, Actor, Action string
	Since, Until        wire.Time
	// Before is a sequence number, to page by while the log grows.
	Before int64
	// FromVersion is the lowest version of the flag.
	FromVersion int64
	// WithSegments adds to a Flag's entries those of the segments that it used at the time, and the releases of its
	// held stops.
	WithSegments bool
	// NoOverrides leaves out the writes that only set or remove overrides.
	NoOverrides bool

	// Uses are when it used which, as package audit works them out.
	Uses []Use
}

// where gives the condition of a query on the audit table, and its arguments.
func (f EntryFilter) where() (condition string, args []any) {
	condition = "environment = @env"
	andIf := func(set bool, test string, arg any) {
		if set {
			condition += " AND " + test
			args = append(args, arg)
		}
	}
	if f.Flag != "" {
		condition += " AND (kind = 'flag' AND name = ?"
		args = append(args, f.Flag)
		if f.WithSegments {
			condition += " OR kind = 'stop' AND name = ?"
			args = append(args, f.Flag)
		}
		// SQLite refuses a condition that is 1,000 deep.
		const mostUses = 500
		for _, use := range f.Uses[max(len(f.Uses)-mostUses, 0):] {
			condition += " OR kind = 'segment' AND name = ? AND sequence > ? AND sequence < ?"
			args = append(args, use.Segment, use.After, use.Before)
		}
		condition += ")"
	}
	if f.NoOverrides {
		// This is the condition of the index audit_of_edits.
		condition += " AND action <> 'set-override' AND action <> 'remove-override'"
	}
	andIf(f.Actor != "", "actor = ?", f.Actor)
	andIf(f.Action != "", "action = ?", f.Action)
	andIf(f.Since != 0, "at >= ?", f.Since)
	andIf(f.Until != 0, "at < ?", f.Until)
	andIf(f.Before != 0, "sequence < ?", f.Before)
	andIf(f.FromVersion != 0, "version >= ?", f.FromVersion)
	return condition, args
}

// Entries reads a page of entries, the newest first.
func (q AuditTx) Entries(filter EntryFilter, limit, offset int) []api.Entry {
	condition, args := filter.where()
	const unverified = `approval_ref <> '' AND NOT EXISTS
		(SELECT 1 FROM approvals WHERE environment = @env AND ref = approval_ref)`
	query := "SELECT " + entryColumns + ", " + unverified + " FROM audit WHERE " + condition +
		" ORDER BY sequence DESC LIMIT ? OFFSET ?"
	fields := func(e *api.Entry) []any { return append(entryFields(e), &e.ApprovalUnverified) }
	entries := rows(q.tx, fields, query, append(args, limit, offset)...)
	for i := range entries {
		if entries[i].Kind == api.KindFlag {
			entries[i].Flag = entries[i].Name
		}
	}
	q.addRequesters(entries)
	return entries
}

func (q AuditTx) addRequesters(entries []api.Entry) {
	requesters := map[string]string{}
	for i, e := range entries {
		if e.ApprovalRef == "" || e.ApprovalUnverified || e.Kind == "approval" {
			continue
		}
		if _, isKnown := requesters[e.ApprovalRef]; !isKnown {
			const query = "SELECT summary FROM approvals WHERE environment = @env AND ref = ?"
			var request struct{ RequestedBy string }
			_ = json.Unmarshal([]byte(first(column[string](q.tx, query, e.ApprovalRef))), &request)
			requesters[e.ApprovalRef] = request.RequestedBy
		}
		entries[i].RequestedBy = requesters[e.ApprovalRef]
	}
}

// CountEntries counts what the filter selects.
func (q AuditTx) CountEntries(filter EntryFilter) int {
	condition, args := filter.where()
	return first(column[int](q.tx, "SELECT COUNT(*) FROM audit WHERE "+condition, args...))
}

// LastVersion is that of a flag that may since have been deleted, or 0.
func (q AuditTx) LastVersion(key string) int64 {
	const query = "SELECT COALESCE(MAX(version), 0) FROM audit WHERE environment = @env AND kind = 'flag' AND name = ?"
	return first(column[int64](q.tx, query, key))
}

// Verify walks the chain, and stops at the first break.
func (q AuditTx) Verify() (v api.Verdict) {
	const query = "SELECT " + entryColumns + ` FROM audit
		WHERE environment = @env AND sequence > ? ORDER BY sequence LIMIT 200`
	v.Hash = q.firstHash()
	for {
		// The first page has no lower bound, so that an entry numbered below 1 is seen.
		page := rows(q.tx, entryFields, query, cmp.Or(v.Entries, math.MinInt64))
		if len(page) == 0 {
			break
		}
		for _, e := range page {
			switch {
			case e.Sequence != v.Entries+1:
				v.Problem = fmt.Sprintf("entry %d is missing", v.Entries+1)
				return v
			case e.Hash != hashAfter(&e, v.Hash):
				v.Problem = fmt.Sprintf("entry %d has been changed", e.Sequence)
				return v
			}
			v.Entries = e.Sequence
			v.Hash = e.Hash
		}
	}
	head := q.Head()
	switch {
	case head.Sequence > v.Entries:
		v.Problem = fmt.Sprintf("entry %d is missing", v.Entries+1)
	case head.Hash != v.Hash:
		v.Problem = fmt.Sprintf("entry %d has been changed or added", v.Entries)
	}
	v.OK = v.Problem == ""
	return v
}

// Heads reads the head of every environment, deleted ones too.
func (q AuditTx) Heads() map[string]Head {
	type named struct {
		name string
		Head
	}
	fields := func(n *named) []any { return []any{&n.Revision, &n.Sequence, &n.Hash, &n.name} }
	heads := map[string]Head{}
	for _, row := range rows(q.tx, fields, "SELECT revision, sequence, hash, environment FROM head") {
		heads[row.name] = row.Head
	}
	return heads
}

// firstHash starts an audit chain, so that one environment's cannot pass for another's.
func (q AuditTx) firstHash() string {
	if q.tx.environment == Default {
		return ""
	}
	return q.tx.environment
}

// Head reads the environment's own.
func (q AuditTx) Head() Head { return q.Heads()[q.tx.environment] }

// Follows reports whether the database has come from an earlier head, and not from a restore.
func (q AuditTx) Follows(earlier Head) bool {
	const query = "SELECT hash FROM audit WHERE environment = @env AND sequence = ?"
	return first(column[string](q.tx, query, earlier.Sequence)) == earlier.Hash
}
