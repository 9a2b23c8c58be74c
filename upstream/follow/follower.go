// Package follow keeps an engine supplied with documents from files, HTTP and Redis, and keeps it answering when they
// fail.
//
// Sources are in order, and a fallback is asked for its document only while all before it fail. When none confirms
// the document, the last one is served on as stale: from memory or, after a restart, from disk. Every source that keeps
// a ledger of stops is always asked for that.
//
// This package is not offered to other programs, and may change in any release.
package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/saved"
	"github.com/flagedge/flagedge/upstream/internal/source"
	"github.com/flagedge/flagedge/upstream/internal/stopkeeper"
)

// Options says what to follow.
type Options struct {
	// Sources are paths and URLs: the upstream, then its fallbacks in order.
	Sources []string
	// Token is sent to upstreams that are registries or edges, and to plain URLs on their origins. If
	// there are none of those, it is sent to every URL.
	Token string
	// Environment is the only one that is served, from an upstream or from disk. The default is that of
	// the Token, if it is an edge's and names one, and else whichever the first upstream has.
	Environment string
	// DataDir is where the last-known-good document is kept. If it is empty, only memory holds it.
	DataDir string
	// Poll is how often to ask even without a notice. The default is 30 s.
	Poll   time.Duration
	Logger *slog.Logger

	// Header is sent to HTTP upstreams.
	Header http.Header
	// Read compiles documents of another format than ours.
	Read func(data []byte) (*table.Table, error)

	// Analytics lists sinks, for NewRecorder: file:PATH, stdout, or an HTTP or Redis URL. With
	// none, analytics go to the registry behind the upstream, if there is one; "off" stops that.
	Analytics []string
	// SampleRate is the share of users whose evaluations become events. At 0, only counts are sent.
	SampleRate float64
	// PrivateAttributes are left out of events.
	PrivateAttributes []string

	// timeUnit replaces the one second that all other waits are measured in, for tests.
	timeUnit time.Duration
	// pause is the engine's GiveWay.
	pause func()
}

// timeoutUnits is how long an upstream may be silent before it has failed.
const timeoutUnits = 5

// ErrBadSource wraps the error for an entry of Options.Sources that cannot be understood.
var ErrBadSource = errors.New("bad upstream")

// Follower feeds one engine.
type Follower struct {
	edge *engine.Engine
	log  *slog.Logger
	// A reload replaces options, workers and journal while the workers are stopped, and under mu.
	options Options
	workers []*sourceWorker
	stop    context.CancelFunc
	running sync.WaitGroup

	// journal is unused if there is no data folder. closing waits for those that a reload has replaced.
	journal *saved.Journal
	closing sync.WaitGroup
	// saver runs on through a reload, so that the workers never wait for the disk.
	saver      *saved.Saver
	stopSaving func()
	stops      *stopkeeper.Keeper
	// found is the saved copy to start from, which another list of upstreams may have left.
	found saved.Found

	// accepting orders the decisions on what to serve. No request waits for it, nor does Status.
	accepting sync.Mutex
	served    provenance
	// standby is the best document that no upstream has confirmed: the saved copy, or a stale upstream's. It waits for
	// the other upstreams to be tried, and is nil once any document is served.
	standby     *candidate
	hasReadCopy bool
	// ledgersDue is when the first document stops waiting for the fallbacks' ledgers.
	ledgersDue time.Time
	// markStarted lets Start return, once a document is served or every upstream has been tried.
	markStarted func()

	// mu guards lastSync, updates and each worker's outcome.
	mu       sync.Mutex
	lastSync time.Time
	updates  engine.Updates
}

// Start begins to follow the sources. Files are read before it returns, and it fails if there are
// only files, none can be served, and there is no saved copy. It waits only a moment for other
// upstreams. The saved copy, if any, is served as stale once they have all failed.
func Start(e *engine.Engine, options Options) (*Follower, error) {
	options.Poll = cmp.Or(options.Poll, 30*time.Second)
	options.timeUnit = cmp.Or(options.timeUnit, time.Second)
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	options.pause = e.GiveWay
	f := &Follower{edge: e, options: options, log: options.Logger}
	sources, err := options.openSources()
	if err != nil {
		return nil, err
	}
	f.setSources(sources)
	started := make(chan struct{})
	f.markStarted = sync.OnceFunc(func() { close(started) })
	f.saver = saved.NewSaver(func(err error) {
		f.log.Warn("the last-known-good copy cannot be saved, so a restart would need the upstream", "error", err)
	})
	f.stopSaving = f.saver.Start(options.timeUnit/5, 10*options.timeUnit)
	f.recall()
	f.ledgersDue = time.Now().Add(options.timeUnit / 5)
	f.startWorkers()
	if slices.ContainsFunc(f.workers, func(w *sourceWorker) bool { return w.source.Kind != source.File }) {
		// Most edges then have flags for their first request.
		select {
		case <-started:
		case <-time.After(options.timeUnit * 3 / 10):
		}
		return f, nil
	}
	// A file that fails at the start is a mistake, and no outage.
	<-started
	if e.Table() == nil {
		f.Close()
		return nil, f.Failures()
	}
	return f, nil
}

// openSources does not connect yet.
func (o Options) openSources() (sources []source.Source, err error) {
	if len(o.Sources) == 0 {
		return nil, fmt.Errorf("%w: none was given", ErrBadSource)
	}
	for i := range o.Sources {
		opened, err := o.openSource(i)
		if err != nil {
			closeAll(sources)
			return nil, fmt.Errorf("%w (number %d): %w", ErrBadSource, i+1, err)
		}
		sources = append(sources, opened)
	}
	return sources, nil
}

func (o Options) openSource(i int) (source.Source, error) {
	config := source.Config{
		Token:   o.tokenFor(i),
		Header:  o.Header,
		Timeout: timeoutUnits * o.timeUnit,
		Silence: 12 * o.timeUnit,
		Pause:   o.pause,
	}
	return source.Open(address.InEnvironment(o.Sources[i], o.environment()), config)
}

func (o Options) tokenFor(i int) string {
	if source.GetsToken(o.Sources[i], o.Sources) {
		return o.Token
	}
	return ""
}

func closeAll[T interface{ Close() }](all []T) {
	for _, one := range all {
		one.Close()
	}
}

// setSources gives each source a worker. An upstream that has one already keeps it, and so keeps its status.
func (f *Follower) setSources(sources []source.Source) {
	var workers []*sourceWorker
	for _, opened := range sources {
		w := newSourceWorker(opened, f.options)
		if i := f.positionOf(opened); i >= 0 && !slices.Contains(workers, f.workers[i]) {
			w = f.workers[i]
			w.resetBreaker()
		}
		// A file's source is kept, since it knows a half-written file by what it has read before.
		if opened.Kind != source.File {
			w.source = opened
		}
		workers = append(workers, w)
	}
	for i, w := range workers {
		w.earlier, w.later = workers[:i], workers[i+1:]
	}
	f.workers = workers
	next := saved.For(f.options.DataDir, sources[0].Identity)
	switch {
	case f.journal == nil:
		f.journal = f.newJournal(next)
	case f.journal.Copy != next:
		f.closing.Go(f.journal.Close)
		f.journal = f.newJournal(next)
	}
}

// positionOf finds the worker of the same upstream, whatever its secrets are. It is -1 if there is none.
func (f *Follower) positionOf(s source.Source) int {
	return slices.IndexFunc(f.workers, func(w *sourceWorker) bool { return w.source.Name == s.Name })
}

func (f *Follower) startWorkers() {
	var ctx context.Context
	ctx, f.stop = context.WithCancel(context.Background())
	for _, w := range f.workers {
		f.running.Go(func() { f.follow(ctx, w) })
		f.running.Go(func() { w.watch(ctx) })
	}
}

// Failures says why each upstream that is failing does so.
func (f *Follower) Failures() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	var all []error
	for _, w := range f.workers {
		if _, namesItself := errors.AsType[flagset.Problems](w.lastError); namesItself {
			all = append(all, w.lastError)
		} else if w.lastError != nil {
			all = append(all, fmt.Errorf("%s: %w", w.source.Name, w.lastError))
		}
	}
	return errors.Join(all...)
}

// Status reports on each upstream.
func (f *Follower) Status() engine.Sync {
	f.mu.Lock()
	defer f.mu.Unlock()
	status := engine.Sync{LastSync: f.lastSync, Updates: f.updates}
	status.SaveFailing = f.saver.Failing() || f.stops.Failing()
	for _, w := range f.workers {
		u := engine.Upstream{
			URL:      w.source.Name,
			Breaker:  w.breaker.Load().State().String(),
			Failures: w.failures,
			Watching: w.watching.Load(),
		}
		if w.lastError != nil {
			u.LastError = summary(w.lastError)
		}
		if err := w.watchError.Load(); err != nil {
			u.WatchError = (*err).Error()
		}
		status.Upstreams = append(status.Upstreams, u)
	}
	return status
}

// Refresh asks the upstreams now. It returns nil once the first of them has confirmed the document being served.
func (f *Follower) Refresh(ctx context.Context) error {
	f.mu.Lock()
	first := f.workers[0]
	if first.nextAttempt == nil {
		first.nextAttempt = make(chan struct{})
	}
	attempted := first.nextAttempt
	for _, w := range f.workers {
		w.wake.send()
	}
	f.mu.Unlock()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-attempted:
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if first.fresh {
		return nil
	}
	return cmp.Or(first.lastError, errors.New("the upstream is stale itself"))
}

// Close stops following, and finishes saving. The engine goes on serving what it has.
func (f *Follower) Close() {
	f.stopWorkers()
	f.stopSaving()
	f.stops.Close()
	f.journal.Close()
	f.closing.Wait()
}

func (f *Follower) stopWorkers() {
	f.stop()
	// A Redis call ends only with its deadline or its connection.
	for _, w := range f.workers {
		w.source.Close()
	}
	f.running.Wait()
}

// summary keeps a refusal of a thousand problems out of the log and the status.
func summary(err error) string {
	const shown = 5
	if problems, ok := errors.AsType[flagset.Problems](err); ok && len(problems) > shown {
		return fmt.Sprintf("%v\nand %d more problems", problems[:shown], len(problems)-shown)
	}
	return err.Error()
}
