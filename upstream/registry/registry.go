// Package registry is where flags are changed. Every route, command and page goes through its
// Service, so the same rules hold for all: approvals, dependencies, audit and rollback.
//
// A Service is one environment. It holds the latest State in memory, and owns the one path of a
// write: check, gate, store, announce. The rules themselves are in the packages under internal/, which
// know nothing of it. [Open] gives the default environment, and [Service.In] the others.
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
	"go.uber.org/zap/zapcore"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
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
	// OIDC lets them sign in to the console there.
	OIDC OIDC
	// SampleRetention is how long sampled contexts are kept. The default is 7 days.
	SampleRetention time.Duration
	// BasePath is where a proxy shows the registry, such as "/flags". Routes answer with it and without.
	BasePath string
	// Now is the clock. The default is time.Now.
	Now    func() time.Time
	Logger *zap.Logger
}

// Service is one environment of a registry, on one replica.
type Service struct {
	*replica
	name    string
	current atomic.Pointer[State]
	changed signal
	intake  intake
	// redis is nil without Options.Redis.
	redis *redisconn.Client
	// stopJobs ends the environment's own background work.
	stopJobs context.CancelFunc
}

// A replica is what the Services of one process share.
type replica struct {
	options Options
	// seldom logs each message once a minute at most.
	log, seldom *zap.Logger
	store       *store.Store
	signIn      access.SignIn
	// provider is nil without single sign-on.
	provider *access.Provider
	sessions access.Sessions
	hooks    []*notify.Hook
	// webhookSecretIsNew is set if this start made the secret.
	webhookSecret      string
	webhookSecretIsNew bool

	// root is the default environment.
	root *Service
	// services has every environment. It is replaced whole, under refreshing.
	services   atomic.Pointer[map[string]*Service]
	refreshing sync.Mutex
	directory  atomic.Pointer[checkedDirectory]
	follower   follower
	metrics    *metrics

	// background is nil until Start. refreshing guards it.
	background context.Context
	stop       context.CancelFunc
	running    sync.WaitGroup
}

// Open opens the database and reads it. Nothing runs in the background before Start.
func Open(ctx context.Context, options Options) (*Service, error) {
	if options.Now == nil {
		options.Now = time.Now
	}
	options.SampleRetention = cmp.Or(options.SampleRetention, 7*wire.Day)
	basePath, err := httpapi.ParseBasePath(options.BasePath)
	if err != nil {
		return nil, err
	}
	options.BasePath = basePath
	r := &replica{options: options, log: cmp.Or(options.Logger, zap.NewNop()), stop: func() {}}
	r.seldom = r.log.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Minute, 1, 0)
	}))
	r.follower.woken = make(chan struct{}, 1)
	s, err := r.newService(DefaultEnvironment)
	if err != nil {
		return nil, err
	}
	r.root = s
	r.services.Store(&map[string]*Service{DefaultEnvironment: s})
	r.metrics = newMetrics(s)
	err = s.openPeers()
	if err == nil {
		err = s.openDatabase(ctx)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (r *replica) newService(name string) (_ *Service, err error) {
	s := &Service{replica: r, name: name, stopJobs: func() {}}
	s.intake.Ration = usage.NewRation(r.options.Now)
	s.intake.queue.Commit = s.commitParcels
	s.current.Store(emptyState())
	if r.options.Redis != "" {
		// Each has connections of its own, since each keeps one waiting for analytics.
		s.redis, err = redisconn.OpenText(address.InEnvironment(r.options.Redis, name))
	}
	return s, err
}

// retire ends an environment's own work.
func (s *Service) retire() {
	s.stopJobs()
	if s.redis != nil {
		_ = s.redis.Close()
	}
}

func (s *Service) openPeers() (err error) {
	for i, text := range s.options.Webhooks {
		hook, err := notify.NewHook(text)
		if err != nil {
			return fmt.Errorf("webhook %d: %w", i+1, err)
		}
		s.hooks = append(s.hooks, hook)
	}
	s.provider, err = access.NewProvider(s.options.OIDC)
	if err != nil {
		return err
	}
	jwt := s.options.JWT
	jwt.Logger = s.log
	s.signIn, err = access.NewSignIn(jwt, s.options.RoleClaim)
	return err
}

func (s *Service) openDatabase(ctx context.Context) (err error) {
	options := s.options
	if options.MustExist && options.Database == "" {
		if _, err := os.Stat(store.SQLitePath(options.DataDir)); err != nil {
			return err
		}
	}
	s.store, err = store.Open(ctx, options.Database, options.DataDir)
	if err != nil {
		return err
	}
	// A command that opens the database beside a running registry must not hold it up.
	if !options.MustExist {
		if err := s.store.ScrubOnce(ctx); err != nil {
			s.log.Warn("samples that an older release deleted may still be in the database's file", zap.Error(err))
		}
	}
	err = s.write(ctx, store.Changes, func(tx *store.Tx) {
		s.sessions.Secret, _ = tx.Secret("session")
		s.webhookSecret = options.WebhookSecret
		if s.webhookSecret == "" && len(s.hooks) > 0 {
			s.webhookSecret, s.webhookSecretIsNew = tx.Secret("webhook")
		}
	})
	if err != nil {
		return err
	}
	return s.refresh(ctx)
}

// Close stops the background work and closes the database, for all environments.
func (s *Service) Close() {
	s.stop()
	s.refreshing.Lock()
	for _, environment := range *s.services.Load() {
		environment.retire()
	}
	s.refreshing.Unlock()
	s.running.Wait()
	s.signIn.Close()
	if s.store != nil {
		s.finishWriting()
		s.store.Close()
	}
}

func (s *Service) finishWriting() {
	// This is what a shutdown has left, after the drain and the last requests.
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Second)
	defer cancel()
	for _, environment := range *s.services.Load() {
		if err := environment.fileIfNeeded(ctx); err != nil {
			s.log.Warn("the latest sampled users are missing from the estimates", zap.Error(err))
		}
	}
	if s.background != nil {
		s.background = nil
		s.scrub(ctx)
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
	if s.webhookSecretIsNew {
		return s.webhookSecret
	}
	return ""
}
