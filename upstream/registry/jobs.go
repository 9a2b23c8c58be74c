package registry

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Start begins to follow other replicas, feed Redis, send webhooks and tidy the database.
func (s *Service) Start() {
	ctx, stop := context.WithCancel(context.Background())
	s.refreshing.Lock()
	defer s.refreshing.Unlock()
	s.background = ctx
	s.stop = stop
	s.follower.running.Store(true)
	s.running.Go(func() { s.follow(ctx) })
	s.running.Go(func() { s.store.Listen(ctx, s.follower.wake) })
	s.running.Go(func() { s.repeat(ctx, job{name: "tidying the database", every: time.Minute, run: s.Tidy}) })
	for _, hook := range s.hooks {
		s.running.Go(func() { s.deliver(ctx, hook) })
	}
	for _, environment := range *s.services.Load() {
		environment.startJobs()
	}
}

// startJobs starts an environment's own work, if the replica is running. It needs refreshing.
func (s *Service) startJobs() {
	if s.background == nil || s.background.Err() != nil {
		return
	}
	var ctx context.Context
	ctx, s.stopJobs = context.WithCancel(s.background)
	s.running.Go(func() { s.repeat(ctx, job{name: "filing analytics", every: fileEvery, run: s.fileIfNeeded}) })
	if s.redis != nil {
		s.running.Go(func() { s.publish(ctx) })
		s.running.Go(func() { s.consume(ctx) })
	}
}

func (s *Service) deliver(ctx context.Context, hook *notify.Hook) {
	defer hook.Close()
	courier := &notify.Courier{
		Hook:   hook,
		Secret: s.webhookSecret,
		Read:   s.read,
		Write:  func(ctx context.Context, work func(*store.Tx)) error { return s.write(ctx, store.Changes, work) },
		Now:    s.Now,
	}
	name := "the webhook at " + hook.Host
	s.repeat(ctx, job{name: name, every: time.Second, woken: s.follower.anyChanged.await, run: courier.Deliver})
}

// A job is background work that comes round again and again.
type job struct {
	// name is followed by "failed" or "works again" in the log.
	name  string
	every time.Duration
	// woken, if it is set, gives a channel that cuts the next pause short.
	woken func() <-chan struct{}
	run   func(context.Context) error
}

// repeat runs a job until ctx ends. Of a run of failures it logs the first, and then one every half minute.
func (s *Service) repeat(ctx context.Context, j job) {
	var warned time.Time
	failing := false
	for ctx.Err() == nil {
		var wake <-chan struct{}
		if j.woken != nil {
			wake = j.woken()
		}
		err := j.run(ctx)
		switch {
		case err == nil && failing:
			s.log.Info(j.name + " works again")
		case err == nil || ctx.Err() != nil:
		case !failing || time.Since(warned) > 30*time.Second:
			s.log.Warn(j.name+" failed", zap.Error(err))
			warned = time.Now()
		}
		failing = err != nil
		pause := j.every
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
