// Package upstream gives a Go program flags to evaluate in its own process.
//
// [Open] follows a file, a registry, another edge or Redis, and keeps answering when those fail. [FromText] and
// [FromValues] make fixed flags for a unit test.
package upstream

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/upstream/follow"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

// Options says where flags come from, and where analytics go. Only Sources is needed.
type Options struct {
	// Sources are paths and URLs: the upstream, and then its fallbacks in order.
	Sources []string
	// Token is sent to upstreams that are registries or edges, and to plain URLs on their origins. If
	// there are none of those, it is sent to every URL.
	Token string
	// Environment is the only one that is served, from an upstream or from disk. The default is that of
	// the Token, if it is an edge's and names one, and else whichever the first upstream has.
	Environment string
	// DataDir is where a copy of the flags is saved, so that the program can start while its upstream is down; "off"
	// saves none. If any source is remote, the default is that of `flagedge serve`, such as ~/.local/state/flagedge.
	// A folder that cannot be written costs only a warning.
	DataDir string
	// Poll is how often to ask the upstream even without a notice of change. The default is 30 s.
	Poll time.Duration
	// Logger is told of new flags, and of upstreams that fail. The default is to log nothing.
	Logger *slog.Logger

	// Analytics lists sinks: file:PATH, stdout, or an HTTP or Redis URL. With none, analytics go to the registry
	// behind the upstream, if there is one; "off" stops that.
	Analytics []string
	// SampleRate is the share of users whose evaluations become events. At 0, only counts are sent.
	SampleRate float64
	// PrivateAttributes are left out of events.
	PrivateAttributes []string
}

// dataDir is empty if nothing is to be saved.
func (o Options) dataDir() string {
	switch {
	case o.DataDir == "off":
		return ""
	case o.DataDir == "" && slices.ContainsFunc(o.Sources, isRemote):
		return follow.DefaultDataDir()
	}
	return o.DataDir
}

func isRemote(source string) bool {
	u, _ := address.Parse(source)
	return u != nil && u.Scheme != "file"
}

// Flags is an Edge, with whatever keeps it up to date.
type Flags struct {
	*edge.Edge
	stop func()
}

// Open follows the sources, and returns once there are flags to evaluate. ctx bounds only that wait. If every source
// fails, or ctx ends first, the flags are those of the saved copy, and are stale until a source answers.
func Open(ctx context.Context, options Options) (*Flags, error) {
	following := follow.Options{
		Sources:           options.Sources,
		Token:             options.Token,
		Environment:       options.Environment,
		DataDir:           options.dataDir(),
		Poll:              options.Poll,
		Logger:            options.Logger,
		Analytics:         options.Analytics,
		SampleRate:        options.SampleRate,
		PrivateAttributes: options.PrivateAttributes,
	}
	recorder, flush, err := follow.NewRecorder(following)
	if err != nil {
		return nil, err
	}
	// With no cache, New has nothing to fail on.
	e, _ := engine.New(engine.Options{Recorder: recorder})
	follower, err := follow.Start(e, following)
	if err != nil {
		e.Close()
		flush()
		return nil, err
	}
	stop := sync.OnceFunc(func() {
		follower.Close()
		e.SetStale(true)
		e.Close()
		flush()
	})
	if err := e.Wait(ctx); err != nil && !follower.StopWaiting() {
		stop()
		return nil, errors.Join(err, follower.Failures())
	}
	return &Flags{Edge: (*edge.Edge)(e), stop: stop}, nil
}

// Close stops following the upstream, and delivers the analytics that are waiting. Later evaluations get the last
// flags, which are then stale. It may be called more than once.
func (f *Flags) Close() { f.stop() }
