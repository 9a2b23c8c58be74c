// Package upstream keeps an edge.Edge supplied with documents from files, HTTP and Redis, and keeps
// it answering when they fail.
//
// [Open] is all that a program needs to evaluate flags in its own process. [Follow] feeds an Edge
// that you have made yourself, and [Publish] puts a document in Redis for edges to follow.
//
// Sources are in order, and a fallback is asked only while all before it fail. When none vouches for
// the document, the last one is served on as stale: from memory or, after a restart, from disk.
package upstream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/internal/source"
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
	Logger *zap.Logger

	// Header is sent to HTTP upstreams.
	Header http.Header
	// Read compiles documents of another format than ours.
	Read func(data []byte) (*table.Table, error)

	// Analytics lists sinks, for Open and NewRecorder: file:PATH, stdout, or an HTTP or Redis URL. With
	// none, analytics go to the registry behind the upstream, if there is one; "off" stops that.
	Analytics []string
	// SampleRate is the share of users whose evaluations become events. At 0, only counts are sent.
	SampleRate float64
	// PrivateAttributes are left out of events.
	PrivateAttributes []string

	// pace replaces the one second that all other waits are measured in, for tests.
	pace time.Duration
}

// ErrBadSource wraps the error for an entry of Options.Sources that cannot be understood.
var ErrBadSource = errors.New("bad upstream")

// Follower feeds one Edge.
type Follower struct {
	edge    *edge.Edge
	options Options
	log     *zap.Logger
	links   []*link
	keeper  *keeper
	stop    context.CancelFunc
	running sync.WaitGroup

	// accepting orders the decisions on what to serve. No request waits for it, nor does Status.
	accepting sync.Mutex
	serving   serving
	// environment is that of the document being served, if it has one.
	environment string
	// warned is what has been logged of it.
	warned []string
	// settled is closed once a document is served, or every upstream has been tried.
	settled chan struct{}
	settle  func()

	// mu guards lastSync and each link's outcome.
	mu       sync.Mutex
	lastSync time.Time
}

// Follow starts to follow the sources. Files are read before it returns, and it fails if there are
// only files, none can be served, and there is no saved copy. Other upstreams get a moment to
// answer; after that the saved copy, if any, is served as stale until one does.
func Follow(e *edge.Edge, options Options) (*Follower, error) {
	options.Poll = cmp.Or(options.Poll, 30*time.Second)
	options.pace = cmp.Or(options.pace, time.Second)
	f := &Follower{
		edge:    e,
		options: options,
		log:     cmp.Or(options.Logger, zap.NewNop()),
		settled: make(chan struct{}),
	}
	f.settle = sync.OnceFunc(func() { close(f.settled) })
	if err := f.open(); err != nil {
		return nil, err
	}
	var ctx context.Context
	ctx, f.stop = context.WithCancel(context.Background())
	f.keeper = newKeeper(f)
	f.running.Go(func() { f.keeper.run(ctx) })
	for _, l := range f.links {
		f.running.Go(func() { l.follow(ctx) })
		f.running.Go(func() { l.watch(ctx) })
	}
	if slices.ContainsFunc(f.links, func(l *link) bool { return !source.IsLocal(l.source) }) {
		// A healthy upstream's head start spares callers the saved copy's older answers.
		select {
		case <-f.settled:
		case <-time.After(options.pace * 3 / 10):
			f.restore()
		}
		return f, nil
	}
	<-f.settled
	if e.Table() == nil {
		f.Close()
		return nil, f.failures()
	}
	return f, nil
}

func (f *Follower) open() error {
	if len(f.options.Sources) == 0 {
		return fmt.Errorf("%w: none was given", ErrBadSource)
	}
	for i, text := range f.options.asking(f.options.Sources) {
		config := source.Config{Timeout: 5 * f.options.pace, Silence: 12 * f.options.pace, Header: f.options.Header}
		if source.GetsToken(text, f.options.Sources) {
			config.Token = f.options.Token
		}
		opened, err := source.Open(text, config)
		if err != nil {
			for _, l := range f.links {
				l.source.Close()
			}
			return fmt.Errorf("%w (number %d): %w", ErrBadSource, i+1, err)
		}
		f.links = append(f.links, newLink(f, opened))
	}
	return nil
}

func (f *Follower) failures() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	var all []error
	for _, l := range f.links {
		if _, namesItself := errors.AsType[flagset.Problems](l.lastError); namesItself {
			all = append(all, l.lastError)
		} else if l.lastError != nil {
			all = append(all, fmt.Errorf("%s: %w", l.source.Name(), l.lastError))
		}
	}
	return errors.Join(all...)
}

// Status reports on each upstream.
func (f *Follower) Status() edge.Sync {
	f.mu.Lock()
	defer f.mu.Unlock()
	status := edge.Sync{LastSync: f.lastSync, SaveFailing: f.keeper.failing.Load()}
	for _, l := range f.links {
		u := edge.Upstream{
			URL:      l.source.Name(),
			Breaker:  l.breaker.Load().State().String(),
			Failures: l.failures,
			Watching: l.watching.Load(),
		}
		if l.lastError != nil {
			u.LastError = summary(l.lastError)
		}
		if err := l.watchError.Load(); err != nil {
			u.WatchError = (*err).Error()
		}
		status.Upstreams = append(status.Upstreams, u)
	}
	return status
}

// Close stops following, and finishes saving. The Edge goes on serving what it has.
func (f *Follower) Close() {
	f.stop()
	// A Redis call ends only with its deadline or its connection.
	for _, l := range f.links {
		l.source.Close()
	}
	f.running.Wait()
	f.keeper.save()
}

// summary keeps a refusal of a thousand problems out of the log and the status.
func summary(err error) string {
	const shown = 5
	if problems, ok := errors.AsType[flagset.Problems](err); ok && len(problems) > shown {
		return fmt.Sprintf("%v\nand %d more problems", problems[:shown], len(problems)-shown)
	}
	return err.Error()
}
