package saved

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// A Saver writes in the background, so that a slow disk delays nothing else. Only the latest write
// that it was given is made, and one that fails is tried again.
type Saver struct {
	pending   atomic.Pointer[func() error]
	wake      chan struct{}
	failing   atomic.Bool
	onFailure func(error)
}

// NewSaver calls onFailure for the first of each run of failures.
func NewSaver(onFailure func(error)) *Saver {
	return &Saver{wake: make(chan struct{}, 1), onFailure: onFailure}
}

// Save replaces any write that is waiting. It does not block.
func (s *Saver) Save(write func() error) {
	s.pending.Store(&write)
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Repeat has the write that is waiting or under way begin again. It reports whether there is one, and must not be
// called during a Save.
func (s *Saver) Repeat() bool {
	write := s.pending.Load()
	if write != nil {
		s.Save(*write)
	}
	return write != nil
}

// Start writes until stop is called, which makes the write that is still waiting.
func (s *Saver) Start(pause, retry time.Duration) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { s.run(ctx, pause, retry) })
	return func() {
		cancel()
		running.Wait()
		s.flush()
	}
}

// run pauses after each write, so that a burst of changes costs few syncs.
func (s *Saver) run(ctx context.Context, pause, retry time.Duration) {
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-s.wake:
		case <-time.After(retry):
		}
		s.flush()
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

// flush leaves a write pending until it has succeeded.
func (s *Saver) flush() {
	write := s.pending.Load()
	if write == nil {
		return
	}
	err := (*write)()
	if err == nil {
		s.pending.CompareAndSwap(write, nil)
	}
	if wasFailing := s.failing.Swap(err != nil); err != nil && !wasFailing {
		s.onFailure(err)
	}
}

// Failing reports whether the latest write failed.
func (s *Saver) Failing() bool { return s.failing.Load() }
