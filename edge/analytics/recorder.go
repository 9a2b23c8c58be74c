// Package analytics counts every evaluation, samples some as events, and delivers both to sinks.
// Nothing in it blocks a request.
//
// A request only adds to counters, and queues a copy of its context if it is sampled. Each [Sink] has
// a goroutine and a bounded backlog of its own. While a sink is down its counts wait, and the events
// that do not fit are dropped and counted. [ParseBatch] reads what arrives at the other end.
//
// This package is not offered to other programs, and may change in any release.
package analytics

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// Options configures a Recorder. The zero value only counts.
type Options struct {
	// Sinks belong to the Recorder from now on.
	Sinks []Sink
	// SampleRate is the share of users whose evaluations become events, from 0 to 1.
	SampleRate float64
	// Private attributes, and any nested under them, are left out of events.
	Private []string
	// Interval is how often events are sent; counts go every fifth time. The default is 1 s.
	Interval time.Duration
	Logger   *slog.Logger
}

// Recorder records for one Edge.
type Recorder struct {
	options  Options
	log      *slog.Logger
	counter  *counter
	sampler  *sampler
	outcomes outcomeTotals
	workers  atomic.Pointer[[]*sinkWorker]
	relays   chan struct{}
	health   atomic.Pointer[func() Health]
	// instance starts each batch's id, so that a restart never repeats one.
	instance string

	// started counts the workers that there have ever been. The sampler runs from the first of them on.
	started  int
	closing  chan struct{}
	rendered chan struct{}
}

// NewRecorder starts delivering to the sinks.
func NewRecorder(options Options) (*Recorder, error) {
	if !(options.SampleRate >= 0 && options.SampleRate <= 1) {
		return nil, fmt.Errorf("the sample rate is from 0 to 1, not %v", options.SampleRate)
	}
	options.Interval = cmp.Or(options.Interval, time.Second)
	r := &Recorder{
		options:  options,
		log:      cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
		counter:  newCounter(),
		instance: rand.Text(),
		relays:   make(chan struct{}, maxRelays),
		closing:  make(chan struct{}),
		rendered: make(chan struct{}),
	}
	r.sampler = newSampler(r)
	r.workers.Store(new([]*sinkWorker))
	r.SetSinks(options.Sinks)
	return r, nil
}

// ReportHealth sets where the edge's health comes from.
func (r *Recorder) ReportHealth(health func() Health) { r.health.Store(&health) }

// FlushTimeout leaves room, in the 10 s that a shutdown may take, for the requests before it.
const FlushTimeout = 3 * time.Second

// Flush delivers what has been recorded, or gives up after a few seconds. Recording may go on.
func (r *Recorder) Flush() {
	ctx, cancel := context.WithTimeout(context.Background(), FlushTimeout)
	defer cancel()
	var flushing sync.WaitGroup
	for _, w := range *r.workers.Load() {
		flushing.Go(func() {
			done := make(chan struct{})
			flush := func() {
				w.sendAll(ctx)
				close(done)
			}
			select {
			case w.flushes <- flush:
				<-done
			case <-w.stopping:
			case <-ctx.Done():
			}
		})
	}
	await(ctx, &flushing)
}

// await gives up when ctx ends, since a write to a full pipe cannot be interrupted.
func await(ctx context.Context, workers *sync.WaitGroup) {
	done := make(chan struct{})
	go func() {
		workers.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
}

// Close delivers what is left, until ctx ends, and logs what was lost. Recording must have stopped.
func (r *Recorder) Close(ctx context.Context) {
	close(r.closing)
	if r.started > 0 {
		select {
		case <-r.rendered:
		case <-ctx.Done():
		}
	}
	stopWorkers(ctx, *r.workers.Load())
}

// Status is the state of the recording.
type Status struct {
	SampleRate float64 `json:"sampleRate"`
	// Sampled counts the events made, whatever became of them.
	Sampled uint64 `json:"sampled"`
	// Dropped sums the sinks'.
	Dropped uint64       `json:"dropped"`
	Sinks   []SinkStatus `json:"sinks"`
}

// SinkStatus counts events, and holds no secret.
type SinkStatus struct {
	Name      string `json:"name"`
	Breaker   string `json:"breaker"`
	LastError string `json:"lastError"`
	Delivered uint64 `json:"delivered"`
	Pending   uint64 `json:"pending"`
	Dropped   uint64 `json:"dropped"`
	// Withheld counts those that an EventLimiter did not want whole.
	Withheld uint64 `json:"withheld,omitzero"`
}

// Status reports on each sink.
func (r *Recorder) Status() Status {
	status := Status{SampleRate: r.options.SampleRate, Sampled: r.sampler.sampled.Load(), Sinks: []SinkStatus{}}
	for _, w := range *r.workers.Load() {
		sink := w.status()
		status.Dropped += sink.Dropped
		status.Sinks = append(status.Sinks, sink)
	}
	return status
}

const maxRelays = 32

// Relay passes another edge's batch to the sinks that take whole batches. It keeps nothing: the
// sender retries until this succeeds, under the same id.
func (r *Recorder) Relay(ctx context.Context, body []byte) error {
	h, _, err := readHeader(body)
	if err != nil {
		return err
	}
	select {
	case r.relays <- struct{}{}:
		defer func() { <-r.relays }()
	default:
		return errors.New("too many batches are being relayed")
	}
	result := ErrUnwanted
	for _, w := range *r.workers.Load() {
		if w.eventsOnly {
			continue
		}
		err := w.send(ctx, h.ID, body)
		switch {
		case err == nil:
			result = nil
		case !errors.Is(err, ErrUnwanted):
			return err
		}
	}
	return result
}

// EventShare is the most that any sink wants of the batches that Relay passes on.
func (r *Recorder) EventShare() (share float64) {
	for _, w := range *r.workers.Load() {
		if !w.eventsOnly {
			share = max(share, eventShareOf(w.sink()))
		}
	}
	return share
}
