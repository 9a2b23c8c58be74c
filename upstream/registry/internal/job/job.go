// Package job runs background work again and again, and wakes it early.
package job

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// Job is background work that comes round again and again.
type Job struct {
	// Name is followed by "failed" or "works again" in the log.
	Name  string
	Every time.Duration
	// Woken, if it is set, gives a channel that cuts the next pause short. It is called before each run.
	Woken func() <-chan struct{}
	Run   func(context.Context) error
}

// Start repeats each job in a goroutine of the group's.
func Start(ctx context.Context, running *sync.WaitGroup, log *slog.Logger, jobs ...Job) {
	for _, j := range jobs {
		running.Go(func() { j.Repeat(ctx, log) })
	}
}

// Repeat runs the job until ctx ends. Of a run of failures it logs the first, and then one every half minute.
func (j Job) Repeat(ctx context.Context, log *slog.Logger) {
	var warned time.Time
	failing := false
	for ctx.Err() == nil {
		var wake <-chan struct{}
		if j.Woken != nil {
			wake = j.Woken()
		}
		err := j.Run(ctx)
		switch {
		case err == nil && failing:
			log.Info(j.Name + " works again")
		case err == nil || ctx.Err() != nil:
		case !failing || time.Since(warned) > 30*time.Second:
			log.Warn(j.Name+" failed", "error", err)
			warned = time.Now()
		}
		failing = err != nil
		pause := j.Every
		if failing {
			pause = max(pause, time.Second)
		}
		select {
		case <-ctx.Done():
		case <-wake:
		case <-time.After(pause):
		}
	}
}

// Sleep is false if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Rerun runs work until ctx ends. At each of the signal's events it ends the work, and starts it afresh.
func Rerun(ctx context.Context, on *Signal, work func(context.Context)) {
	for ctx.Err() == nil {
		changed := on.Next()
		round, end := context.WithCancel(ctx)
		var working sync.WaitGroup
		working.Go(func() { work(round) })
		select {
		case <-ctx.Done():
		case <-changed:
		}
		end()
		working.Wait()
	}
}

// Signal is a channel that is closed and replaced at each event. The zero value is ready.
type Signal struct {
	mu   sync.Mutex
	next chan struct{}
}

// Next is closed at the next event.
func (s *Signal) Next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

// Await returns once a test passes, or ctx has ended. It tests now, and at each event.
func (s *Signal) Await(ctx context.Context, passes func() bool) {
	for next := s.Next(); !passes(); next = s.Next() {
		select {
		case <-next:
		case <-ctx.Done():
			return
		}
	}
}

// Prepare gives a function that wakes those who are waiting now, and no later ones.
func (s *Signal) Prepare() (send func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	waiting := s.next
	s.next = nil
	if waiting == nil {
		return func() {}
	}
	return func() { close(waiting) }
}

// Send wakes all who are waiting.
func (s *Signal) Send() { s.Prepare()() }
