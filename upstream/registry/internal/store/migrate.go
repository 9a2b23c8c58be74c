package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

// A migration is NUMBER_NAME.sql, or a pair that ends in .sqlite.sql and .postgres.sql. A released
// one never changes.
//
//go:embed migrations/*.sql
var migrations embed.FS

var errForeignTable = errors.New(`its table "migrations" belongs to another application; ` +
	"give flagedge a database of its own, or on PostgreSQL a schema, by ?search_path=")

func (s *Store) migrationNames() ([]string, error) {
	other := ".postgres.sql"
	if s.postgres != nil {
		other = ".sqlite.sql"
	}
	names, err := fs.Glob(migrations, "migrations/*.sql")
	return slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, other) }), err
}

// migrate runs no DDL on a schema that is current, so the registry's role needs no right to.
func (s *Store) migrate(ctx context.Context) error {
	names, err := s.migrationNames()
	if err != nil {
		return err
	}
	err = s.transact(ctx, s.writer, s.readCommitted(), func(tx *Tx) error {
		if tx.postgres != nil {
			tx.RequirePrimary()
			// Replicas may start together, before there is a table to lock.
			tx.exec("SELECT pg_advisory_xact_lock(hashtext('flagedge'))")
		}
		applied, err := tx.schemaVersion()
		if err != nil {
			return err
		}
		if applied > len(names) {
			const tooNew = "the database has schema %d, which is newer than this flagedge knows (%d); upgrade flagedge"
			return fmt.Errorf(tooNew, applied, len(names))
		}
		return tx.migrate(names, applied)
	})
	return s.explainMigration(err)
}

func (tx *Tx) migrate(names []string, applied int) error {
	if applied == 0 {
		tx.exec("CREATE TABLE IF NOT EXISTS migrations (number BIGINT PRIMARY KEY)")
	}
	for i, name := range names[applied:] {
		script, err := migrations.ReadFile(name)
		if err != nil {
			return err
		}
		tx.exec(string(script))
		tx.exec("INSERT INTO migrations VALUES (?)", applied+i+1)
	}
	// This uses today's queries, so it comes after every script.
	if applied < 9 {
		tx.repairForSchema9()
	}
	return nil
}

// schemaVersion is 0 for a database that flagedge has not used.
func (tx *Tx) schemaVersion() (int, error) {
	const isInAnotherSchema = "SELECT to_regclass(quote_ident(current_schema()) || '.migrations') IS NULL"
	columns := tx.columnsOf("migrations")
	switch {
	case len(columns) == 0:
		return 0, nil
	case slices.Equal(columns, []string{"number"}) && slices.Contains(tx.columnsOf("head"), "revision"):
		return first(column[int](tx, "SELECT COALESCE(MAX(number), 0) FROM migrations")), nil
	case tx.postgres != nil && first(column[bool](tx, isInAnotherSchema)):
		// It is further down the search path than where ours will go.
		return 0, nil
	}
	return 0, errForeignTable
}

// columnsOf is empty for a table that is not there.
func (tx *Tx) columnsOf(table string) []string {
	if tx.postgres == nil {
		return column[string](tx, "SELECT name FROM pragma_table_info(?)", table)
	}
	const query = `SELECT attname::text FROM pg_attribute
		WHERE attrelid = to_regclass(?) AND attnum > 0 AND NOT attisdropped`
	return column[string](tx, query, table)
}

// explainMigration keeps a database that answers from being called unavailable.
func (s *Store) explainMigration(err error) error {
	refused, ok := errors.AsType[*pgconn.PgError](err)
	switch {
	case ok && refused.Code == insufficientPrivilege:
		return fmt.Errorf("%s; a new or older schema needs one start as a role that may create tables, "+
			"and the registry's own role needs SELECT, INSERT, UPDATE and DELETE on them", refused.Message)
	case ok && refused.Code == invalidSchemaName:
		schema := "the schema on the role's search_path"
		if s.searchPath != "" {
			schema = fmt.Sprintf("the schema %q", s.searchPath)
		}
		return fmt.Errorf("%s does not exist, or this role may not use it; "+
			"make it with CREATE SCHEMA, and grant the role USAGE and CREATE on it", schema)
	case ok && refused.Code == duplicateTable:
		return fmt.Errorf("%s, and belongs to another application; give flagedge a database or a schema of its own",
			refused.Message)
	}
	return err
}
