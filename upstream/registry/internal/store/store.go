// Package store is the registry's database, SQLite or PostgreSQL, behind one set of queries.
// It knows the tables and none of the rules.
//
// [Store.Read] and [Store.Write] hand a [Tx] to a function, and each query is a method of one of its subjects. Queries
// return no errors: the first failure is kept, and the transaction ends with it. Each row type has
// a fields method that lists its fields in the order of its columns, for reading and writing alike.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"time"
)

// timeout bounds every transaction, with its wait for a lock.
const timeout = 2 * time.Minute

// Store is an open database. Its transactions start in one environment.
type Store struct {
	*database
	environment string
}

type database struct {
	// The pools are apart, so that slow reads keep no write waiting, and nothing slow delays a kill or the news of one.
	reader, poller, writer, emergency *sql.DB
	// postgres is nil on SQLite.
	postgres *postgresLogin
	// searchPath is set in each transaction, since a pooler refuses it as a setting of the connection.
	searchPath string
	// queues has a *queue for each name that queueFor gives.
	queues sync.Map
	// Name is safe to show. On SQLite it is the file's path.
	Name string
}

// Open opens PostgreSQL if there is a URL, and else SQLite in dataDir. It brings the schema up to date.
func Open(ctx context.Context, postgresURL, dataDir string) (s *Store, err error) {
	s = &Store{environment: Default}
	if postgresURL != "" {
		s.database, err = openPostgres(postgresURL)
	} else {
		s.database, err = openSQLite(dataDir)
	}
	if err != nil {
		return nil, err
	}
	if err = s.useFolderForTemporaryFiles(ctx); err == nil {
		err = s.migrate(ctx)
	}
	if err == nil && s.postgres != nil {
		s.postgres.schema, _, err = s.inspect(ctx)
	}
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("%s: %w", s.Name, err)
	}
	return s, nil
}

// In is the same database, in another environment.
func (s *Store) In(environment string) *Store {
	return &Store{database: s.database, environment: environment}
}

func (d *database) pools() []*sql.DB { return []*sql.DB{d.reader, d.poller, d.writer, d.emergency} }

// Close closes the database, for every environment.
func (d *database) Close() {
	for _, pool := range d.pools() {
		_ = pool.Close()
	}
}

// Read runs work on one consistent view.
func (s *Store) Read(ctx context.Context, work func(*Tx)) error { return s.read(ctx, s.reader, work) }

// Poll is Read for the short queries by which a replica learns of changes. They wait behind no others.
func (s *Store) Poll(ctx context.Context, work func(*Tx)) error { return s.read(ctx, s.poller, work) }

func (s *Store) read(ctx context.Context, pool *sql.DB, work func(*Tx)) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var options *sql.TxOptions
	if s.postgres != nil {
		options = &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}
	}
	return s.transact(ctx, pool, options, func(tx *Tx) error {
		work(tx)
		return nil
	})
}

// ErrUnavailable wraps every failure of the database itself.
var ErrUnavailable = errors.New("the database is unavailable")

func (s *Store) transact(ctx context.Context, db *sql.DB, options *sql.TxOptions, work func(*Tx) error) error {
	begun, err := db.BeginTx(ctx, options)
	if err != nil {
		return s.failure(ctx, err)
	}
	defer func() { _ = begun.Rollback() }()
	tx := &Tx{transaction: &transaction{database: s.database, ctx: ctx, tx: begun}, environment: s.environment}
	if s.searchPath != "" {
		tx.exec("SELECT set_config('search_path', ?, true)", s.searchPath)
	}
	// After a failed query, whatever work concluded rests on missing rows.
	if err := work(tx); err != nil && tx.err == nil {
		return err
	}
	if tx.err == nil {
		tx.err = begun.Commit()
	}
	if tx.err != nil {
		return s.failure(ctx, tx.err)
	}
	if tx.onCommit != nil {
		tx.onCommit()
	}
	return nil
}

func (s *Store) failure(ctx context.Context, err error) error {
	switch {
	case errors.Is(err, ErrBadText), IsDiskError(err):
		return err
	case errors.Is(context.Cause(ctx), errPreempted):
		return errPreempted
	case s.isDiskFull(err):
		const text = "the disk that holds %s is full, so nothing can be changed; make room there"
		return &DiskError{text: fmt.Sprintf(text, s.Name)}
	case s.postgres != nil && !errors.Is(context.Cause(ctx), context.Canceled):
		s.forgetConnections()
	case s.postgres == nil:
		if unwritable := checkWritable(s.Name); unwritable != nil {
			return &DiskError{text: unwritable.Error()}
		}
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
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
	err = s.Read(ctx, func(tx *Tx) {
		h.Notices = first(column[int64](tx, "SELECT COUNT(*) FROM notices WHERE hook <> ?", pauses))
		if tx.postgres != nil {
			h.Bytes = first(column[int64](tx, "SELECT pg_database_size(current_database())"))
			h.Writable = first(column[bool](tx, mayWrite))
		} else {
			h.Bytes = fileSize(s.Name) + fileSize(s.Name+"-wal")
			room, _ := tx.disk()
			h.Writable = room >= leastRoom && checkWritable(s.Name) == nil
		}
	})
	return h, err
}
