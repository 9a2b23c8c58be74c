package store

import (
	"context"
	"fmt"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// SQLite zeroes what it deletes, but copies of a row stay behind wherever it once stood: in the gaps
// of pages that it was moved out of, and in the log. What is here removes those too.

// zeroedVersion in the file's user_version says that it has been rebuilt since deletions began to be zeroed.
const zeroedVersion = 1

// ScrubOnce rebuilds a SQLite file that an older release has left deleted samples in.
func (s *Store) ScrubOnce(ctx context.Context) error {
	if s.postgres != nil {
		return nil
	}
	var version int
	if err := s.writer.QueryRowContext(ctx, "PRAGMA user_version").Scan(&version); err != nil {
		return err
	}
	if version >= zeroedVersion {
		return nil
	}
	_, err := s.writer.ExecContext(ctx, fmt.Sprint("VACUUM; PRAGMA user_version = ", zeroedVersion))
	s.emptyLog(ctx)
	return err
}

// ScrubSamples deletes every environment's samples from before a time, and writes the rest to fresh pages.
func (s *Store) ScrubSamples(ctx context.Context, before wire.Time) error {
	if s.postgres != nil {
		return nil
	}
	err := s.Write(ctx, Analytics, func(tx *Tx) error {
		tx.exec("DELETE FROM samples WHERE at < ?", before)
		tx.exec("CREATE TABLE samples_kept AS SELECT * FROM samples")
		tx.exec("DELETE FROM samples")
		tx.exec("INSERT INTO samples SELECT * FROM samples_kept")
		tx.exec("DROP TABLE samples_kept")
		return nil
	})
	s.emptyLog(ctx)
	return err
}

// emptyLog does not wait for readers, since a kill would wait behind it. Closing the database empties the log too.
func (s *Store) emptyLog(ctx context.Context) {
	conn, err := s.writer.Conn(ctx)
	if err != nil {
		return
	}
	defer conn.Close()
	for _, statement := range []string{"busy_timeout = 100", "wal_checkpoint(TRUNCATE)", "busy_timeout = 10000"} {
		_, _ = conn.ExecContext(context.WithoutCancel(ctx), "PRAGMA "+statement)
	}
}
