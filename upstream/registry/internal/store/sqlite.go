package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

// SQLitePath is where a data folder keeps its database.
func SQLitePath(dataDir string) string { return filepath.Join(dataDir, "registry.db") }

const pragmas = "?_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)" +
	"&_pragma=foreign_keys(1)&_pragma=secure_delete(1)"

func openSQLite(dataDir string) (*database, error) {
	if dataDir == "" {
		return nil, errors.New("the registry needs a data folder or a PostgreSQL URL")
	}
	path, err := filepath.Abs(SQLitePath(dataDir))
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		const text = "the data folder %s cannot be created: %w; give this user the right to, or choose another folder"
		return nil, fmt.Errorf(text, filepath.Dir(path), errors.Unwrap(err))
	}
	// SQLite would report a lack of permission only as a file that it cannot open.
	if err := checkWritable(path); err != nil {
		return nil, err
	}
	// SQLite would make the file readable by all. An existing one is left unopened, because closing
	// it would drop this process's locks on it.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = file.Close()
	}
	dsn := (&url.URL{Scheme: "file", Path: path}).String() + pragmas
	d := &database{Name: path}
	var failures [3]error
	d.writer, failures[0] = openSQLitePool(dsn+"&_txlock=immediate", 1)
	d.reader, failures[1] = openSQLitePool(dsn+"&_pragma=query_only(1)", poolSize)
	d.poller, failures[2] = openSQLitePool(dsn+"&_pragma=query_only(1)", urgentPoolSize)
	d.emergency = d.writer
	return d, errors.Join(failures[:]...)
}

// checkWritable looks at the database's folder, and at those of its files that exist.
func checkWritable(path string) error {
	const advice = "give this user the right to write there, or choose another data folder"
	dir := filepath.Dir(path)
	if err := mayWriteTo(dir); err != nil {
		return fmt.Errorf("the data folder %s cannot be written: %w; %s", dir, err, advice)
	}
	for _, file := range []string{path, path + "-wal", path + "-shm"} {
		if err := mayWriteTo(file); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s, in the data folder, cannot be written: %w; %s", file, err, advice)
		}
	}
	return nil
}

// useFolderForTemporaryFiles is for large writes and sorts, since a hardened service has no other writable folder.
// SQLite has one such setting for the whole process.
func (d *database) useFolderForTemporaryFiles(ctx context.Context) error {
	if d.postgres != nil || os.Getenv("SQLITE_TMPDIR") != "" {
		return nil
	}
	quoted := "'" + strings.ReplaceAll(filepath.Dir(d.Name), "'", "''") + "'"
	_, err := d.writer.ExecContext(ctx, "PRAGMA temp_store_directory = "+quoted)
	return err
}

func openSQLitePool(dsn string, size int) (*sql.DB, error) {
	pool, err := sql.Open("sqlite", dsn)
	if err == nil {
		pool.SetMaxOpenConns(size)
	}
	return pool, err
}
