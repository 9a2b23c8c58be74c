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

// Approval reads a request. It has no Ref if there is none such.
func (tx *Tx) Approval(ref string) Approval {
	const query = "SELECT " + approvalColumns + " FROM approvals WHERE environment = @env AND ref = ?"
	return first(rows(tx, (*Approval).fields, query, ref))
}

// Approvals reads the newest requests since a time, without their deltas, or a body that is large.
func (tx *Tx) Approvals(since wire.Time) []Approval {
	const query = `SELECT ref, created_at, summary, CASE WHEN LENGTH(body) < 16384 THEN body ELSE '' END, '[]'
		FROM approvals WHERE environment = @env AND created_at >= ? ORDER BY created_at DESC, ref LIMIT 5000`
	return rows(tx, (*Approval).fields, query, since)
}

// AddApproval adds a request.
func (tx *Tx) AddApproval(a Approval) {
	const query = "INSERT INTO approvals (environment, " + approvalColumns + ") VALUES (@env, ?)"
	execEach(tx, query, []Approval{a}, (*Approval).fields)
}

// UpdateApproval replaces a request's summary.
func (tx *Tx) UpdateApproval(ref, summary string) {
	tx.exec("UPDATE approvals SET summary = ? WHERE environment = @env AND ref = ?", summary, ref)
}
