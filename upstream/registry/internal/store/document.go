package store

import "github.com/flagedge/flagedge/upstream/registry/internal/wire"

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

// Flags reads every flag.
func (q DocumentTx) Flags() []Flag {
	return rows(q.tx, (*Flag).fields, "SELECT "+flagColumns+" FROM flags WHERE environment = @env")
}

// Flag reads one, or gives the zero Flag.
func (q DocumentTx) Flag(key string) Flag {
	const query = "SELECT " + flagColumns + " FROM flags WHERE environment = @env AND flag = ?"
	return first(rows(q.tx, (*Flag).fields, query, key))
}

// PutFlag adds or replaces a flag, and leaves its overrides.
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
			spec = excluded.spec`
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

const overrideColumns = "flag, level, id, spec, set_by, set_at"

// Overrides reads some flags' overrides, by key and in no order. It takes a few hundred flags at most.
func (q DocumentTx) Overrides(flags []Flag) map[string][]Override {
	keys := make([]any, len(flags))
	for i, f := range flags {
		keys[i] = f.Key
	}
	query := "SELECT " + overrideColumns + " FROM overrides WHERE environment = @env " +
		"AND flag IN (" + placeholders(len(keys)) + ")"
	byKey := map[string][]Override{}
	eachRow(q.tx, (*Override).fields, func(o Override) { byKey[o.Flag] = append(byKey[o.Flag], o) }, query, keys...)
	return byKey
}

// ReplaceOverrides deletes some overrides, and then adds others.
func (q DocumentTx) ReplaceOverrides(removed, added []Override) {
	for _, o := range removed {
		const query = "DELETE FROM overrides WHERE environment = @env AND flag = ? AND level = ? AND id = ?"
		q.tx.exec(query, o.Flag, o.Level, o.ID)
	}
	const query = "INSERT INTO overrides (environment, " + overrideColumns + ") VALUES (@env, ?)"
	execEach(q.tx, query, added, (*Override).fields)
}

// Part is a segment or a plan.
type Part struct{ Kind, Name, Spec string }

func (p *Part) fields() []any { return []any{&p.Kind, &p.Name, &p.Spec} }

// Parts reads every segment and plan.
func (q DocumentTx) Parts() []Part {
	return rows(q.tx, (*Part).fields, "SELECT kind, name, spec FROM parts WHERE environment = @env")
}

// PutPart adds or replaces a part, or with no Spec deletes it.
func (q DocumentTx) PutPart(p Part) {
	q.tx.exec("DELETE FROM parts WHERE environment = @env AND kind = ? AND name = ?", p.Kind, p.Name)
	if p.Spec != "" {
		q.tx.exec("INSERT INTO parts (environment, kind, name, spec) VALUES (@env, ?, ?, ?)", p.Kind, p.Name, p.Spec)
	}
}
