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
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/metrics"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// A fixture is a publisher of an empty environment, under a fake clock. held stands for what Redis holds.
type fixture struct {
	*publisher
	t    *testing.T
	held redisconn.Snapshot
}

func withPublisher(t *testing.T, test func(*fixture)) {
	synctest.Test(t, func(t *testing.T) {
		db, err := store.Open(t.Context(), "", t.TempDir())
		rig.Must(t, err)
		t.Cleanup(db.Close)
		var directory *access.Directory
		rig.Must(t, db.Read(t.Context(), func(tx *store.Tx) { directory = access.ReadDirectory(tx.Directory()) }))
		e := environment.New(directory.Environments[0], store.Head{}, directory, environment.Options{
			Store: db, Directories: &access.DirectoryCache{}, Now: time.Now, Logger: slog.New(slog.DiscardHandler), Metrics: metrics.NewCounters(), OnChange: func() {},
		})
		feed := New(nil, e, func(context.Context) error { return nil }, slog.New(slog.DiscardHandler))
		test(&fixture{publisher: &publisher{Feed: feed}, t: t})
	})
}

// after lets time pass, publishes, and checks what Redis then holds.
func (f *fixture) after(pause time.Duration, revision int64, withheld bool, problem error) {
	f.t.Helper()
	time.Sleep(pause)
	next, err := f.replacement(f.t.Context(), f.held)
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
		_, err := f.environment.ImportIfUnused(f.t.Context(), &flagset.Document{Version: 1, Flags: map[string]*flagset.Flag{"f": {}}})
		rig.Must(f.t, err)
		own := f.environment.Known().Document.Revision
		down := errors.New("the database is down")
		f.catchUp = func(context.Context) error { return down }
		f.after(0, own, false, nil)

		f.held = redisconn.Snapshot{Revision: own + 1, ETag: "newer"}
		_, err = f.replacement(f.t.Context(), f.held)
		rig.Equal(f.t, "the failure", err, down)
		f.catchUp = func(context.Context) error { return nil }
		f.after(0, own, false, nil)
	})
}
