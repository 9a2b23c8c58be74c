package store

import (
	"regexp"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Default is the environment that every registry has. Its audit log also has what belongs to the
// whole registry: tokens, people and the environments themselves.
const Default = "default"

var environmentName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,39}$`)

// IsEnvironmentName wants what is safe in a query, a URL, a header and a key in Redis.
func IsEnvironmentName(name string) bool { return environmentName.MatchString(name) }

func environmentFields(e *api.Environment) []any {
	return []any{&e.Name, &e.Label, &e.Colour, &e.ColourChosen, &e.Protected, &e.CreatedAt}
}

const environmentColumns = "name, label, colour, colour_chosen, protected, created_at"

// Environments reads them all, the oldest first.
func (q DirectoryTx) Environments() []api.Environment {
	const query = "SELECT " + environmentColumns + " FROM environments ORDER BY created_at, name"
	return rows(q.tx, environmentFields, query)
}

// PutEnvironment adds or changes one.
func (q DirectoryTx) PutEnvironment(e api.Environment) {
	const query = "INSERT INTO environments (" + environmentColumns + `) VALUES (?)
		ON CONFLICT (name) DO UPDATE
		SET label = excluded.label, colour = excluded.colour, colour_chosen = excluded.colour_chosen,
			protected = excluded.protected`
	execEach(q.tx, query, []api.Environment{e}, environmentFields)
	const head = "INSERT INTO head (environment, revision, sequence, hash) VALUES (?, 0, 0, ?) ON CONFLICT DO NOTHING"
	q.tx.exec(head, e.Name, q.tx.In(e.Name).Audit().firstHash())
}

// DeleteEnvironment deletes the transaction's environment, with all but its audit log. One that is made
// under the same name goes on with that.
func (q DirectoryTx) DeleteEnvironment(now wire.Time) {
	q.tx.Ledger().restart(now)
	q.tx.exec("DELETE FROM environments WHERE name = @env")
	q.tx.exec("UPDATE head SET revision = 0 WHERE environment = @env")
	for _, table := range []string{
		"flags", "parts", "approvals", "batches", "senders", "counts", "evaluated", "outcomes",
		"samples", "sketches", "edges", "new_counts", "new_outcomes", "new_edges", "imports",
		"periods", "units", "cells", "differences", "segment_edits", "lifts", "stand_in_stops",
	} {
		q.tx.exec("DELETE FROM " + table + " WHERE environment = @env")
	}
}
