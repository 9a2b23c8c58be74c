package analytics

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"
)

// These are in Intervals.
const (
	// countsEvery is how often counts go.
	countsEvery = 5
	// sendTimeout is how long a send may take.
	sendTimeout = 5
	// openFor is how long an open breaker stops sends.
	openFor = 2
)

// A sinkWorker delivers to one sink, so that a stuck sink holds up no other.
type sinkWorker struct {
	recorder *Recorder
	// number tells its batches' ids from other workers'.
	number int
	// to can be replaced, but only by a sink with the same eventsOnly.
	to         atomic.Pointer[Sink]
	eventsOnly bool
	breaker    *gobreaker.CircuitBreaker[struct{}]
	full       chan struct{}
	// flushes carries the work of Recorder.Flush to run.
	flushes chan func()
	dropped atomic.Uint64

	// stopping is closed to have run send what is left, and cancel cuts that off. finished is set if it was all sent.
	stopping chan struct{}
	cancel   context.CancelFunc
	running  sync.WaitGroup
	finished atomic.Bool

	// mu guards the backlog and the status. It is never held during a send.
	mu       sync.Mutex
	chunks   []chunk
	free     []byte
	outcomes outcomeSums
	units    unitBacklog
	// dropsUnits is set while their backlog is full.
	dropsUnits bool
	users      userSet
	withheld   uint64
	unwanted   bool
	pending    uint64
	sent       uint64
	lastError  string

	// These belong to run.
	outgoing   *outgoingBatch
	buffer     []byte
	sequence   uint64
	delivered  []tally
	nextSeries int
	// countsDue is when counts go next.
	countsDue time.Time
}

func newSinkWorker(r *Recorder, number int, sink Sink) *sinkWorker {
	w := &sinkWorker{
		recorder:   r,
		number:     number,
		eventsOnly: sink.EventsOnly(),
		stopping:   make(chan struct{}),
		full:       make(chan struct{}, 1),
		flushes:    make(chan func()),
		outcomes:   outcomeSums{},
		breaker: gobreaker.NewCircuitBreaker[struct{}](gobreaker.Settings{
			Timeout:      openFor * r.options.Interval,
			ReadyToTrip:  func(counts gobreaker.Counts) bool { return counts.ConsecutiveFailures >= 3 },
			IsSuccessful: func(err error) bool { return !isRetryable(err) },
		}),
	}
	w.to.Store(&sink)
	return w
}

func (w *sinkWorker) sink() Sink { return *w.to.Load() }

func (w *sinkWorker) log() *slog.Logger { return w.recorder.log.With("sink", w.sink().Name()) }

func isRetryable(err error) bool {
	return err != nil && !errors.Is(err, ErrUnwanted) && !errors.Is(err, ErrBadBatch)
}

func (w *sinkWorker) run(ctx context.Context) {
	interval := w.recorder.options.Interval
	// A fleet that starts together should not send together.
	tick := time.NewTimer(interval/2 + rand.N(interval/2))
	defer tick.Stop()
	for {
		select {
		case <-w.stopping:
			w.finished.Store(w.sendAll(ctx))
			return
		case flush := <-w.flushes:
			flush()
		case <-w.full:
			if w.outgoing == nil {
				w.flush(ctx, true)
			}
		case <-tick.C:
			w.flush(ctx, false)
			tick.Reset(interval)
		}
	}
}

// sendAll bypasses the breaker, since the process may not be there when that closes.
func (w *sinkWorker) sendAll(ctx context.Context) (done bool) {
	w.countsDue = time.Time{}
	w.nextSeries = 0
	// A sink that is down should not hold up every exit for the whole allowance.
	failures := 0
	for failures < 3 && ctx.Err() == nil {
		if !w.prepare(false) {
			return true
		}
		err := w.sink().Send(ctx, w.outgoing.id, w.outgoing.lines)
		w.recordResult(err)
		if errors.Is(err, ErrUnwanted) {
			return true
		}
		if err != nil {
			failures++
			time.Sleep(w.recorder.options.Interval / 10)
		}
	}
	return false
}

// flush sends batches until none is left or one fails.
func (w *sinkWorker) flush(ctx context.Context, fullOnly bool) {
	for w.prepare(fullOnly) {
		err := w.send(ctx, w.outgoing.id, w.outgoing.lines)
		w.recordResult(err)
		if err != nil {
			return
		}
		// Events that came during the send wait for the next tick, unless they fill a chunk.
		fullOnly = true
	}
}

func (w *sinkWorker) send(ctx context.Context, id string, lines []byte) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout*w.recorder.options.Interval)
	defer cancel()
	_, err := w.breaker.Execute(func() (struct{}, error) { return struct{}{}, w.sink().Send(ctx, id, lines) })
	return err
}

// recordResult updates the status after a send. It keeps the batch if that is to be sent again.
func (w *sinkWorker) recordResult(err error) {
	b := w.outgoing
	if errors.Is(err, gobreaker.ErrOpenState) || errors.Is(err, gobreaker.ErrTooManyRequests) {
		return
	}
	if err != nil && !isRetryable(err) {
		w.addOutcomes(b.outcomes...)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.unwanted = errors.Is(err, ErrUnwanted)
	if err != nil && !w.unwanted && w.lastError == "" {
		w.log().Warn("analytics cannot be delivered", "error", err)
	}
	w.lastError = ""
	if err != nil {
		w.lastError = err.Error()
	}
	switch {
	case isRetryable(err):
		return
	case err == nil:
		w.sent += b.events
		for number, total := range b.counts {
			w.delivered[number] = total
		}
	case !w.unwanted:
		w.dropped.Add(b.events)
	}
	w.outgoing = nil
	w.pending -= b.events
	if w.unwanted {
		w.chunks = nil
		w.pending = 0
	}
}

func (w *sinkWorker) status() SinkStatus {
	w.mu.Lock()
	defer w.mu.Unlock()
	return SinkStatus{
		Name:      w.sink().Name(),
		Breaker:   w.breaker.State().String(),
		LastError: w.lastError,
		Delivered: w.sent,
		Pending:   w.pending,
		Dropped:   w.dropped.Load(),
		Withheld:  w.withheld,
	}
}
