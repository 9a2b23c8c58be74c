package store

import (
	"slices"

	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func liftFields(r *stops.Record) []any { return []any{&r.Flag, (*string)(&r.Kind), &r.At} }

func stopFields(r *stops.Record) []any { return []any{&r.Flag, (*string)(&r.Kind)} }

// Digest is that of the stored ledger, or is empty if no write has given one.
func (q LedgerTx) Digest() string {
	return first(column[string](q.tx, "SELECT digest FROM ledgers WHERE environment = @env"))
}

// Read gives the environment's ledger.
func (q LedgerTx) Read() stops.Ledger {
	const query = "SELECT flag, kind, CAST(at AS BIGINT) FROM lifts WHERE environment = @env"
	lifts := rows(q.tx, liftFields, query)
	for i := range lifts {
		lifts[i].State = stops.Lifted
	}
	return stops.Ledger{}.Merge(stops.Ledger{Since: q.since(), Records: lifts})
}

func (q LedgerTx) since() int64 {
	return first(column[int64](q.tx, "SELECT CAST(since AS BIGINT) FROM ledgers WHERE environment = @env"))
}

// Replace writes only the lifts in which the next ledger differs from the stored one.
func (q LedgerTx) Replace(stored, next stops.Ledger, digest string) {
	isStored := func(r stops.Record) bool { return slices.ContainsFunc(stored.Of(r.Flag), r.Equal) }
	for _, r := range stored.Records {
		if !slices.ContainsFunc(next.Of(r.Flag), r.Equal) {
			q.tx.exec("DELETE FROM lifts WHERE environment = @env AND flag = ? AND kind = ?", r.Flag, string(r.Kind))
		}
	}
	const put = `INSERT INTO lifts (environment, flag, kind, at) VALUES (@env, ?)
		ON CONFLICT (environment, flag, kind) DO UPDATE SET at = excluded.at`
	execEach(q.tx, put, slices.DeleteFunc(slices.Clone(next.Records), isStored), liftFields)
	q.setSince(next.Since, digest)
}

func (q LedgerTx) setSince(since int64, digest string) {
	const query = `INSERT INTO ledgers (environment, since, digest) VALUES (@env, ?, ?)
		ON CONFLICT (environment) DO UPDATE SET since = excluded.since, digest = excluded.digest`
	q.tx.exec(query, since, digest)
}

// restart is for an environment whose flags are all being deleted. Its edges then have a document from before Since,
// and so keep no stop that the next one lacks. An environment that has never existed keeps Since at 0, since its edges
// may have stops from a database that was lost.
func (q LedgerTx) restart(now wire.Time) {
	if head, hasExisted := q.tx.Audit().Heads()[q.tx.environment]; hasExisted {
		q.setSince(max(q.since(), head.Revision+1, int64(now)), "")
	}
}

// StandInStops reads the stops that stand-ins have had. They have only their Flag and Kind.
func (q LedgerTx) StandInStops() []stops.Record {
	return rows(q.tx, stopFields, "SELECT flag, kind FROM stand_in_stops WHERE environment = @env")
}

// SetStandInStops replaces them.
func (q LedgerTx) SetStandInStops(all []stops.Record) {
	q.tx.exec("DELETE FROM stand_in_stops WHERE environment = @env")
	const query = "INSERT INTO stand_in_stops (environment, flag, kind) VALUES (@env, ?) ON CONFLICT DO NOTHING"
	execEach(q.tx, query, all, stopFields)
}
