package follow

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"

	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/source"
)

// A sourceWorker follows one upstream, behind a breaker. It decides when to ask, and the Follower decides
// what to serve.
type sourceWorker struct {
	source source.Source
	// earlier and later are the workers before and after it in Options.Sources.
	earlier, later []*sourceWorker
	// timeUnit and poll are those of the Options.
	timeUnit, poll time.Duration
	log            *slog.Logger
	breaker        atomic.Pointer[gobreaker.CircuitBreaker[bool]]
	watching       atomic.Bool
	// watchError is why notices stopped, until they arrive again.
	watchError atomic.Pointer[error]
	// notified means that the upstream has announced a change; wake, that it is worth asking anyway.
	notified, wake signal
	// pushed holds the differences that the upstream has sent in place of notices.
	pushed chan []byte
	// buffer is for the next read of a file.
	buffer []byte
	// The last document that did not parse is remembered, so that no retry parses it again.
	refusedDigest uint64
	refusedError  error
	// stops is guarded by the Follower's accepting. asked is closed once the upstream has first been asked for them.
	stops     upstreamStops
	asked     chan struct{}
	markAsked func()

	// The outcome of the latest attempt, guarded by the Follower's mu.
	tried, fresh bool
	lastError    error
	failures     uint64
	// silent is set while a fallback that is not needed lets requests for its ledger time out.
	silent bool
	// nextAttempt, if anyone waits for it, is closed when the next attempt to begin has ended.
	nextAttempt chan struct{}
}

// A signal holds at most one wake-up, so that a burst of changes costs one fetch.
type signal chan struct{}

func (s signal) send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// mostPushed differences may wait. Any more count as notices.
const mostPushed = 64

func newSourceWorker(from source.Source, options Options) *sourceWorker {
	w := &sourceWorker{
		source:   from,
		timeUnit: options.timeUnit,
		poll:     options.Poll,
		log:      options.Logger.With("upstream", from.Name),
		notified: make(signal, 1),
		wake:     make(signal, 1),
		pushed:   make(chan []byte, mostPushed),
		asked:    make(chan struct{}),
	}
	w.markAsked = sync.OnceFunc(func() { close(w.asked) })
	w.resetBreaker()
	return w
}

// openFor is how long an open breaker stops calls.
func (w *sourceWorker) openFor() time.Duration { return 2 * w.timeUnit }

func (w *sourceWorker) resetBreaker() {
	w.breaker.Store(gobreaker.NewCircuitBreaker[bool](gobreaker.Settings{
		Timeout:     w.openFor(),
		ReadyToTrip: func(counts gobreaker.Counts) bool { return counts.ConsecutiveFailures >= 3 },
		OnStateChange: func(_ string, _, to gobreaker.State) {
			w.log.Debug("the breaker changed", "breaker", to)
		},
	}))
}

// jittered spreads a fleet's calls over the last fifth of a wait.
func jittered(d time.Duration) time.Duration { return d - rand.N(d/5+1) }

// spreadOut keeps a fleet that was told to pause from coming back at one moment.
func spreadOut(pause time.Duration) time.Duration { return pause + rand.N(max(pause, 0)/10+1) }

// pollEvery is short for Redis. There an edge cannot tell that the publisher's notices are being
// refused, and a look costs one small command.
func (w *sourceWorker) pollEvery() time.Duration {
	switch {
	case w.source.Kind != source.Redis:
		return w.poll
	case w.watching.Load():
		return min(w.poll, 2*w.timeUnit)
	}
	return min(w.poll, w.timeUnit/2)
}

// follow asks w's upstream until ctx ends: for its document whenever that is needed, and else for its ledger.
func (f *Follower) follow(ctx context.Context, w *sourceWorker) {
	var (
		notified    bool
		pushed      []byte
		pausedUntil time.Time
		due         <-chan time.Time
	)
	for {
		wait := w.pollEvery()
		var err error
		switch {
		case !notified && time.Now().Before(pausedUntil):
			// Whoever waits for an attempt gets the last one's outcome.
			f.beginAttempt(w)()
			wait = 0
		case f.needs(w):
			// A pushed difference may be old, so it confirms nothing to whoever waits for an attempt.
			ended := func() {}
			if pushed == nil {
				ended = f.beginAttempt(w)
			}
			err = f.attempt(ctx, w, notified, pushed)
			if ctx.Err() != nil {
				// Nor does an attempt that was cut off.
				return
			}
			ended()
			pausedUntil = time.Now().Add(address.PauseAfter(err, w.poll))
			if w.breaker.Load().State() == gobreaker.StateOpen {
				wait = w.openFor() * 5 / 4
			} else if err != nil {
				wait = w.timeUnit / 2
			}
		default:
			if notified {
				// News here may mean that an earlier upstream has failed silently.
				for _, earlier := range w.earlier {
					earlier.wake.send()
				}
			}
			if err = f.fetchStops(ctx, w); err != nil {
				pausedUntil = time.Now().Add(address.PauseAfter(err, w.poll))
				wait = min(wait, w.openFor())
			}
		}
		w.markAsked()
		// Pushed differences do not put off the next poll.
		if pushed == nil || err != nil {
			due = time.After(max(jittered(wait), spreadOut(time.Until(pausedUntil))))
		}
		notified, pushed = false, nil
		select {
		case <-ctx.Done():
			return
		case pushed = <-w.pushed:
			for len(w.pushed) > 0 {
				pushed = append(pushed, <-w.pushed...)
			}
			notified = true
		case <-w.notified:
			notified = true
		case <-w.wake:
		case <-due:
		}
	}
}

// beginAttempt gives a function that wakes those who are waiting for an attempt now, and no later ones.
func (f *Follower) beginAttempt(w *sourceWorker) (ended func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	waiting := w.nextAttempt
	w.nextAttempt = nil
	if waiting == nil {
		return func() {}
	}
	return func() { close(waiting) }
}

// attempt asks through the breaker. A notice goes past an open one: the upstream has just shown
// that it is alive, and the change may be a kill switch.
func (f *Follower) attempt(ctx context.Context, w *sourceWorker, notified bool, pushed []byte) (err error) {
	fetch := func() (fresh bool, err error) { return f.fetch(ctx, w, pushed) }
	var fresh bool
	breaker := w.breaker.Load()
	if notified && breaker.State() == gobreaker.StateOpen {
		fresh, err = fetch()
		if err == nil {
			w.resetBreaker()
		}
	} else {
		fresh, err = breaker.Execute(fetch)
	}
	if ctx.Err() == nil && !errors.Is(err, gobreaker.ErrOpenState) {
		f.record(w, fresh, err)
	}
	return err
}

// hear takes a notice, and the difference if one came with it.
func (w *sourceWorker) hear(difference []byte) {
	w.watchError.Store(nil)
	w.watching.Store(true)
	// Only this goroutine sends, so there is still room afterwards.
	if difference != nil && len(w.pushed) < cap(w.pushed) {
		w.pushed <- difference
	} else {
		w.notified.send()
	}
}

// watch keeps the stream of notices up. While it is down, each try to renew it also asks for the
// document, so changes still arrive within seconds.
func (w *sourceWorker) watch(ctx context.Context) {
	var warnAt time.Time
	var wait time.Duration
	for {
		started := time.Now()
		err := w.source.Watch(ctx, w.hear)
		if ctx.Err() != nil || errors.Is(err, source.ErrNoNotices) {
			return
		}
		w.watchError.Store(&err)
		wasUp := w.watching.Swap(false)
		newOutage := wait == 0 || (wasUp && time.Since(started) > w.timeUnit)
		switch {
		case newOutage:
			w.log.Info("notices are not arriving; polling until they do", "error", err)
			wait = w.timeUnit / 16
			// A restart of the upstream is over before the first warning.
			warnAt = time.Now().Add(5 * w.timeUnit)
		case time.Now().After(warnAt):
			w.log.Warn("notices are still not arriving; polling until they do", "error", err)
			warnAt = time.Now().Add(60 * w.timeUnit)
		}
		w.wake.send()
		wait = min(2*wait, 2*w.timeUnit)
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(jittered(wait), spreadOut(address.PauseAfter(err, w.poll)))):
		}
	}
}
