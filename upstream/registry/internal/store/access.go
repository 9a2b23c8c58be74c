package store

import (
	"crypto/rand"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Token is a token's row. Only its hash is kept.
type Token struct {
	ID        string    `json:"id"`
	Name      string    `json:"name"`
	Role      string    `json:"role"`
	Tenant    string    `json:"tenant,omitzero"`
	Hash      string    `json:"-"`
	CreatedBy string    `json:"createdBy"`
	CreatedAt wire.Time `json:"createdAt"`
	RevokedAt wire.Time `json:"revokedAt"`
}

func (t *Token) fields() []any {
	return []any{&t.ID, &t.Name, &t.Role, &t.Tenant, &t.Hash, &t.CreatedBy, &t.CreatedAt, &t.RevokedAt}
}

const tokenColumns = "id, name, role, tenant, hash, created_by, created_at, revoked_at"

// Tokens reads every token, the oldest first.
func (tx *Tx) Tokens() []Token {
	return rows(tx, (*Token).fields, "SELECT "+tokenColumns+" FROM tokens ORDER BY created_at, id")
}

// PutToken adds a token, or revokes it.
func (tx *Tx) PutToken(t Token) {
	execEach(tx, "INSERT INTO tokens ("+tokenColumns+") VALUES (?) ON CONFLICT (id) DO UPDATE SET revoked_at = excluded.revoked_at", []Token{t}, (*Token).fields)
}

// Secret is a random secret that all replicas share. It is made on first use.
func (tx *Tx) Secret(name string) (secret string, isNew bool) {
	isNew = tx.exec("INSERT INTO secrets (name, secret) VALUES (?, ?) ON CONFLICT DO NOTHING", name, rand.Text()) > 0
	return first(column[string](tx, "SELECT secret FROM secrets WHERE name = ?", name)), isNew
}

// Approval is an approval request's row. Only Summary changes.
type Approval struct {
	Ref                   string
	CreatedAt             wire.Time
	Summary, Body, Deltas string
}

func (a *Approval) fields() []any { return []any{&a.Ref, &a.CreatedAt, &a.Summary, &a.Body, &a.Deltas} }

// Approval has no Ref if there is none such.
func (tx *Tx) Approval(ref string) Approval {
	return first(rows(tx, (*Approval).fields, "SELECT ref, created_at, summary, body, deltas FROM approvals WHERE ref = ?", ref))
}

// Approvals reads the newest requests since a time, without their deltas, or a body that is large.
func (tx *Tx) Approvals(since wire.Time) []Approval {
	return rows(tx, (*Approval).fields, `SELECT ref, created_at, summary, CASE WHEN LENGTH(body) < 16384 THEN body ELSE '' END, '[]'
		FROM approvals WHERE created_at >= ? ORDER BY created_at DESC, ref LIMIT 5000`, since)
}

// AddApproval adds a request.
func (tx *Tx) AddApproval(a Approval) {
	execEach(tx, "INSERT INTO approvals (ref, created_at, summary, body, deltas) VALUES (?)", []Approval{a}, (*Approval).fields)
}

// UpdateApproval replaces a request's summary.
func (tx *Tx) UpdateApproval(ref, summary string) {
	tx.exec("UPDATE approvals SET summary = ? WHERE ref = ?", summary, ref)
}
