package store

import (
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Approval is an approval request's row. Only Summary changes.
type Approval struct {
	Ref                   string
	CreatedAt             wire.Time
	Summary, Body, Deltas string
}

func (a *Approval) fields() []any { return []any{&a.Ref, &a.CreatedAt, &a.Summary, &a.Body, &a.Deltas} }

const approvalColumns = "ref, created_at, summary, body, deltas"

// Find reads a request. It has no Ref if there is none such.
func (q ApprovalsTx) Find(ref string) Approval {
	const query = "SELECT " + approvalColumns + " FROM approvals WHERE environment = @env AND ref = ?"
	return first(rows(q.tx, (*Approval).fields, query, ref))
}

// List reads the newest requests since a time, without their deltas, or a body that is large.
func (q ApprovalsTx) List(since wire.Time) []Approval {
	const query = `SELECT ref, created_at, summary, CASE WHEN LENGTH(body) < 16384 THEN body ELSE '' END, '[]'
		FROM approvals WHERE environment = @env AND created_at >= ? ORDER BY created_at DESC, ref LIMIT 5000`
	return rows(q.tx, (*Approval).fields, query, since)
}

// Add adds a request.
func (q ApprovalsTx) Add(a Approval) {
	const query = "INSERT INTO approvals (environment, " + approvalColumns + ") VALUES (@env, ?)"
	execEach(q.tx, query, []Approval{a}, (*Approval).fields)
}

// Update replaces a request's summary.
func (q ApprovalsTx) Update(ref, summary string) {
	q.tx.exec("UPDATE approvals SET summary = ? WHERE environment = @env AND ref = ?", summary, ref)
}
