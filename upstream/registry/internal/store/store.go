// Package store is the registry's database, SQLite or PostgreSQL, behind one set of queries.
// It knows the tables and none of the rules.
//
// Every query is a method of [Tx], which [Store.Read] and [Store.Write] hand to a function. Queries
// return no errors: the first failure is kept, and the transaction ends with it. Each row type has
// a fields method that lists its fields in the order of its columns, for reading and writing alike.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// Store is an open database.
type Store struct {
	// The pools are apart, so that slow reads cannot keep a write waiting.
	reader, writer *sql.DB
	// postgres is nil on SQLite.
	postgres *pgx.ConnConfig
	// On SQLite, which has one writer, the queues are all the same.
	changes, analytics, intake *queue
	// Name is safe to show. On SQLite it is the file's path.
	Name string
}

// Open opens PostgreSQL if there is a URL, and else SQLite in dataDir. It brings the schema up to date.
func Open(ctx context.Context, postgresURL, dataDir string) (s *Store, err error) {
	if postgresURL != "" {
		s, err = openPostgres(postgresURL)
	} else {
		s, err = openSQLite(dataDir)
	}
	if err != nil {
		return nil, err
	}
	if err := s.migrate(ctx); err != nil {
		s.Close()
		return nil, fmt.Errorf("%s: %w", s.Name, err)
	}
	return s, nil
}

// Close closes the database.
func (s *Store) Close() {
	_ = s.reader.Close()
	_ = s.writer.Close()
}

// Read runs work on one consistent view.
func (s *Store) Read(ctx context.Context, work func(*Tx) error) error {
	var options *sql.TxOptions
	if s.postgres != nil {
		options = &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}
	}
	return s.transact(ctx, s.reader, options, work)
}

// ErrUnavailable wraps every failure of the database itself.
var ErrUnavailable = errors.New("the database is unavailable")

// DiskError is a write that there is no room for. Its text is fit to show.
type DiskError struct{ text string }

func (e *DiskError) Error() string { return e.text }

func (s *Store) transact(ctx context.Context, db *sql.DB, options *sql.TxOptions, work func(*Tx) error) error {
	begun, err := db.BeginTx(ctx, options)
	if err != nil {
		return s.failure(ctx, err)
	}
	defer func() { _ = begun.Rollback() }()
	tx := &Tx{transaction: &transaction{ctx: ctx, tx: begun, postgres: s.postgres != nil}, environment: Default}
	// After a failed query, whatever work concluded rests on missing rows.
	if err := work(tx); err != nil && tx.err == nil {
		return err
	}
	if tx.err == nil {
		tx.err = begun.Commit()
	}
	if tx.err != nil && !errors.Is(tx.err, ErrBadText) {
		return s.failure(ctx, tx.err)
	}
	return tx.err
}

func (s *Store) failure(ctx context.Context, err error) error {
	switch {
	case errors.Is(context.Cause(ctx), errDisplaced):
		return errDisplaced
	case s.isDiskFull(err):
		const text = "the disk that holds %s is full, so nothing can be changed; make room there"
		return &DiskError{text: fmt.Sprintf(text, s.Name)}
	case s.postgres != nil && !errors.Is(context.Cause(ctx), context.Canceled):
		s.forgetConnections()
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

func (s *Store) isDiskFull(err error) bool {
	if s.postgres != nil {
		return stateOf(err) == diskFull
	}
	return s.isSQLiteFull(err)
}

// Health is what monitoring wants to know of the database.
type Health struct {
	Writable bool
	Bytes    int64
	// Notices counts the webhook calls that have yet to succeed.
	Notices int64
}

// Health fails if the database cannot be read.
func (s *Store) Health(ctx context.Context) (h Health, err error) {
	err = s.Read(ctx, func(tx *Tx) error {
		h.Notices = tx.countNotices()
		if tx.postgres {
			h.Bytes = first(column[int64](tx, "SELECT pg_database_size(current_database())"))
			h.Writable = first(column[bool](tx, mayWrite))
		} else {
			h.Bytes = fileSize(s.Name) + fileSize(s.Name+"-wal")
			h.Writable = s.disk(tx).room >= leastRoom
		}
		return nil
	})
	return h, err
}
