package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/flagedge/flagedge/upstream/registry/internal/job"
)

const channel = "flagedge_changes"

// Announce tells the other replicas, when the transaction commits.
func (tx *Tx) Announce() {
	if tx.postgres != nil {
		tx.exec("NOTIFY " + channel)
	}
}

// Listen calls heard for each announcement until ctx ends. It may miss some, so callers also poll.
// On SQLite, which has no replicas, it returns at once.
func (s *Store) Listen(ctx context.Context, heard func()) {
	if s.postgres == nil {
		return
	}
	job.Rerun(ctx, &s.postgres.changed, func(ctx context.Context) {
		for ctx.Err() == nil {
			s.listenUntilFailure(ctx, heard)
			job.Sleep(ctx, time.Second)
		}
	})
}

func (s *Store) listenUntilFailure(ctx context.Context, heard func()) {
	conn, err := pgx.ConnectConfig(ctx, s.postgres.config.Load())
	if err != nil {
		return
	}
	defer func() { _ = conn.Close(ctx) }()
	if isPooled(ctx, conn) {
		_ = conn.Close(ctx)
		for job.Sleep(ctx, 200*time.Millisecond) {
			heard()
		}
		return
	}
	_, err = conn.Exec(ctx, "LISTEN "+channel)
	for err == nil {
		// The first call stands for whatever was announced while nobody was listening.
		heard()
		_, err = conn.WaitForNotification(ctx)
	}
}

// isPooled knows a pooler by the process id that it makes up. LISTEN would stay with a session that others get next.
func isPooled(ctx context.Context, conn *pgx.Conn) bool {
	var pid uint32
	err := conn.QueryRow(ctx, "SELECT pg_backend_pid()", pgx.QueryExecModeSimpleProtocol).Scan(&pid)
	return err == nil && pid != conn.PgConn().PID()
}
