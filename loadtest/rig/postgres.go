package rig

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Postgres is a throwaway PostgreSQL.
type Postgres struct {
	*Process
	URL               string
	tb                testing.TB
	bin, dir, address string
}

// StartPostgres makes a new cluster and starts it.
func StartPostgres(tb testing.TB) *Postgres {
	tb.Helper()
	initdb, err := filepath.EvalSymlinks(Need(tb, "initdb", "/usr/lib/postgresql/*/bin/initdb"))
	Must(tb, err)
	// Not t.TempDir, which the unprivileged user could not enter.
	dir, err := os.MkdirTemp("", "postgres")
	Must(tb, err)
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	if os.Geteuid() == 0 {
		Must(tb, os.Chown(dir, nobody, nobody))
	}
	p := &Postgres{tb: tb, bin: filepath.Dir(initdb), dir: dir, address: FreeAddress(tb)}
	p.URL = "postgres://flagedge@" + p.address + "/postgres?sslmode=disable"
	p.Run("initdb", "--no-sync", "--auth=trust", "--username=flagedge", "--encoding=UTF8", "--locale=C", "data")
	p.Start()
	return p
}

func (p *Postgres) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(p.bin, name), args...)
	cmd.Dir = p.dir
	return Unprivileged(cmd)
}

// Run runs one of PostgreSQL's programs in the cluster's folder.
func (p *Postgres) Run(name string, args ...string) {
	p.tb.Helper()
	if output, err := p.command(name, args...).CombinedOutput(); err != nil {
		p.tb.Fatalf("%s: %v\n%s", name, err, output)
	}
}

// Start starts the server again after Crash.
func (p *Postgres) Start() {
	p.tb.Helper()
	p.Process = Start(p.tb, p.command("postgres", "-D", "data", "-h", "127.0.0.1", "-p", Port(p.address), "-k", "", "-c", "shared_buffers=16MB"))
	p.tb.Cleanup(p.Crash)
	p.Await("PostgreSQL to take connections", func() bool {
		conn, err := pgx.Connect(context.Background(), p.URL)
		return err == nil && conn.Close(context.Background()) == nil
	})
}

// Crash stops the server and its children at once, with no checkpoint.
func (p *Postgres) Crash() {
	p.Signal(syscall.SIGQUIT)
	p.Wait()
}
