// Package connection accepts a server's connections and limits what they may hold: file descriptors and time.
//
// Wrap each listener with [Limiter.Listener], give fasthttp [TrackState] as its ConnState, and keep [Limiter.Run]
// running. New connections then wait while descriptors are short, and a client that stalls is timed out.
// The package knows nothing of routes or flags.
package connection

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/time/rate"
)

const (
	// reservedDescriptors are kept from clients, so that upstreams can be reached and the copy saved.
	reservedDescriptors = 32
	// evaluationDescriptors are kept from event streams; under a low limit, half of what clients may have.
	evaluationDescriptors = 256

	// acceptRetry follows a failed accept; descriptorPoll is between checks for a free descriptor.
	acceptRetry    = 50 * time.Millisecond
	descriptorPoll = 5 * time.Millisecond
)

// A Limiter accepts connections for as long as there are file descriptors for them.
type Limiter struct {
	watchdog watchdog
	streams  atomic.Int64
	// waiting counts the listeners that have a client and no descriptor for it.
	waiting atomic.Int32
	// descriptors is called each time, since prlimit can change the limit.
	descriptors func() int64
	log         *slog.Logger
	// warned holds a *rate.Sometimes for each warning.
	warned sync.Map
}

// NewLimiter gives a client the timeout to send a request, and again to read each part of its answer.
func NewLimiter(timeout time.Duration, log *slog.Logger) *Limiter {
	return &Limiter{
		watchdog:    watchdog{timeout: timeout},
		descriptors: descriptorLimit,
		log:         log,
	}
}

// descriptorLimit is how many files the process may have open.
func descriptorLimit() int64 {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int64(min(limit.Cur, math.MaxInt32))
}

// warn logs each message once a minute at most.
func (l *Limiter) warn(message string, args ...any) {
	sometimes, _ := l.warned.LoadOrStore(message, &rate.Sometimes{Interval: time.Minute})
	sometimes.(*rate.Sometimes).Do(func() { l.log.Warn(message, args...) })
}

// Run enforces the time-outs until ctx ends.
func (l *Limiter) Run(ctx context.Context) { l.watchdog.run(ctx) }

// Saturated reports whether clients are waiting, so that connections should close after their answer.
func (l *Limiter) Saturated() bool { return l.waiting.Load() > 0 }

func (l *Limiter) maxConnections() int64 {
	limit := l.descriptors()
	return limit - min(reservedDescriptors, limit/2)
}

// AddStream counts a new event stream, if there is room for it. RemoveStream must then follow.
func (l *Limiter) AddStream() bool {
	connections := l.maxConnections()
	limit := connections - min(evaluationDescriptors, connections/2)
	if l.streams.Add(1) <= limit {
		return true
	}
	l.RemoveStream()
	l.warn("event streams are being refused; raise the limit on open files", "streams", limit)
	return false
}

// RemoveStream frees the place of a stream that has ended.
func (l *Limiter) RemoveStream() { l.streams.Add(-1) }

// Streams counts the open event streams.
func (l *Limiter) Streams() int64 { return l.streams.Load() }

// shed has connections close for a while: busy ones after their answer, and idle ones at once.
func (l *Limiter) shed(duration time.Duration) {
	l.waiting.Add(1)
	defer l.waiting.Add(-1)
	l.watchdog.expireIdle()
	time.Sleep(duration)
}

// Listener puts a listener under the limits. ctx must end before the listener is closed.
func (l *Limiter) Listener(ctx context.Context, inner net.Listener) net.Listener {
	return listener{Listener: inner, limiter: l, serving: ctx}
}

type listener struct {
	net.Listener
	limiter *Limiter
	serving context.Context
}

// Accept outlasts any shortage. fasthttp would stop serving at the first error.
func (ln listener) Accept() (net.Conn, error) {
	l := ln.limiter
	conn, err := ln.Listener.Accept()
	for isTemporary(err) {
		l.warn("a connection could not be accepted; trying again", "error", err)
		l.shed(acceptRetry)
		conn, err = ln.Listener.Accept()
	}
	if err != nil {
		return nil, err
	}
	for l.watchdog.open.Load()+l.Streams() >= l.maxConnections() && ln.serving.Err() == nil {
		l.warn("new connections must wait; raise the limit on open files", "limit", l.descriptors())
		l.shed(descriptorPoll)
	}
	return l.watchdog.watch(conn), nil
}

// isTemporary is true of every error from the system but those that say the listener itself is broken.
func isTemporary(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && errno != syscall.EBADF && errno != syscall.EINVAL && errno != syscall.ENOTSOCK
}
