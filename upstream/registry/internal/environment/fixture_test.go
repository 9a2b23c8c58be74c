package environment

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/metrics"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A fixture is the default environment on SQLite, under a fake clock. Nothing polls but the test.
type fixture struct {
	*Environment
	t *testing.T
}

var ann = access.Actor{Name: "ann", Role: access.RoleAdmin}

// withEnvironment gives the test an environment that has imported the document.
func withEnvironment(t *testing.T, document string, test func(*fixture)) {
	synctest.Test(t, func(t *testing.T) {
		db, err := store.Open(t.Context(), "", t.TempDir())
		rig.Must(t, err)
		t.Cleanup(db.Close)
		f := newFixture(t, db)
		f.must("import - " + document)
		test(f)
	})
}

func newFixture(t *testing.T, db *store.Store) *fixture {
	options := Options{
		Store: db, Directories: &access.DirectoryCache{}, Now: time.Now, Logger: slog.New(slog.DiscardHandler), Metrics: metrics.NewCounters(),
		SampleRetention: wire.Day, OnChange: func() {},
	}
	f := &fixture{t: t}
	rig.Must(t, db.Read(t.Context(), func(tx *store.Tx) {
		directory := options.Directories.At(tx, tx.Audit().Head())
		f.Environment = New(directory.Environments[0], tx.Audit().Head(), directory, options)
	}))
	return f
}

// unloadedReplica is the same environment in another process, which has just started.
func (f *fixture) unloadedReplica() *fixture { return newFixture(f.t, f.store) }

func (f *fixture) replica() *fixture {
	other := f.unloadedReplica()
	rig.Must(f.t, other.Load(f.t.Context()))
	return other
}

func (f *fixture) start() {
	ctx, stop := context.WithCancel(f.t.Context())
	var running sync.WaitGroup
	f.Start(ctx, &running)
	f.t.Cleanup(func() { stop(); running.Wait() })
	synctest.Wait()
}

func (f *fixture) poll() {
	rig.Must(f.t, f.store.Poll(f.t.Context(), func(tx *store.Tx) {
		directory := f.options.Directories.At(tx, tx.Audit().Head())
		f.Observe(directory.Environments[0], tx.Audit().Head(), directory)
	}))
}

// requestOf takes "ACTION NAME BODY", with - for no name.
func requestOf(text string) Request {
	parts := append(strings.SplitN(text, " ", 3), "")
	return Request{Change: change.Change{Action: change.Action(parts[0]), Name: strings.TrimPrefix(parts[1], "-"), Body: []byte(parts[2])}}
}

func (f *fixture) must(text string) *Applied {
	f.t.Helper()
	applied, err := f.Apply(f.t.Context(), ann, requestOf(text))
	rig.Must(f.t, err)
	return applied
}

// write changes the database as another program would, and logs that.
func (f *fixture) write(work func(*store.Tx)) {
	rig.Must(f.t, f.store.Write(f.t.Context(), store.Changes, func(tx *store.Tx) error {
		work(tx)
		tx.Audit().Append(tx.Audit().Head(), []api.Entry{{Action: "test"}})
		return nil
	}))
}

func (f *fixture) refuses(err error, status int, parts ...string) {
	f.t.Helper()
	refused, ok := errors.AsType[*api.Error](err)
	if !ok || refused.Status != status {
		f.t.Fatalf("got %v, want a refusal with %d", err, status)
	}
	rig.Contains(f.t, refused.Message, parts...)
}

func (f *fixture) killed(key string) bool { return f.Known().Document.Flags[key].KillSwitch }

// execute changes the database as a person or a fault would, with no entry in the log.
func (f *fixture) execute(statement string) {
	f.t.Helper()
	db, err := sql.Open("sqlite", f.store.Name)
	rig.Must(f.t, err)
	defer db.Close()
	_, err = db.ExecContext(f.t.Context(), statement)
	rig.Must(f.t, err)
}

func (f *fixture) catchUp() {
	f.t.Helper()
	f.poll()
	rig.Must(f.t, f.Load(f.t.Context()))
}

// servesLike also wants the document to be one that an edge reads, with that same tag.
func (f *fixture) servesLike(other *fixture) {
	f.t.Helper()
	text := f.Known().Snapshot.JSON()
	rig.Equal(f.t, "the document", string(text), string(other.Known().Snapshot.JSON()))
	read, err := flagset.ParseFrozen(text, flagset.Reading{})
	rig.Must(f.t, err)
	rig.Equal(f.t, "the tags", []flagset.Tag{f.Known().Frozen.Tag(), other.Known().Frozen.Tag()}, []flagset.Tag{read.Tag(), read.Tag()})
}
