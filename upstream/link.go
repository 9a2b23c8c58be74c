package upstream

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"
	"go.uber.org/zap"

	"github.com/flagedge/flagedge/upstream/internal/source"
)

// A link is one upstream, with its breaker. It decides when to ask; the Follower, what to believe.
type link struct {
	follower *Follower
	source   source.Source
	log      *zap.Logger
	breaker  atomic.Pointer[gobreaker.CircuitBreaker[bool]]
	watching atomic.Bool
	// watchError is why notices stopped, until they arrive again.
	watchError atomic.Pointer[error]
	// noticed means that the upstream has announced a change; poked, that it is worth asking anyway.
	noticed, poked signal
	// refused spares parsing the same bad document on every retry.
	refused struct {
		digest digest
		err    error
	}

	// The outcome of the latest attempt, guarded by the follower's mu.
	tried, fresh bool
	lastError    error
	failures     uint64
}

// A signal holds at most one wake-up, so that a burst of changes costs one fetch.
type signal chan struct{}

func (s signal) send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func newLink(f *Follower, from source.Source) *link {
	l := &link{
		follower: f,
		source:   from,
		log:      f.log.With(zap.String("upstream", from.Name())),
		noticed:  make(signal, 1),
		poked:    make(signal, 1),
	}
	l.resetBreaker()
	return l
}

// openFor is how long an open breaker stops calls.
func (l *link) openFor() time.Duration { return 2 * l.follower.options.pace }

func (l *link) resetBreaker() {
	l.breaker.Store(gobreaker.NewCircuitBreaker[bool](gobreaker.Settings{
		Timeout:     l.openFor(),
		ReadyToTrip: func(counts gobreaker.Counts) bool { return counts.ConsecutiveFailures >= 3 },
		OnStateChange: func(_ string, _, to gobreaker.State) {
			l.log.Debug("the breaker changed", zap.Stringer("breaker", to))
		},
	}))
}

// jittered spreads a fleet's calls over the last fifth of a wait.
func jittered(d time.Duration) time.Duration { return d - rand.N(d/5+1) }

// pollEvery is short for Redis. There an edge cannot tell that the publisher's notices are being
// refused, and a look costs one small command.
func (l *link) pollEvery() time.Duration {
	options := l.follower.options
	switch {
	case !source.IsRedis(l.source):
		return options.Poll
	case l.watching.Load():
		return min(options.Poll, 2*options.pace)
	}
	return min(options.Poll, options.pace/2)
}

// follow asks the upstream whenever it is needed, until ctx ends.
func (l *link) follow(ctx context.Context) {
	noticed := false
	for {
		wait := l.pollEvery()
		switch {
		case l.follower.needs(l):
			err := l.attempt(ctx, noticed)
			if l.breaker.Load().State() == gobreaker.StateOpen {
				wait = l.openFor() * 5 / 4
			} else if err != nil {
				wait = l.follower.options.pace / 2
			}
		case noticed:
			// News here may mean that an earlier upstream has failed without a word.
			l.follower.pokeBefore(l)
		}
		select {
		case <-ctx.Done():
			return
		case <-l.noticed:
			noticed = true
		case <-l.poked:
			noticed = false
		case <-time.After(jittered(wait)):
			noticed = false
		}
	}
}

// attempt asks through the breaker. A notice goes past an open one: the upstream has just shown
// that it is alive, and the change may be a kill switch.
func (l *link) attempt(ctx context.Context, noticed bool) (err error) {
	synchronise := func() (fresh bool, err error) { return l.follower.synchronise(ctx, l) }
	var fresh bool
	breaker := l.breaker.Load()
	if noticed && breaker.State() == gobreaker.StateOpen {
		fresh, err = synchronise()
		if err == nil {
			l.resetBreaker()
		}
	} else {
		fresh, err = breaker.Execute(synchronise)
	}
	if ctx.Err() == nil && !errors.Is(err, gobreaker.ErrOpenState) {
		l.follower.record(l, fresh, err)
	}
	return err
}

// watch keeps the stream of notices up. While it is down, each try to renew it also asks for the
// document, so changes still arrive within seconds.
func (l *link) watch(ctx context.Context) {
	pace := l.follower.options.pace
	var warnAt time.Time
	var wait time.Duration
	for {
		started := time.Now()
		err := l.source.Watch(ctx, func() {
			l.watchError.Store(nil)
			l.watching.Store(true)
			l.noticed.send()
		})
		if ctx.Err() != nil || errors.Is(err, source.ErrNoNotices) {
			return
		}
		l.watchError.Store(&err)
		wasUp := l.watching.Swap(false)
		newOutage := wait == 0 || (wasUp && time.Since(started) > pace)
		switch {
		case newOutage:
			l.log.Info("notices are not arriving; polling until they do", zap.Error(err))
			wait = pace / 16
			// A restart of the upstream is over before the first warning.
			warnAt = time.Now().Add(5 * pace)
		case time.Now().After(warnAt):
			l.log.Warn("notices are still not arriving; polling until they do", zap.Error(err))
			warnAt = time.Now().Add(60 * pace)
		}
		l.poked.send()
		wait = min(2*wait, 2*pace)
		select {
		case <-ctx.Done():
			return
		case <-time.After(jittered(wait)):
		}
	}
}
