package upstream

import (
	"context"
	"errors"

	"github.com/flagedge/flagedge/edge"
)

// Flags is an Edge inside your own process, with the Follower that feeds it.
type Flags struct {
	*edge.Edge
	follower *Follower
	flush    func()
}

// Open follows the sources, and returns once there are flags to evaluate. ctx bounds only that wait.
func Open(ctx context.Context, options Options) (*Flags, error) {
	recorder, flush, err := NewRecorder(options)
	if err != nil {
		return nil, err
	}
	// With no cache, New has nothing to fail on.
	e, _ := edge.New(edge.Options{Recorder: recorder})
	follower, err := Follow(e, options)
	if err != nil {
		e.Close()
		flush()
		return nil, err
	}
	f := &Flags{Edge: e, follower: follower, flush: flush}
	if err := e.Wait(ctx); err != nil {
		f.Close()
		return nil, errors.Join(err, f.follower.failures())
	}
	return f, nil
}

// Status reports on each upstream.
func (f *Flags) Status() edge.Sync { return f.follower.Status() }

// Close stops following, and flushes analytics.
func (f *Flags) Close() {
	f.follower.Close()
	f.Edge.Close()
	f.flush()
}
