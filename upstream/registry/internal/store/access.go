package store

import (
	"crypto/rand"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func tokenFields(t *api.Token) []any {
	return []any{&t.ID, &t.Name, &t.Role, &t.Tenant, &t.Environment, &t.Hash, &t.CreatedBy, &t.CreatedAt, &t.RevokedAt}
}

const tokenColumns = "id, name, role, tenant, environment, hash, created_by, created_at, revoked_at"

// Tokens reads every token, the oldest first.
func (q DirectoryTx) Tokens() []api.Token {
	return rows(q.tx, tokenFields, "SELECT "+tokenColumns+" FROM tokens ORDER BY created_at, id")
}

// PutToken adds a token, or revokes it.
func (q DirectoryTx) PutToken(t api.Token) {
	const query = "INSERT INTO tokens (" + tokenColumns + `) VALUES (?)
		ON CONFLICT (id) DO UPDATE SET revoked_at = excluded.revoked_at`
	execEach(q.tx, query, []api.Token{t}, tokenFields)
}

// IsRevoked also keeps the token from being revoked until the transaction ends.
func (q DirectoryTx) IsRevoked(tokenID string) bool {
	query := "SELECT revoked_at FROM tokens WHERE id = ?"
	if q.tx.postgres != nil {
		query += " FOR SHARE"
	}
	return first(column[wire.Time](q.tx, query, tokenID)) != 0
}

// Secret is a random secret that all replicas share. It is made on first use.
func (q DirectoryTx) Secret(name string) (secret string, isNew bool) {
	added := q.tx.exec("INSERT INTO secrets (name, secret) VALUES (?, ?) ON CONFLICT DO NOTHING", name, rand.Text())
	secret = first(column[string](q.tx, "SELECT secret FROM secrets WHERE name = ?", name))
	return secret, added > 0
}

// Person is someone who has signed in through an identity provider.
type Person struct {
	// Actor is their name in the audit log, which never changes.
	Actor string `json:"actor"`
	Name  string `json:"name"`
	Email string `json:"email"`
}

func (p *Person) fields() []any { return []any{&p.Actor, &p.Name, &p.Email} }

// People reads everyone.
func (q DirectoryTx) People() []Person {
	return rows(q.tx, (*Person).fields, "SELECT actor, name, email FROM people ORDER BY actor")
}

// PutPerson adds or replaces a person.
func (q DirectoryTx) PutPerson(p Person) {
	const query = `INSERT INTO people (actor, name, email) VALUES (?)
		ON CONFLICT (actor) DO UPDATE SET name = excluded.name, email = excluded.email`
	execEach(q.tx, query, []Person{p}, (*Person).fields)
}

// SignIn is a person's latest. Groups is a list in JSON.
type SignIn struct {
	Actor          string
	At             wire.Time
	Groups, Grants string
}

func (s *SignIn) fields() []any { return []any{&s.Actor, &s.At, &s.Groups, &s.Grants} }

// SignIns reads them all.
func (q DirectoryTx) SignIns() []SignIn {
	return rows(q.tx, (*SignIn).fields, "SELECT actor, at, group_names, grants FROM sign_ins")
}

// PutSignIn replaces a person's last one.
func (q DirectoryTx) PutSignIn(s SignIn) {
	const query = `INSERT INTO sign_ins (actor, at, group_names, grants) VALUES (?)
		ON CONFLICT (actor) DO UPDATE
		SET at = excluded.at, group_names = excluded.group_names, grants = excluded.grants`
	execEach(q.tx, query, []SignIn{s}, (*SignIn).fields)
}
