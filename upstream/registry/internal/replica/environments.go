// Package replica keeps one process's environments up with the database.
//
// [Environments] polls for every environment's head and for the directory, which is cheap, and passes what it sees to
// each [environment.Environment]. No poll waits for a document, so tokens and roles hold whatever has become of any
// environment's flags.
package replica

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
	"github.com/flagedge/flagedge/upstream/registry/internal/redisfeed"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// loadsAtOnce is more than one, so that a huge environment does not keep all the later ones waiting.
const loadsAtOnce = 2

// Environments is the list of a replica's environments, which it keeps up with the database.
type Environments struct {
	store *store.Store
	// shared is the part of each environment's options that they all have.
	shared environment.Options
	// redis is nil if the registry has none.
	redis *redisfeed.Server
	log   *slog.Logger

	view atomic.Pointer[view]
	// changed comes with any environment's Changed, and with each new or deleted one.
	changed job.Signal
	// pollWanted asks for a poll, and polled comes when the next one to begin has ended.
	pollWanted, polled job.Signal
	// started is set while the polls are running, and failing while they fail.
	started, failing atomic.Bool

	// polling lets one poll run at a time, and guards the rest.
	polling sync.Mutex
	// background is nil until Start.
	background context.Context
	running    *sync.WaitGroup
}

// A view is what one poll saw. It is replaced whole.
type view struct {
	at        time.Time
	heads     map[string]store.Head
	directory *access.Directory
	members   map[string]*member
}

// A member is an environment, with its background work.
type member struct {
	*environment.Environment
	// redis is nil without a Redis URL.
	redis *redisfeed.Feed
	// stop ends the background work, and waits for it.
	stop func()
}

// New reads nothing. shared has the options that all environments have in common, with the whole registry's Store and
// Logger. redis may be nil.
func New(shared environment.Options, redis *redisfeed.Server) *Environments {
	l := &Environments{store: shared.Store, shared: shared, redis: redis, log: shared.Logger}
	l.shared.Directories = &access.DirectoryCache{}
	l.shared.OnChange = l.changed.Send
	l.shared.KnownSource = l.knownDocument
	l.shared.LatestSource = l.latestDocument
	l.view.Store(&view{directory: &access.Directory{}})
	return l
}

// Find gives an environment, as of the latest poll. It gives the same one for as long as the environment lasts.
func (l *Environments) Find(name string) (*environment.Environment, error) {
	v := l.view.Load()
	if m := v.members[name]; m != nil {
		return m.Environment, nil
	}
	if _, existed := v.heads[name]; existed {
		return nil, environment.ErrDeleted(name)
	}
	return nil, refusal.NotFound("environment", name)
}

// Default is the environment that every registry has.
func (l *Environments) Default() *environment.Environment {
	return l.view.Load().members[store.Default].Environment
}

// Directory is the tokens, people and list of environments, as of the latest poll.
func (l *Environments) Directory() *access.Directory { return l.view.Load().directory }

// PolledAt is when the database last answered a poll.
func (l *Environments) PolledAt() time.Time { return l.view.Load().at }

// Unreachable reports whether polls are failing.
func (l *Environments) Unreachable() bool { return l.failing.Load() }

// Changed is closed at the next change of any environment, and when one is created or deleted.
func (l *Environments) Changed() <-chan struct{} { return l.changed.Next() }

// All has the protected environments first, and otherwise the oldest.
func (l *Environments) All() (all []*environment.Environment) {
	v := l.view.Load()
	for _, protected := range []bool{true, false} {
		for _, row := range v.directory.Environments {
			if row.Protected == protected {
				all = append(all, v.members[row.Name].Environment)
			}
		}
	}
	return all
}

func (l *Environments) knownDocument(name string) (*flagset.Document, error) {
	e, err := l.Find(name)
	if err != nil {
		return nil, err
	}
	state := e.Known()
	// A moment is worth waiting, but a page of many promotions must not wait again and again.
	if !e.Stale() && !state.IsLoading() {
		state = e.Await(context.Background())
	}
	return state.Document, state.CheckWhole()
}

func (l *Environments) latestDocument(name string) (*flagset.Document, error) {
	if err := l.CatchUp(context.Background(), name); err != nil {
		return nil, err
	}
	return l.knownDocument(name)
}

// CatchUp brings one environment up with the database, however long that takes.
func (l *Environments) CatchUp(ctx context.Context, name string) error {
	if err := l.Poll(ctx); err != nil {
		return err
	}
	e, err := l.Find(name)
	if err != nil {
		return err
	}
	return e.Load(ctx)
}

// LoadNew gives each environment its first load, in the order of All.
func (l *Environments) LoadNew(ctx context.Context) error {
	var loads errgroup.Group
	loads.SetLimit(loadsAtOnce)
	for _, m := range l.All() {
		if m.Known().IsLoading() {
			loads.Go(func() error { return m.Load(ctx) })
		}
	}
	return loads.Wait()
}

// Refresh waits until tokens and the list of environments include every change that was acknowledged before the
// call, by any replica, unless the database is down or slow. Callers at the same time share one poll.
func (l *Environments) Refresh() {
	if !l.started.Load() || l.failing.Load() {
		return
	}
	polled := l.polled.Next()
	l.pollWanted.Send()
	select {
	case <-polled:
	case <-time.After(2 * time.Second):
	}
}
