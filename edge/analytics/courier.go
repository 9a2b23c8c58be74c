package analytics

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"
	"go.uber.org/zap"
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

// A courier delivers to one sink, so that a stuck sink holds up no other.
type courier struct {
	recorder *Recorder
	position int
	sink     Sink
	log      *zap.Logger
	breaker  *gobreaker.CircuitBreaker[struct{}]
	full     chan struct{}
	dropped  atomic.Uint64
	finished atomic.Bool

	// mu guards the backlog and the status. It is never held during a send.
	mu        sync.Mutex
	chunks    []chunk
	spare     []byte
	outcomes  outcomeSums
	crowd     crowd
	withheld  uint64
	unwanted  bool
	pending   uint64
	sent      uint64
	lastError string

	// These belong to run.
	parcel     *parcel
	buffer     []byte
	packed     uint64
	delivered  []uint64
	nextSeries int
	// countsDue is when counts go next.
	countsDue time.Time
}

func newCourier(r *Recorder, position int, sink Sink) *courier {
	return &courier{
		recorder: r,
		position: position,
		sink:     sink,
		log:      r.log.With(zap.String("sink", sink.Name())),
		full:     make(chan struct{}, 1),
		outcomes: outcomeSums{},
		breaker: gobreaker.NewCircuitBreaker[struct{}](gobreaker.Settings{
			Timeout:      openFor * r.options.Interval,
			ReadyToTrip:  func(counts gobreaker.Counts) bool { return counts.ConsecutiveFailures >= 3 },
			IsSuccessful: func(err error) bool { return !isRetryable(err) },
		}),
	}
}

func isRetryable(err error) bool {
	return err != nil && !errors.Is(err, ErrUnwanted) && !errors.Is(err, ErrBadBatch)
}

func (c *courier) run(ctx context.Context) {
	interval := c.recorder.options.Interval
	// A fleet that starts together should not send together.
	tick := time.NewTimer(interval/2 + rand.N(interval/2))
	defer tick.Stop()
	for {
		select {
		case <-c.recorder.rendered:
			c.finish(ctx)
			return
		case <-c.full:
			if c.parcel == nil {
				c.flush(ctx, true)
			}
		case <-tick.C:
			c.flush(ctx, false)
			tick.Reset(interval)
		}
	}
}

// finish goes past the breaker, since there is no later to wait for.
func (c *courier) finish(ctx context.Context) {
	c.countsDue = time.Time{}
	c.nextSeries = 0
	// A sink that is down should not hold up every exit for the whole allowance.
	failures := 0
	for failures < 3 && ctx.Err() == nil {
		if c.parcel == nil {
			c.parcel = c.pack(false)
		}
		if c.parcel == nil {
			c.finished.Store(true)
			return
		}
		err := c.sink.Send(ctx, c.parcel.id, c.parcel.lines)
		c.settle(err)
		if errors.Is(err, ErrUnwanted) {
			c.finished.Store(true)
			return
		}
		if err != nil {
			failures++
			time.Sleep(c.recorder.options.Interval / 10)
		}
	}
}

// flush sends parcels until none is left or one fails.
func (c *courier) flush(ctx context.Context, fullOnly bool) {
	for {
		if c.parcel == nil {
			c.parcel = c.pack(fullOnly)
		}
		if c.parcel == nil {
			return
		}
		err := c.send(ctx, c.parcel.id, c.parcel.lines)
		c.settle(err)
		if err != nil {
			return
		}
		// Events that came during the send wait for the next tick, unless they fill a chunk.
		fullOnly = true
	}
}

func (c *courier) send(ctx context.Context, id string, lines []byte) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout*c.recorder.options.Interval)
	defer cancel()
	_, err := c.breaker.Execute(func() (struct{}, error) { return struct{}{}, c.sink.Send(ctx, id, lines) })
	return err
}

// settle books the end of a send. It keeps the parcel if that is to be sent again.
func (c *courier) settle(err error) {
	p := c.parcel
	if errors.Is(err, gobreaker.ErrOpenState) || errors.Is(err, gobreaker.ErrTooManyRequests) {
		return
	}
	if err != nil && !isRetryable(err) {
		c.addOutcomes(p.outcomes...)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unwanted = errors.Is(err, ErrUnwanted)
	if err != nil && !c.unwanted && c.lastError == "" {
		c.log.Warn("analytics cannot be delivered", zap.Error(err))
	}
	c.lastError = ""
	if err != nil {
		c.lastError = err.Error()
	}
	switch {
	case isRetryable(err):
		return
	case err == nil:
		c.sent += p.events
		for number, n := range p.counts {
			c.delivered[number] += n
		}
	case !c.unwanted:
		c.dropped.Add(p.events)
	}
	c.parcel = nil
	c.pending -= p.events
	if c.unwanted {
		c.chunks = nil
		c.pending = 0
	}
}

func (c *courier) status() SinkStatus {
	c.mu.Lock()
	defer c.mu.Unlock()
	return SinkStatus{
		Name:      c.sink.Name(),
		Breaker:   c.breaker.State().String(),
		LastError: c.lastError,
		Delivered: c.sent,
		Pending:   c.pending,
		Dropped:   c.dropped.Load(),
		Withheld:  c.withheld,
	}
}
