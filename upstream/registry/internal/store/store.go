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
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite" // The driver.

	"github.com/flagedge/flagedge/upstream/internal/address"
)

// Store is an open database.
type Store struct {
	// On SQLite, writer has one connection. On PostgreSQL the two are the same pool.
	reader, writer *sql.DB
	// postgres is nil on SQLite.
	postgres *pgx.ConnConfig
	// Name is safe to show.
	Name string
}

// SQLitePath is where a data folder keeps its database.
func SQLitePath(dataDir string) string { return filepath.Join(dataDir, "registry.db") }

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

func openSQLite(dataDir string) (*Store, error) {
	if dataDir == "" {
		return nil, errors.New("the registry needs a data folder or a PostgreSQL URL")
	}
	path, err := filepath.Abs(SQLitePath(dataDir))
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return nil, err
	}
	// SQLite would make the file readable by all. An existing one is left unopened, because closing
	// it would drop this process's locks on it.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = file.Close()
	}
	dsn := (&url.URL{Scheme: "file", Path: path}).String() +
		"?_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=foreign_keys(1)"
	s := &Store{Name: path}
	s.writer, err = sql.Open("sqlite", dsn+"&_txlock=immediate")
	if err != nil {
		return nil, err
	}
	s.writer.SetMaxOpenConns(1)
	s.reader, err = sql.Open("sqlite", dsn+"&_pragma=query_only(1)")
	if err != nil {
		return nil, err
	}
	s.reader.SetMaxOpenConns(8)
	return s, nil
}

func openPostgres(text string) (*Store, error) {
	// A socket's folder may stand in the query, with no host before it.
	u, err := address.Parse(strings.Replace(text, ":///", "://localhost/", 1))
	if err != nil {
		return nil, fmt.Errorf("the database: %w", err)
	}
	if u == nil || (u.Scheme != "postgres" && u.Scheme != "postgresql") {
		return nil, errors.New("the database must be a postgres:// URL")
	}
	config, err := pgx.ParseConfig(text)
	if err != nil {
		return nil, errors.New("the database URL has an option that PostgreSQL's client does not accept")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 5 * time.Second
	}
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(10)
	db.SetMaxIdleConns(10)
	return &Store{reader: db, writer: db, postgres: config, Name: address.Display(u)}, nil
}

// Close closes the database.
func (s *Store) Close() {
	_ = s.reader.Close()
	_ = s.writer.Close()
}

// Lock names a kind of write, of which one runs at a time across all replicas.
type Lock string

// The locks. On SQLite they are the same one.
const (
	Changes   Lock = "changes"
	Analytics Lock = "analytics"
)

// Write runs work in a transaction that holds the lock. Once it returns nil, the work is on disk.
func (s *Store) Write(ctx context.Context, lock Lock, work func(*Tx) error) error {
	return s.transact(ctx, s.writer, nil, func(tx *Tx) error {
		if s.postgres != nil {
			// A replica that freezes must not keep the lock for ever.
			tx.exec("SET LOCAL idle_in_transaction_session_timeout = '30s'")
			tx.exec("SELECT 1 FROM locks WHERE name = ? FOR UPDATE", lock)
		}
		return work(tx)
	})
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

func (s *Store) transact(ctx context.Context, db *sql.DB, options *sql.TxOptions, work func(*Tx) error) error {
	begun, err := db.BeginTx(ctx, options)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	defer func() { _ = begun.Rollback() }()
	tx := &Tx{ctx: ctx, tx: begun, postgres: s.postgres != nil}
	// After a failed query, whatever work concluded rests on missing rows.
	if err := work(tx); err != nil && tx.err == nil {
		return err
	}
	if tx.err == nil {
		tx.err = begun.Commit()
	}
	if tx.err != nil && !errors.Is(tx.err, ErrBadText) {
		return fmt.Errorf("%w: %w", ErrUnavailable, tx.err)
	}
	return tx.err
}
