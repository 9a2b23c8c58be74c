package store

import (
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// SQLitePath is where a data folder keeps its database.
func SQLitePath(dataDir string) string { return filepath.Join(dataDir, "registry.db") }

const pragmas = "?_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)" +
	"&_pragma=foreign_keys(1)&_pragma=secure_delete(1)"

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
	dsn := (&url.URL{Scheme: "file", Path: path}).String() + pragmas
	writes := &queue{}
	s := &Store{Name: path, changes: writes, analytics: writes, intake: writes}
	s.writer, err = sql.Open("sqlite", dsn+"&_txlock=immediate")
	if err != nil {
		return nil, err
	}
	s.writer.SetMaxOpenConns(1)
	s.reader, err = sql.Open("sqlite", dsn+"&_pragma=query_only(1)")
	if err != nil {
		return nil, err
	}
	s.reader.SetMaxOpenConns(readers)
	return s, nil
}

const (
	// roomForChanges is kept from analytics, or a quarter of a smaller disk.
	roomForChanges = 256 << 20
	// leastRoom is about what one small change writes.
	leastRoom = 128 << 10
)

// A disk is the one under SQLite's file. room is how much more the database can hold.
type disk struct{ room, size int64 }

func (s *Store) disk(tx *Tx) disk {
	free, size := diskSpace(filepath.Dir(s.Name))
	const freePages = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
	reusable := first(column[int64](tx, freePages))
	// A change goes to the log first, which cannot use the database's free pages.
	if free+fileSize(s.Name+"-wal") < leastRoom {
		reusable = 0
	}
	// What is only in the log so far has yet to take its room in the database's file.
	whole := first(column[int64](tx, "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"))
	owed := max(whole-fileSize(s.Name), 0)
	return disk{room: max(free+reusable-owed, 0), size: size}
}

// CheckRoomForAnalytics fails if so many bytes more would take the room that a kill needs.
// PostgreSQL's disk cannot be seen from here.
func (s *Store) CheckRoomForAnalytics(tx *Tx, bytes int) error {
	if s.postgres != nil {
		return nil
	}
	// Rows and their indexes are written to the log, and then again to the database.
	const growth = 4
	needed := growth * int64(bytes)
	// Most disks are so far from full that the database need not be asked.
	if free, _ := diskSpace(filepath.Dir(s.Name)); free-fileSize(s.Name+"-wal")-needed >= roomForChanges {
		return nil
	}
	d := s.disk(tx)
	if d.room-needed >= min(roomForChanges, d.size/4) {
		return nil
	}
	const text = "the disk that holds %s has only %s free, which is kept for changes; " +
		"analytics wait until there is more"
	return &DiskError{text: fmt.Sprintf(text, s.Name, humanize.IBytes(uint64(d.room)))}
}

func (s *Store) isSQLiteFull(err error) bool {
	failure, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return false
	}
	switch primaryCode := failure.Code() & 0xFF; primaryCode {
	case sqlite3.SQLITE_FULL:
		return true
	case sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN:
		free, _ := diskSpace(filepath.Dir(s.Name))
		return free < leastRoom
	}
	return false
}

// fileSize is 0 for a file that is not there.
func fileSize(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}
