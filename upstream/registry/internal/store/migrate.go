package store

import (
	"context"
	"embed"
	"fmt"
	"io/fs"
	"slices"
	"strings"
)

// A migration is NUMBER_NAME.sql, or a pair that ends in .sqlite.sql and .postgres.sql. A released
// one never changes.
//
//go:embed migrations/*.sql
var migrations embed.FS

func (s *Store) migrate(ctx context.Context) error {
	other := ".postgres.sql"
	if s.postgres != nil {
		other = ".sqlite.sql"
	}
	names, err := fs.Glob(migrations, "migrations/*.sql")
	if err != nil {
		return err
	}
	names = slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, other) })
	return s.transact(ctx, s.writer, nil, func(tx *Tx) error {
		if tx.postgres {
			// Replicas may start together, before there is a table to lock.
			tx.exec("SELECT pg_advisory_xact_lock(hashtext('flagedge'))")
		}
		tx.exec("CREATE TABLE IF NOT EXISTS migrations (number BIGINT PRIMARY KEY)")
		applied := first(column[int](tx, "SELECT COALESCE(MAX(number), 0) FROM migrations"))
		if applied > len(names) {
			const tooNew = "the database has schema %d, which is newer than this flagedge knows (%d); upgrade flagedge"
			return fmt.Errorf(tooNew, applied, len(names))
		}
		for i, name := range names[applied:] {
			script, err := migrations.ReadFile(name)
			if err != nil {
				return err
			}
			tx.exec(string(script))
			tx.exec("INSERT INTO migrations VALUES (?)", applied+i+1)
		}
		return nil
	})
}
