package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// PgBouncer pools in transaction mode, with so few server connections that its clients must share them.
type PgBouncer struct {
	*Process
	URL          string
	address, dir string
}

const pgBouncerConfig = `[databases]
postgres = host=127.0.0.1 port=%s user=flagedge
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 5
server_round_robin = 1
log_connections = 0
log_disconnections = 0
`

// StartPgBouncer starts one in front of a server.
func StartPgBouncer(tb testing.TB, server *Postgres) *PgBouncer {
	tb.Helper()
	binary := Need(tb, "pgbouncer", "/usr/sbin/pgbouncer")
	b := &PgBouncer{address: FreeAddress(tb), dir: server.dir}
	b.URL = PostgresURL(b.address)
	b.Process = Start(tb, Unprivileged(exec.Command(binary, b.configure(tb, server))))
	b.Await("PgBouncer to listen", func() bool { return Accepts(b.address) })
	return b
}

func (b *PgBouncer) configure(tb testing.TB, server *Postgres) (path string) {
	path = filepath.Join(b.dir, "pgbouncer.ini")
	config := fmt.Sprintf(pgBouncerConfig, Port(server.Address), Port(b.address))
	Must(tb, os.WriteFile(path, []byte(config), 0o644))
	return path
}

// MoveTo sends the next transactions to another server. Clients keep their connections.
func (b *PgBouncer) MoveTo(server *Postgres) {
	b.configure(b.tb, server)
	b.Signal(syscall.SIGHUP)
}
