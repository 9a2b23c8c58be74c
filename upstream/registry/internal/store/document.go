package store

import (
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Flag is a flag's row. Spec has no overrides.
type Flag struct {
	Key, ID              string
	Version              int64
	CreatedAt, UpdatedAt wire.Time
	// SettledAt is when a write last changed whether everyone gets one answer, or which. Its column is percentage_at.
	SettledAt wire.Time
	// LiftedAt and LiftedRevision are of the last lifting of the kill switch.
	LiftedAt       wire.Time
	LiftedRevision int64
	// SplitAt and SplitRevision are of the last change that parted later outcomes from earlier ones.
	SplitAt       wire.Time
	SplitRevision int64
	Spec          string
}

// TestSince is when the flag's present test began, if it has one.
func (f Flag) TestSince() wire.Time { return max(f.SplitAt, f.CreatedAt) }

func (f *Flag) fields() []any {
	return []any{
		&f.Key, &f.ID, &f.Version, &f.CreatedAt, &f.UpdatedAt,
		&f.SettledAt, &f.LiftedAt, &f.LiftedRevision, &f.SplitAt, &f.SplitRevision, &f.Spec,
	}
}

const flagColumns = "flag, id, version, created_at, updated_at, " +
	"percentage_at, lifted_at, lifted_revision, split_at, split_revision, spec"

// SQLite lets any column hold text. Its casts give 0 for that, so one damaged row does not fail the whole query.
const selectFlags = `SELECT flag, id, CAST(version AS BIGINT), CAST(created_at AS BIGINT), CAST(updated_at AS BIGINT),
	CAST(percentage_at AS BIGINT), CAST(lifted_at AS BIGINT), CAST(lifted_revision AS BIGINT),
	CAST(split_at AS BIGINT), CAST(split_revision AS BIGINT), spec FROM flags WHERE environment = @env`

// Flags reads every flag.
func (q DocumentTx) Flags() []Flag { return rows(q.tx, (*Flag).fields, selectFlags) }

// Flag reads one, or gives the zero Flag.
func (q DocumentTx) Flag(key string) Flag {
	return first(rows(q.tx, (*Flag).fields, selectFlags+" AND flag = ?", key))
}

// PutFlag adds or replaces a flag, and leaves its overrides. With no Spec, it leaves that too.
func (q DocumentTx) PutFlag(f Flag) {
	const query = "INSERT INTO flags (environment, " + flagColumns + `) VALUES (@env, ?)
		ON CONFLICT (environment, flag) DO UPDATE SET
			version = excluded.version,
			updated_at = excluded.updated_at,
			percentage_at = excluded.percentage_at,
			lifted_at = excluded.lifted_at,
			lifted_revision = excluded.lifted_revision,
			split_at = excluded.split_at,
			split_revision = excluded.split_revision,
			spec = CASE WHEN excluded.spec = '' THEN flags.spec ELSE excluded.spec END`
	execEach(q.tx, query, []Flag{f}, (*Flag).fields)
}

// DeleteFlag deletes a flag, with its overrides.
func (q DocumentTx) DeleteFlag(key string) {
	q.tx.exec("DELETE FROM flags WHERE environment = @env AND flag = ?", key)
}

// Override is an override's row.
type Override struct {
	Flag, Level, ID, Spec, SetBy string
	SetAt                        wire.Time
}

func (o *Override) fields() []any {
	return []any{&o.Flag, &o.Level, &o.ID, &o.Spec, &o.SetBy, &o.SetAt}
}

const selectOverrides = "SELECT flag, level, id, spec, set_by, CAST(set_at AS BIGINT) FROM overrides " +
	"WHERE environment = @env"

// Overrides reads some flags' overrides, by key and in no order. It takes a few hundred flags at most.
func (q DocumentTx) Overrides(flags []Flag) map[string][]Override {
	keys := make([]any, len(flags))
	for i, f := range flags {
		// A key that has been damaged must not fail the query.
		if wire.IsText(f.Key) {
			keys[i] = f.Key
		}
	}
	query := selectOverrides + " AND flag IN (" + placeholders(len(keys)) + ")"
	byKey := map[string][]Override{}
	eachRow(q.tx, (*Override).fields, func(o Override) { byKey[o.Flag] = append(byKey[o.Flag], o) }, query, keys...)
	return byKey
}

// DeleteOverrides gives the Spec that each had, by its id.
func (q DocumentTx) DeleteOverrides(key, level string, ids []string) map[string]string {
	specs := make(map[string]string, len(ids))
	fields := func(o *Override) []any { return []any{&o.ID, &o.Spec} }
	for some := range slices.Chunk(ids, rowsAtOnce) {
		query := "DELETE FROM overrides WHERE environment = @env AND flag = ? AND level = ? " +
			"AND id IN (" + placeholders(len(some)) + ") RETURNING id, spec"
		args := append([]any{key, level}, anys(some)...)
		eachRow(q.tx, fields, func(o Override) { specs[o.ID] = o.Spec }, query, args...)
	}
	return specs
}

// AddOverrides reports whether none of them was stored already.
func (q DocumentTx) AddOverrides(added []Override) (areNew bool) {
	const query = `INSERT INTO overrides (environment, flag, level, id, spec, set_by, set_at) VALUES (@env, ?)
		ON CONFLICT DO NOTHING`
	return execEach(q.tx, query, added, (*Override).fields) == int64(len(added))
}

// Part is a segment or a plan.
type Part struct{ Kind, Name, Spec string }

func (p *Part) fields() []any { return []any{&p.Kind, &p.Name, &p.Spec} }

// Parts reads every segment and plan.
func (q DocumentTx) Parts() []Part {
	return rows(q.tx, (*Part).fields, "SELECT kind, name, spec FROM parts WHERE environment = @env")
}

// Part reads one, or gives the zero Part.
func (q DocumentTx) Part(kind, name string) Part {
	const query = "SELECT kind, name, spec FROM parts WHERE environment = @env AND kind = ? AND name = ?"
	return first(rows(q.tx, (*Part).fields, query, kind, name))
}

// PutPart adds or replaces a part, or with no Spec deletes it. A segment loses its edits.
func (q DocumentTx) PutPart(p Part) {
	q.tx.exec("DELETE FROM parts WHERE environment = @env AND kind = ? AND name = ?", p.Kind, p.Name)
	if p.Kind == api.KindSegment {
		q.tx.exec("DELETE FROM segment_edits WHERE environment = @env AND segment = ?", p.Name)
	}
	if p.Spec != "" {
		q.tx.exec("INSERT INTO parts (environment, kind, name, spec) VALUES (@env, ?, ?, ?)", p.Kind, p.Name, p.Spec)
	}
}

// SegmentEdits reads those that have been made to a segment since its row was written, in order.
func (q DocumentTx) SegmentEdits(name string) []string {
	const query = "SELECT splices FROM segment_edits WHERE environment = @env AND segment = ? ORDER BY number"
	return column[string](q.tx, query, name)
}

// AddSegmentEdit adds nothing, and says so, if the segment has that many edits already.
func (q DocumentTx) AddSegmentEdit(name, splices string, most int) (added bool) {
	const last = `SELECT number FROM segment_edits WHERE environment = @env AND segment = ?
		ORDER BY number DESC LIMIT 1`
	count := first(column[int](q.tx, last, name))
	if count >= most {
		return false
	}
	const query = "INSERT INTO segment_edits (environment, segment, number, splices) VALUES (@env, ?, ?, ?)"
	q.tx.exec(query, name, count+1, splices)
	return true
}

// Bytes is about the size of the document as JSON.
func (q DocumentTx) Bytes() int {
	const query = `SELECT
		(SELECT COALESCE(SUM(octet_length(flag) + octet_length(spec)), 0) FROM flags WHERE environment = @env) +
		(SELECT COALESCE(SUM(octet_length(spec) + 1), 0) FROM overrides WHERE environment = @env) +
		(SELECT COALESCE(SUM(octet_length(splices)), 0) FROM segment_edits WHERE environment = @env) +
		(SELECT COALESCE(SUM(octet_length(name) + octet_length(spec)), 0) FROM parts WHERE environment = @env)`
	return first(column[int](q.tx, query))
}
