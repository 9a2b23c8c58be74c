package analytics

import (
	"context"
	"slices"
	"sync"
)

// SetSinks replaces the sinks, and closes the old ones. What was waiting for an old sink goes to the new one of the
// same name, or else to a new one of the same kind. It must not overlap with itself or with Close.
func (r *Recorder) SetSinks(sinks []Sink) {
	unused := slices.Clone(*r.workers.Load())
	next := make([]*sinkWorker, len(sinks))
	pair := func(fits func(*sinkWorker, Sink) bool) {
		for i, sink := range sinks {
			j := slices.IndexFunc(unused, func(w *sinkWorker) bool { return fits(w, sink) })
			if next[i] == nil && j >= 0 {
				next[i] = unused[j]
				unused = slices.Delete(unused, j, j+1)
				// A send that this cuts off is made again, under the same id.
				(*next[i].to.Swap(&sink)).Close()
			}
		}
	}
	pair(func(w *sinkWorker, sink Sink) bool { return w.sink().Name() == sink.Name() })
	pair(func(w *sinkWorker, sink Sink) bool { return w.eventsOnly == sink.EventsOnly() })
	for i, sink := range sinks {
		if next[i] == nil {
			next[i] = r.startWorker(sink)
		}
	}
	r.workers.Store(&next)
	ctx, cancel := context.WithTimeout(context.Background(), FlushTimeout)
	defer cancel()
	stopWorkers(ctx, unused)
}

func (r *Recorder) startWorker(sink Sink) *sinkWorker {
	if r.started == 0 {
		go r.sampler.run()
	}
	w := newSinkWorker(r, r.started, sink)
	r.started++
	// Counts from before the sink was added are not its own.
	_, w.delivered = r.counter.totals()
	var ctx context.Context
	ctx, w.cancel = context.WithCancel(context.Background())
	w.running.Go(func() { w.run(ctx) })
	return w
}

// stopWorkers has each deliver what is left, until ctx ends, and logs what was lost.
func stopWorkers(ctx context.Context, workers []*sinkWorker) {
	var stopping sync.WaitGroup
	for _, w := range workers {
		close(w.stopping)
		stopping.Go(w.running.Wait)
	}
	await(ctx, &stopping)
	for _, w := range workers {
		w.cancel()
		status := w.status()
		if lost := status.Dropped + status.Pending; lost > 0 || !w.finished.Load() {
			w.log().Warn("analytics were lost",
				"events", lost,
				"undeliveredAtExit", status.Pending,
				"lastError", status.LastError)
		}
		w.sink().Close()
	}
}
