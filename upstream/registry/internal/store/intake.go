package store

import (
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Analytics are appended to tables that have no key, and Aggregate moves them to their own now and then.
// So a commit writes a few pages, and waits for no other replica. Reads look in both.

// AddBatch is false for a batch that has been taken in before. It is for ids that have no Sender.
func (q IntakeTx) AddBatch(id string, now wire.Time) bool {
	const query = "INSERT INTO batches (environment, id, at) VALUES (@env, ?, ?) ON CONFLICT DO NOTHING"
	return q.tx.exec(query, id, now) > 0
}

// Sender is one run of an edge, which numbers its batches.
type Sender struct {
	ID, Taken string
	At        wire.Time
}

func (s *Sender) fields() []any { return []any{&s.ID, &s.Taken, &s.At} }

// HoldSenders reads the senders, and keeps other writes from them. A new one has taken nothing.
func (q IntakeTx) HoldSenders(ids []string, now wire.Time) (held []Sender) {
	// In order, so that two replicas cannot each hold what the other needs.
	var blanks []Sender
	for _, id := range slices.Sorted(slices.Values(ids)) {
		blanks = append(blanks, Sender{ID: id, At: now})
	}
	const query = `INSERT INTO senders (environment, id, taken, at) VALUES (@env, ?)
		ON CONFLICT (environment, id) DO UPDATE SET at = excluded.at RETURNING id, taken, at`
	for part := range slices.Chunk(blanks, rowsAtOnce) {
		listed, args := withRows(query, part, (*Sender).fields)
		held = append(held, rows(q.tx, (*Sender).fields, listed, args...)...)
	}
	return held
}

// PutSenders replaces senders that are held.
func (q IntakeTx) PutSenders(senders []Sender) {
	const query = `INSERT INTO senders (environment, id, taken, at) VALUES (@env, ?)
		ON CONFLICT (environment, id) DO UPDATE SET taken = excluded.taken`
	execEach(q.tx, query, senders, (*Sender).fields)
}

// AppendCounts sums the counts of each minute.
func (q IntakeTx) AppendCounts(counts []Count) {
	const query = "INSERT INTO new_counts (environment, " + newCountColumns + ") VALUES (@env, ?)"
	execEach(q.tx, query, sumCounts(counts, time.Minute), (*Count).newFields)
}

// AppendOutcomes sums the outcomes of each second.
func (q IntakeTx) AppendOutcomes(outcomes []Outcome) {
	const query = "INSERT INTO new_outcomes (environment, " + outcomeColumns + ") VALUES (@env, ?)"
	execEach(q.tx, query, sumOutcomes(outcomes, time.Second), (*Outcome).fields)
}

// AppendEdges adds reports.
func (q IntakeTx) AppendEdges(edges []Edge) {
	execEach(q.tx, "INSERT INTO new_edges (environment, name, health, at) VALUES (@env, ?)", edges, (*Edge).fields)
}

// Aggregate moves what has been appended to its own tables. It needs the Analytics lock.
func (q IntakeTx) Aggregate() {
	counts := rows(q.tx, (*Count).newFields, takeAll("new_counts", newCountColumns))
	q.tx.Usage().setEvaluated(counts)
	q.tx.Usage().addCounts(counts, time.Minute)
	q.tx.Usage().addOutcomes(rows(q.tx, (*Outcome).fields, takeAll("new_outcomes", outcomeColumns)), time.Second)
	q.tx.Usage().putEdges(latestOf(rows(q.tx, (*Edge).fields, takeAll("new_edges", "name, health, at"))))
}

func takeAll(table, columns string) string {
	return "DELETE FROM " + table + " WHERE environment = @env RETURNING " + columns
}
