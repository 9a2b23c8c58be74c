package store

import (
	"iter"
	"math"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Use is a stretch of the audit log in which a flag used a segment.
type Use struct {
	Segment       string
	After, Before int64
}

// SegmentMentions reads a flag's entries, the oldest first. They have only their Sequence, and their
// After if that may name a segment.
func (q AuditTx) SegmentMentions(key string) []api.Entry {
	const query = `SELECT sequence, CASE WHEN after_json LIKE '%in_segment%' THEN after_json ELSE '' END
		FROM audit WHERE environment = @env AND kind = 'flag' AND name = ? ORDER BY sequence`
	return rows(q.tx, func(e *api.Entry) []any { return []any{&e.Sequence, &e.After} }, query, key)
}

// Deletions reads the last entry of each flag that is gone, the newest first, without its Before.
func (q AuditTx) Deletions() []api.Entry {
	const query = `SELECT name, at, version, actor, reason FROM audit WHERE environment = @env AND sequence IN (
			SELECT MAX(sequence) FROM audit WHERE environment = @env AND kind = 'flag' GROUP BY name
		) AND after_json = '' ORDER BY sequence DESC`
	fields := func(e *api.Entry) []any { return []any{&e.Flag, &e.Time, &e.Version, &e.Actor, &e.Reason} }
	return rows(q.tx, fields, query)
}

// PlanEntriesAt reads what was done to plans at one instant.
func (q AuditTx) PlanEntriesAt(at wire.Time) []api.Entry {
	const query = "SELECT " + entryColumns + " FROM audit WHERE environment = @env AND kind = 'plan' AND at = ?"
	return rows(q.tx, entryFields, query, at)
}

// RolledBackOrDeleted has the flags that have ever been either. Its condition is that of the index audit_of_stops.
func (q AuditTx) RolledBackOrDeleted() map[string]bool {
	const query = `SELECT DISTINCT name FROM audit
		WHERE environment = @env AND kind = 'flag' AND (action = 'rollback' OR after_json = '')`
	return sets.Of(column[string](q.tx, query))
}

// CreationOfEnvironment is the number of the entry with which the environment was last created, or 0.
func (q AuditTx) CreationOfEnvironment() int64 {
	const query = `SELECT COALESCE(MAX(sequence), 0) FROM audit
		WHERE environment = @env AND kind = 'environment' AND name = @env AND action = 'create-environment'`
	return first(column[int64](q.tx, query))
}

// NamedAfter lists, by kind, what the entries that follow a sequence number are about.
func (q AuditTx) NamedAfter(sequence int64) map[string][]string {
	const query = "SELECT kind, name FROM audit WHERE environment = @env AND sequence > ?"
	fields := func(e *api.Entry) []any { return []any{&e.Kind, &e.Name} }
	names := map[string][]string{}
	eachRow(q.tx, fields, func(e api.Entry) { names[e.Kind] = append(names[e.Kind], e.Name) }, query, sequence)
	return names
}

// EntriesOf gives the entries of a flag, segment or plan since it was last created, the newest first. It reads each
// when it is asked for, since they may be large.
func (q AuditTx) EntriesOf(kind, name string) iter.Seq[api.Entry] {
	const query = "SELECT " + entryColumns + ` FROM audit
		WHERE environment = @env AND kind = ? AND name = ? AND sequence < ? ORDER BY sequence DESC LIMIT 1`
	return func(yield func(api.Entry) bool) {
		if !wire.IsText(name) {
			return
		}
		created := q.CreationOfEnvironment()
		e := api.Entry{Sequence: math.MaxInt64}
		for {
			e = first(rows(q.tx, entryFields, query, kind, name, e.Sequence))
			if e.Sequence <= created || e.After == "" || !yield(e) {
				return
			}
		}
	}
}
