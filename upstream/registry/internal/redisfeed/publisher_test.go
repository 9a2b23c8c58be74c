package redisfeed

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/metrics"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// A fixture is a publisher of an empty environment, under a fake clock. held stands for what Redis holds.
type fixture struct {
	*publisher
	t        *testing.T
	held     redisconn.Snapshot
	database rig.Database
}

func withPublisher(t *testing.T, test func(*fixture)) {
	synctest.Test(t, func(t *testing.T) {
		f := &fixture{t: t, database: rig.Database{Dir: t.TempDir()}}
		f.open()
		test(f)
	})
}

// open starts a replica on the database.
func (f *fixture) open() {
	db, err := store.Open(f.t.Context(), "", f.database.Dir)
	rig.Must(f.t, err)
	f.t.Cleanup(db.Close)
	var directory *access.Directory
	var head store.Head
	rig.Must(f.t, db.Read(f.t.Context(), func(tx *store.Tx) {
		directory = access.ReadDirectory(tx.Directory())
		head = tx.Audit().Head()
	}))
	e := environment.New(directory.Environments[0], head, directory, environment.Options{
		Store: db, Directories: &access.DirectoryCache{}, Now: time.Now, Logger: slog.New(slog.DiscardHandler), Metrics: metrics.NewCounters(), OnChange: func() {},
	})
	rig.Must(f.t, e.Load(f.t.Context()))
	f.publisher = &publisher{Feed: New(nil, e, func(context.Context) error { return nil }, slog.New(slog.DiscardHandler))}
}

func (f *fixture) state() *environment.State {
	f.t.Helper()
	state, err := f.stateFor(f.t.Context(), f.held)
	rig.Must(f.t, err)
	return state
}

// after lets time pass, publishes, and checks what Redis then holds.
func (f *fixture) after(pause time.Duration, revision int64, withheld bool, problem error) {
	f.t.Helper()
	time.Sleep(pause)
	next, err := f.replacement(f.t.Context(), f.held, f.state())
	rig.Must(f.t, err)
	if next != nil {
		f.held = *next
	}
	rig.Equal(f.t, "the revision, withheld, and the problem", []any{f.held.Revision, f.held.Withheld, f.problem}, []any{revision, withheld, problem})
}

func TestAnEmptyRegistryWithholdsTheFlagsInRedisAndLeavesTheSayToAnother(t *testing.T) {
	withPublisher(t, func(f *fixture) {
		theirs := redisconn.Snapshot{Revision: 7, ETag: "theirs"}
		f.held = theirs
		f.after(0, 7, true, errEmptyRegistry)
		f.held = theirs
		f.after(withholdEvery-time.Second, 7, false, errEmptyRegistry)
		f.after(time.Second, 7, true, errEmptyRegistry)
	})
}

func TestAnEmptyRedisGetsTheEmptyDocumentAtOnce(t *testing.T) {
	withPublisher(t, func(f *fixture) {
		f.after(0, 0, false, nil)
		rig.Equal(f.t, "the ETag", f.held.ETag, f.environment.Known().Snapshot.ETag())
	})
}

func TestRedisIsTakenBackToAnOlderRevisionOnlyOnTheDatabasesWord(t *testing.T) {
	withPublisher(t, func(f *fixture) {
		own := f.importFlag()
		down := errors.New("the database is down")
		f.catchUp = func(context.Context) error { return down }
		f.after(0, own, false, nil)

		f.held = redisconn.Snapshot{Revision: own + 1, ETag: "newer"}
		_, err := f.stateFor(f.t.Context(), f.held)
		rig.Equal(f.t, "the failure", err, down)
		f.catchUp = func(context.Context) error { return nil }
		f.after(0, own, false, nil)
	})
}

func (f *fixture) apply(action change.Action, key string) {
	f.t.Helper()
	request := environment.Request{Change: change.Change{Action: action, Name: key}}
	_, err := f.environment.Apply(f.t.Context(), access.Operator(), request)
	rig.Must(f.t, err)
}

func (f *fixture) importFlag() (revision int64) {
	f.t.Helper()
	_, err := f.environment.ImportIfUnused(f.t.Context(), &flagset.Document{Version: 1, Flags: map[string]*flagset.Flag{"f": {}}})
	rig.Must(f.t, err)
	return f.environment.Known().Document.Revision
}

func TestAChangeIsOnlyADifferenceWhichIsDroppedInTime(t *testing.T) {
	withPublisher(t, func(f *fixture) {
		imported := f.importFlag()
		f.after(0, imported, false, nil)
		f.apply(change.Kill, "f")
		f.held.Withheld = true
		f.after(0, imported, false, nil)
		killed := f.environment.Known()
		rig.Equal(f.t, "what is written", []any{f.held.Latest, len(f.held.Differences), len(f.held.Document)}, []any{killed.Snapshot.ETag(), 1, 0})

		// They stay for as long as the whole document needs them.
		f.after(0, imported, false, nil)
		f.after(keepDifferencesFor, imported, false, nil)
		rig.Equal(f.t, "the latest", f.held.Latest, killed.Snapshot.ETag())
		f.held.ETag = f.held.Latest
		f.after(0, imported, false, nil)
		rig.Equal(f.t, "the latest in the end", f.held.Latest, "")
	})
}

func TestAReplicaThatCannotReadARowLeavesTheSayToOneThatCan(t *testing.T) {
	withPublisher(t, func(f *fixture) {
		f.importFlag()
		_, err := f.database.Open(f.t).Exec(`UPDATE flags SET spec = '{"future":1}'`)
		rig.Must(f.t, err)
		f.open()
		own := f.environment.Known()
		theirs := redisconn.Snapshot{Revision: own.Document.Revision, ETag: "theirs"}
		for _, want := range []string{own.Snapshot.ETag(), "theirs"} {
			f.held = theirs
			f.after(0, theirs.Revision, false, nil)
			rig.Equal(f.t, "the ETag", f.held.ETag, want)
			f.published = f.held.ETag
		}
	})
}
