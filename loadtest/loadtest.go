// Package loadtest sends open-loop load to an OFREP server. Requests are due at a fixed rate
// whatever the server does, and latency counts from when each was due, so a stall is charged to
// every request that it held up.
//
// Open connects, each Test.Run holds one rate and gives a Result, and Plot draws the results.
//
// This package is not offered to other programs, and may change in any release.
package loadtest

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// Options describes a test. Only URL and Contexts are required.
type Options struct {
	// URL is the server's base, without /ofrep: http://HOST, https://HOST or unix:PATH.
	URL string
	// Flag is the one flag to ask for. The default is all of them.
	Flag   string
	Header http.Header
	// Contexts are JSON objects.
	Contexts []string
	Order    Order
	// Connections is also the most requests under way. The default is 64.
	Connections int
	// Timeout is how long a request waits for a connection, and then for its answer. The default is 5 s.
	Timeout time.Duration
	// Check may find an answer wrong. It is called from many goroutines, and must not keep body.
	Check func(context int, sent time.Time, body []byte) error
	// Progress is called a few times a second with the figures so far.
	Progress func(Result)
}

// Test holds open connections to a server.
type Test struct {
	options Options
	clients []*client
	// newTimer lets a test use a fake clock.
	newTimer func() (sleep func(time.Duration), stop func(), err error)
}

// Open connects, and makes sure with one request that the server speaks OFREP.
func Open(options Options) (*Test, error) {
	target, err := newTarget(options)
	if err != nil {
		return nil, err
	}
	return open(target, options)
}

func open(target *target, options Options) (*Test, error) {
	options.Connections = cmp.Or(options.Connections, 64)
	options.Timeout = cmp.Or(options.Timeout, 5*time.Second)
	if len(options.Contexts) == 0 {
		return nil, errors.New("there are no contexts to send")
	}
	t := &Test{options: options, newTimer: newTimer}
	turn := new(atomic.Uint64)
	for i := range options.Connections {
		c := &client{target: target, pick: options.Order.picker(len(options.Contexts), uint64(i), turn)}
		t.clients = append(t.clients, c)
		err := c.connect(time.Now().Add(options.Timeout))
		if err == nil && i == 0 {
			err = c.probe(options.Contexts[0], time.Now().Add(options.Timeout))
		}
		if err != nil {
			t.Close()
			return nil, err
		}
	}
	return t, nil
}

// Close closes the connections.
func (t *Test) Close() {
	for _, c := range t.clients {
		c.close()
	}
}

// A run is one rate for one length of time.
type run struct {
	*Test
	// due holds a token for each request that is due. Tokens take no memory, so the pace never
	// waits for the server.
	due   chan struct{}
	taken atomic.Int64
	stats *runStats
}

// Run sends rate requests a second, and waits for their answers. If ctx ends first, the result
// covers what was due until then.
func (t *Test) Run(ctx context.Context, rate int, length time.Duration) (Result, error) {
	total := int64(float64(rate) * length.Seconds())
	if rate < 1 || total < 1 {
		return Result{}, errors.New("that rate and duration make no request")
	}
	sleep, stopTimer, err := t.newTimer()
	if err != nil {
		return Result{}, err
	}
	defer stopTimer()
	r := &run{Test: t, due: make(chan struct{}, total), stats: newStats(rate)}
	var sending, reporting sync.WaitGroup
	for _, c := range t.clients {
		sending.Go(func() { r.send(c) })
	}
	done := make(chan struct{})
	if t.options.Progress != nil {
		reporting.Go(func() { r.report(done) })
	}
	r.pace(ctx, sleep, total)
	sending.Wait()
	close(done)
	reporting.Wait()
	return r.stats.result(), nil
}

func (r *run) dueAt(n int64) time.Time {
	return r.stats.start.Add(time.Duration(float64(n) / float64(r.stats.rate) * float64(time.Second)))
}

func (r *run) pace(ctx context.Context, sleep func(time.Duration), total int64) {
	defer close(r.due)
	for n := int64(0); n < total && ctx.Err() == nil; n++ {
		late := time.Since(r.dueAt(n))
		for late < 0 {
			sleep(-late)
			late = time.Since(r.dueAt(n))
		}
		r.stats.recordLag(late)
		r.due <- struct{}{}
	}
}

func (r *run) send(c *client) {
	for range r.due {
		due := r.dueAt(r.taken.Add(1) - 1)
		context := c.pick()
		sent := time.Now()
		err := errUnsent
		// One that is sent gets its full time. Else, past the server's limit, all would be cut off in flight.
		if sent.Sub(due) < r.options.Timeout {
			err = c.exchange(r.options.Contexts[context], sent.Add(r.options.Timeout))
		}
		took := time.Since(due)
		if err == nil && r.options.Check != nil {
			err = r.options.Check(context, sent, c.response.Body())
		}
		r.stats.record(took, c.response.Header.Peek("X-Flagedge-Cache"), err)
	}
}

func (r *run) report(done <-chan struct{}) {
	ticker := time.NewTicker(500 * time.Millisecond)
	defer ticker.Stop()
	for {
		select {
		case <-done:
			return
		case <-ticker.C:
			r.options.Progress(r.stats.result())
		}
	}
}
