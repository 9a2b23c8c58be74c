// Package registry is where flags are changed. Every route, command and page goes through its
// Service, so the same rules hold for all: approvals, dependencies, audit and rollback.
package registry

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Options configures a Service.
type Options struct {
	// Database is a postgres:// URL. If it is empty, SQLite is kept in DataDir.
	Database, DataDir string
	// MustExist refuses to make a new SQLite database, so that a mistyped folder does not pass for an empty registry.
	MustExist bool
	// Redis is a URL to publish each revision to, and to read analytics from.
	Redis string
	// Webhooks are told of kills, rollbacks, approval requests and stale flags.
	Webhooks []string
	// WebhookSecret signs them. If it is empty, the registry makes one.
	WebhookSecret string
	// JWT lets people sign in with their identity provider's tokens, whose RoleClaim (by default
	// "flagedge_role") names their role.
	JWT       identity.Options
	RoleClaim string
	// SampleRetention is how long sampled contexts are kept. The default is 7 days.
	SampleRetention time.Duration
	// BasePath is where a proxy shows the registry, such as "/flags". Routes answer with it and without.
	BasePath string
	// Now is the clock. The default is time.Now.
	Now    func() time.Time
	Logger *zap.Logger
}

// Service is one replica of a registry.
type Service struct {
	options  Options
	log      *zap.Logger
	store    *store.Store
	redis    *redisconn.Client
	people   *identity.Verifier[Actor]
	hooks    []*webhook
	secrets  secrets
	current  atomic.Pointer[State]
	follower follower
	// writing keeps this replica's writes out of the connection pool while they wait their turn.
	writing, ingesting turnstile

	stop    context.CancelFunc
	running sync.WaitGroup
}

type secrets struct {
	session, webhook string
	webhookIsNew     bool
}

// Open opens the database and reads it. Nothing runs in the background before Start.
func Open(ctx context.Context, options Options) (_ *Service, err error) {
	if options.Now == nil {
		options.Now = time.Now
	}
	options.SampleRetention = cmp.Or(options.SampleRetention, 7*wire.Day)
	if options.BasePath, err = httpapi.ParseBasePath(options.BasePath); err != nil {
		return nil, err
	}
	s := &Service{options: options, log: cmp.Or(options.Logger, zap.NewNop()), writing: make(turnstile, 1), ingesting: make(turnstile, 1), stop: func() {}}
	s.follower.init()
	s.current.Store(emptyState())
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	if err := s.openPeers(); err != nil {
		return nil, err
	}
	if options.MustExist && options.Database == "" {
		if _, err := os.Stat(store.SQLitePath(options.DataDir)); err != nil {
			return nil, err
		}
	}
	if s.store, err = store.Open(ctx, options.Database, options.DataDir); err != nil {
		return nil, err
	}
	err = s.store.Write(ctx, store.Changes, func(tx *store.Tx) error {
		s.secrets.session, _ = tx.Secret("session")
		if s.secrets.webhook = options.WebhookSecret; s.secrets.webhook == "" && len(s.hooks) > 0 {
			s.secrets.webhook, s.secrets.webhookIsNew = tx.Secret("webhook")
		}
		return nil
	})
	if err = cmp.Or(err, s.refresh(ctx)); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Service) openPeers() (err error) {
	for i, text := range s.options.Webhooks {
		hook, err := newWebhook(text)
		if err != nil {
			return fmt.Errorf("webhook %d: %w", i+1, err)
		}
		s.hooks = append(s.hooks, hook)
	}
	if s.options.Redis != "" {
		if s.redis, err = redisconn.OpenText(s.options.Redis); err != nil {
			return err
		}
	}
	if s.options.JWT.Enabled() {
		s.options.JWT.Logger = s.log
		s.people, err = identity.New(s.options.JWT, s.actorOfClaims)
	}
	return err
}

// Start begins to follow other replicas, feed Redis, send webhooks and tidy the database.
func (s *Service) Start() {
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	s.follower.running.Store(true)
	jobs := []func(context.Context){s.follow, s.maintain, func(ctx context.Context) { s.store.Listen(ctx, s.follower.wake) }}
	if s.redis != nil {
		jobs = append(jobs, s.publish, s.consume)
	}
	for _, hook := range s.hooks {
		jobs = append(jobs, func(ctx context.Context) { s.deliver(ctx, hook) })
	}
	for _, job := range jobs {
		s.running.Go(func() { job(ctx) })
	}
}

// Close stops the background work and closes the database.
func (s *Service) Close() {
	s.stop()
	if s.redis != nil {
		_ = s.redis.Close()
	}
	s.running.Wait()
	if s.people != nil {
		s.people.Close()
	}
	if s.store != nil {
		s.store.Close()
	}
}

// Now is the registry's time.
func (s *Service) Now() time.Time { return s.options.Now() }

// BasePath is "/flags" or the like behind a proxy, and else empty.
func (s *Service) BasePath() string { return s.options.BasePath }

// Logger is the registry's log, for the layers over it.
func (s *Service) Logger() *zap.Logger { return s.log }

// NewWebhookSecret is the secret that this start has just made, or else empty.
func (s *Service) NewWebhookSecret() string {
	if s.secrets.webhookIsNew {
		return s.secrets.webhook
	}
	return ""
}

// A turnstile is a mutex that a context can give up on.
type turnstile chan struct{}

const databaseTimeout = 2 * time.Minute

// locked runs a write. It outlives a caller who hangs up, as one may who has just pressed a kill switch.
func (s *Service) locked(ctx context.Context, lock store.Lock, work func(*store.Tx) error) error {
	turn := s.writing
	if lock == store.Analytics {
		turn = s.ingesting
	} else {
		ctx = context.WithoutCancel(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", store.ErrUnavailable, ctx.Err())
	}
	return s.store.Write(ctx, lock, work)
}

// read is Store.Read for work that cannot fail by itself.
func (s *Service) read(ctx context.Context, work func(*store.Tx)) error {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	return s.store.Read(ctx, func(tx *store.Tx) error { work(tx); return nil })
}

// repeat runs a job after each pause, or sooner when woken. Of a run of failures it logs the first,
// and then one every half minute.
func (s *Service) repeat(ctx context.Context, what string, pause time.Duration, woken func() <-chan struct{}, job func(context.Context) error) {
	var warned time.Time
	for failing := false; ctx.Err() == nil; {
		var wake <-chan struct{}
		if woken != nil {
			wake = woken()
		}
		err := job(ctx)
		if err != nil && ctx.Err() == nil && (!failing || time.Since(warned) > 30*time.Second) {
			s.log.Warn(what+" failed", zap.Error(err))
			warned = time.Now()
		} else if err == nil && failing {
			s.log.Info(what + " works again")
		}
		wait := pause
		if failing = err != nil; failing {
			wait = max(pause, time.Second)
		}
		select {
		case <-ctx.Done():
		case <-wake:
		case <-time.After(wait):
		}
	}
}
