// Package reload runs a server, starts it afresh on SIGHUP, and tells systemd how it is doing.
//
// A reload starts a second generation of the whole server beside the first, as nginx does. So every file is read
// again, with no code for each secret. The new generation takes over the listeners only once it serves as well as
// the old one, which then drains. If it fails before that, the old one carries on.
package reload

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"

	"github.com/coreos/go-systemd/v22/daemon"
)

// A Supervisor runs one generation of a server after another.
type Supervisor struct {
	// Run starts a server, calls the generation's TakeOver, and then serves until ctx ends.
	Run func(ctx context.Context, generation *Generation) error
	// Reloads has a value for each request to reload.
	Reloads <-chan os.Signal
	Log     *slog.Logger

	running sync.WaitGroup
}

// Supervise returns once ctx has ended or the serving generation has failed, and every generation has stopped.
func (s *Supervisor) Supervise(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	defer s.running.Wait()
	defer stop()
	current, err := s.start(ctx, nil)
	if current == nil {
		return err
	}
	for {
		select {
		case <-current.done:
			return current.err
		case <-ctx.Done():
			s.notify(daemon.SdNotifyStopping)
			<-current.done
			return current.err
		case <-s.Reloads:
			current = s.reload(ctx, current)
		}
	}
}

// start waits until a new generation is serving. If it ends before that, the result is nil and its error.
func (s *Supervisor) start(ctx context.Context, previous *Generation) (*Generation, error) {
	g := newGeneration(previous)
	ctx, g.stop = context.WithCancel(ctx)
	s.running.Go(func() {
		defer close(g.done)
		defer g.stop()
		defer g.closeListeners()
		g.err = s.Run(ctx, g)
	})
	select {
	case <-g.serving:
		s.announce(ctx, g)
		return g, nil
	case <-g.done:
		return nil, g.err
	}
}

// announce tells systemd once the generation can answer, which for the first may be long after it listens.
func (s *Supervisor) announce(ctx context.Context, g *Generation) {
	s.running.Go(func() {
		if g.awaitReady(ctx) == nil && ctx.Err() == nil {
			s.notify(daemon.SdNotifyReady)
		}
	})
}

// reload gives the generation that serves afterwards.
func (s *Supervisor) reload(ctx context.Context, current *Generation) *Generation {
	s.Log.Info("reloading flags, secrets and certificates")
	s.notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec())
	next, err := s.start(ctx, current)
	switch {
	case next != nil:
		s.Log.Info("reloaded")
		return next
	case !errors.Is(ctx.Err(), context.Canceled):
		s.Log.Error("the reload failed, so the server carries on as it was", "error", err)
		s.announce(ctx, current)
	}
	return current
}

// notify does nothing unless systemd has set NOTIFY_SOCKET.
func (s *Supervisor) notify(state string) {
	if _, err := daemon.SdNotify(false, state); err != nil {
		s.Log.Warn("systemd cannot be notified", "error", err)
	}
}
