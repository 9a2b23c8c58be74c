package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/flagedge/flagedge/edge/reload"
)

var (
	errAnotherDatabase = fmt.Errorf("the database's URL names another host, database or schema; %w", reload.ErrRestart)
	errReadOnly        = errors.New("its user cannot change the flags")
)

// Reload takes another URL of the same PostgreSQL database. Transactions that are under way keep their connections.
func (s *Store) Reload(ctx context.Context, plan *reload.Plan, postgresURL string) error {
	if s.postgres == nil {
		return nil
	}
	opened, err := openPostgres(postgresURL)
	if err != nil {
		return err
	}
	defer opened.Close()
	if opened.location() != s.location() {
		return errAnotherDatabase
	}
	current, next := s.postgres.config.Load(), opened.postgres.config.Load()
	// The password may come from a file of passwords, and so change while the URL does not.
	if next.ConnString() != current.ConnString() || next.Password != current.Password {
		failure := (&Store{database: opened, environment: Default}).tryLogin(ctx, s.postgres.schema)
		if errors.Is(failure, errAnotherDatabase) {
			return failure
		}
		// Open connections count as working, even if their password has been changed since.
		err := plan.Tolerate("the database", failure, func() error { return s.tryLogin(ctx, s.postgres.schema) })
		if err != nil {
			return err
		}
	}
	plan.OnCommit(func() {
		s.postgres.config.Store(next)
		if next.ConnString() != current.ConnString() {
			s.postgres.changed.Send()
			s.forgetConnections()
		}
	})
	return nil
}

// location is all that a URL says of where the data is.
func (d *database) location() string {
	config := d.postgres.config.Load()
	// A host is listed twice if it may be reached with TLS or without.
	hosts := map[string]bool{fmt.Sprint(config.Host, " ", config.Port): true}
	for _, other := range config.Fallbacks {
		hosts[fmt.Sprint(other.Host, " ", other.Port)] = true
	}
	return fmt.Sprintln(hosts, cmp.Or(config.Database, config.User), d.searchPath)
}

// tryLogin fails unless a kill could be stored in the schema.
func (s *Store) tryLogin(ctx context.Context, schema string) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	found, writable, err := s.inspect(ctx)
	switch {
	case err != nil:
		return err
	case found != schema:
		return errAnotherDatabase
	case !writable:
		return errReadOnly
	}
	return nil
}

// inspect says in which schema this user finds the tables, and whether it may write to them.
func (s *Store) inspect(ctx context.Context) (schema string, writable bool, err error) {
	const query = "SELECT nspname::text FROM pg_namespace n JOIN pg_class c ON c.relnamespace = n.oid " +
		"WHERE c.oid = 'head'::regclass"
	err = s.Poll(ctx, func(tx *Tx) {
		schema = first(column[string](tx, query))
		writable = first(column[bool](tx, mayWrite))
	})
	return schema, writable, err
}
