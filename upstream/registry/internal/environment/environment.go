// Package environment is one environment of a registry, on one replica: its latest [State], its own loading and
// following of the database, the one path of a write, and its analytics.
//
// An Environment knows of no other, and shares no lock with them. Whoever polls the database tells it what was seen
// there by [Environment.Observe], and it catches up at its own pace. So one that is large, unreadable or deleted
// delays no other.
package environment

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/audit"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
	"github.com/flagedge/flagedge/upstream/registry/internal/metrics"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/stale"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
)

// Options is all that an Environment is given.
type Options struct {
	// Store is the database, in this environment.
	Store       *store.Store
	Directories *access.DirectoryCache
	Now         func() time.Time
	Logger      *slog.Logger
	Metrics     *metrics.Counters
	// SampleRetention is how long sampled contexts are kept.
	SampleRetention time.Duration
	Stale           stale.Limits
	// Hooks are the webhooks, each of which has chosen what it is told of.
	Hooks notify.Hooks
	// OnChange is called along with Changed. It must not block.
	OnChange func()
	// KnownSource and LatestSource give the document that a promotion copies from: as this replica has it, and
	// with every change that has been acknowledged.
	KnownSource, LatestSource change.Elsewhere
}

// Environment lives from an environment's creation to its deletion. One that is created again is another.
type Environment struct {
	Analytics *Analytics

	name    string
	options Options
	store   *store.Store
	current atomic.Pointer[State]
	changed job.Signal
	// running is set once there is background work for a reader to wait for.
	running atomic.Bool
	// unreachable is set while the database cannot be polled, and lagging while a change takes long to read.
	unreachable, lagging atomic.Bool

	stopNotices chan stopNotices

	// loading holds a token while the database is being read.
	loading chan struct{}
	// fellBehind comes when wanted rises, and caughtUp when reached does.
	fellBehind, caughtUp job.Signal

	// mu guards the rest, and each store to current.
	mu sync.Mutex
	// wanted counts the observations that differed from the State, and reached those that it has since taken in.
	wanted, reached int64
	// cancelLargeLoad ends a load that a write has made needless.
	cancelLargeLoad context.CancelFunc
}

// New reads nothing. Unless the environment has never held a flag, its State has an Err until Load.
func New(row api.Environment, head store.Head, directory *access.Directory, options Options) *Environment {
	e := &Environment{
		name:            row.Name,
		options:         options,
		store:           options.Store,
		stopNotices:     make(chan stopNotices, mostStopNotices),
		loading:         make(chan struct{}, 1),
		cancelLargeLoad: func() {},
	}
	e.Analytics = &Analytics{environment: e, store: e.store, options: &e.options}
	e.Analytics.intake.Budget = usage.NewSampleBudget(options.Now)
	e.Analytics.queue.Commit = e.Analytics.commit
	state := emptyState().in(directory, row)
	if head.Revision != 0 {
		state.status = loading
	}
	// Even an empty environment may have a ledger.
	if head != state.head {
		e.wanted = 1
	}
	e.current.Store(state)
	return e
}

// Name is the environment's.
func (e *Environment) Name() string { return e.name }

// Known is the State as this replica last knew it.
func (e *Environment) Known() *State { return e.current.Load() }

// Changed is closed at the next change of State, or of Stale.
func (e *Environment) Changed() <-chan struct{} { return e.changed.Next() }

// AwaitChange returns once the State passes a test, or ctx has ended.
func (e *Environment) AwaitChange(ctx context.Context, passes func(*State) bool) {
	e.changed.Await(ctx, func() bool { return passes(e.Known()) })
}

func (e *Environment) announce() {
	e.changed.Send()
	e.options.OnChange()
}

// Audit is the environment's log.
func (e *Environment) Audit() audit.Log {
	return audit.Log{Store: e.store, Directory: e.Known().directory}
}

// Start does the background work until ctx ends. It leaves the first Load to the caller, who knows whose turn it is.
func (e *Environment) Start(ctx context.Context, running *sync.WaitGroup) {
	e.running.Store(true)
	running.Go(func() { e.completeStopNotices(ctx) })
	running.Go(func() {
		e.AwaitChange(ctx, func(s *State) bool { return !s.IsLoading() })
		job.Start(ctx, running, e.options.Logger,
			job.Job{Name: "reading the flags", Every: time.Minute, Woken: e.fellBehind.Next, Run: e.Load},
			job.Job{Name: "flushing analytics", Every: flushEvery, Run: e.Analytics.Flush},
			job.Job{Name: "tidying the database", Every: time.Minute, Run: e.Tidy},
		)
	})
}
