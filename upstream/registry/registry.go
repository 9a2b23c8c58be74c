// Package registry is the process that stores flags and governs changes to them. [Open] connects its parts, which are
// under internal/. A [Registry] then serves the admin API and the console, and can feed an edge in the same process.
//
// This package is not offered to other programs, and may change in any release.
package registry

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/adminapi"
	"github.com/flagedge/flagedge/upstream/registry/internal/console"
	"github.com/flagedge/flagedge/upstream/registry/internal/directory"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/failure"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
	"github.com/flagedge/flagedge/upstream/registry/internal/metrics"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/redisfeed"
	"github.com/flagedge/flagedge/upstream/registry/internal/replica"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Registry is one replica of a registry.
type Registry struct {
	Environments *replica.Environments
	Directory    *directory.Writer
	Auth         *access.Auth
	Server       *Server
	// NewWebhookSecret is the secret that this start has made, if it has.
	NewWebhookSecret string

	// options has its defaults filled in.
	options  Options
	store    *store.Store
	webhooks *notify.Webhooks
	// redis is nil without Options.Redis.
	redis *redisfeed.Server
	// stop is nil unless the background work is running.
	stop    context.CancelFunc
	running sync.WaitGroup
	closing sync.Once
}

// Open opens the database and reads it. Nothing runs in the background before Start.
// An environment that cannot be read does not make it fail; its State has an Err.
func Open(ctx context.Context, options Options) (*Registry, error) {
	options, err := options.withDefaults()
	if err != nil {
		return nil, err
	}
	r := &Registry{options: options}
	if options.Redis != "" {
		if r.redis, err = redisfeed.NewServer(options.Redis); err != nil {
			return nil, err
		}
	}
	if err := r.openDatabase(ctx); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Registry) openDatabase(ctx context.Context) (err error) {
	options := r.options
	if options.mustExist && options.Database == "" {
		if _, err := os.Stat(store.SQLitePath(options.DataDir)); err != nil {
			return err
		}
	}
	r.store, err = store.Open(ctx, options.Database, options.DataDir)
	if err != nil {
		return err
	}
	// A command that opens the database beside a running registry must not hold it up.
	if !options.mustExist {
		if err := r.store.ScrubOnce(ctx); err != nil {
			options.Logger.Warn("samples that an older release deleted may still be in the database's file",
				"error", err)
		}
	}
	sessionSecret, err := r.readSecrets(ctx)
	if err != nil {
		return err
	}
	if err := r.connect(sessionSecret); err != nil {
		return err
	}
	if err := r.Environments.Poll(ctx); err != nil || options.LoadInBackground {
		return err
	}
	return r.Environments.LoadNew(ctx)
}

// connect makes the parts, and gives each what it needs of the others.
func (r *Registry) connect(sessionSecret string) (err error) {
	options := r.options
	r.webhooks, err = notify.NewWebhooks(options.Webhooks, options.WebhookSecret)
	if err != nil {
		return err
	}
	counters := metrics.NewCounters()
	r.Environments = replica.New(environment.Options{
		Store:           r.store,
		Now:             options.Now,
		Logger:          options.Logger,
		Metrics:         counters,
		SampleRetention: options.SampleRetention,
		Stale:           options.Stale,
		Hooks:           r.webhooks.Hooks,
	}, r.redis)
	r.Directory = directory.NewWriter(r.store, r.Environments, options.Now)
	r.Auth, err = access.NewAuth(access.AuthOptions{
		JWT:           options.JWT,
		RoleClaim:     options.RoleClaim,
		OIDC:          options.OIDC,
		SessionSecret: sessionSecret,
		Directory:     r.Environments.Directory,
		Now:           options.Now,
		Logger:        options.Logger,
	})
	if err != nil {
		return err
	}
	failures := failure.NewReporter(options.Logger)
	r.Server = &Server{
		environments: r.Environments,
		log:          options.Logger,
		descriptors:  adminapi.NewDescriptors(),
		stopping:     make(chan struct{}),
	}
	r.Server.handler = adminapi.New(adminapi.Options{
		Environments: r.Environments,
		Directory:    r.Directory,
		Auth:         r.Auth,
		Failures:     failures,
		Metrics:      counters.Handler(r.Environments.Collect),
		Ready:        r.Server.checkReady,
		Stopping:     r.Server.stopping,
		Descriptors:  r.Server.descriptors,
		BasePath:     options.BasePath,
		Now:          options.Now,
		Pages: console.New(console.Options{
			Environments: r.Environments,
			Directory:    r.Directory,
			Auth:         r.Auth,
			Failures:     failures,
			BasePath:     options.BasePath,
			Now:          options.Now,
			Logger:       options.Logger,
		}),
	})
	return nil
}

func (r *Registry) readSecrets(ctx context.Context) (sessionSecret string, err error) {
	needsWebhookSecret := r.options.WebhookSecret == "" && len(r.options.Webhooks) > 0
	// Any lock would do, and no change to a document holds this one.
	err = r.store.Write(ctx, store.Notices, func(tx *store.Tx) error {
		sessionSecret, _ = tx.Directory().Secret("session")
		if needsWebhookSecret {
			secret, isNew := tx.Directory().Secret("webhook")
			r.options.WebhookSecret = secret
			if isNew {
				r.NewWebhookSecret = secret
			}
		}
		return nil
	})
	return sessionSecret, err
}

// BasePath is "/flags" or the like behind a proxy, and else empty.
func (r *Registry) BasePath() string { return r.options.BasePath }

// Start begins to follow other replicas, feed Redis, send webhooks and tidy the database.
func (r *Registry) Start() {
	ctx, stop := context.WithCancel(context.Background())
	r.stop = stop
	r.Environments.Start(ctx, &r.running)
	r.running.Go(func() { r.Auth.CheckProvider(ctx) })
	r.running.Go(func() { r.webhooks.Run(ctx, r.store, r.Environments.Changed, r.options.Now, r.options.Logger) })
	forgetting := job.Job{Name: "giving up old webhook notices", Every: time.Minute, Run: r.forgetNotices}
	job.Start(ctx, &r.running, r.options.Logger, forgetting)
}

// Reload takes the secrets among the options: the URLs of the database, Redis and the webhooks, and the keys of
// webhooks, JWTs and single sign-on.
func (r *Registry) Reload(ctx context.Context, plan *reload.Plan, options Options) error {
	if err := r.webhooks.Reload(plan, options.Webhooks, options.WebhookSecret); err != nil {
		return err
	}
	if err := r.Auth.Reload(ctx, plan, options.JWT, options.OIDC); err != nil {
		return err
	}
	if r.redis != nil {
		if err := r.redis.Reload(ctx, plan, options.Redis); err != nil {
			return err
		}
	}
	return r.store.Reload(ctx, plan, options.Database)
}

func (r *Registry) forgetNotices(ctx context.Context) error {
	return r.store.Write(ctx, store.Notices, func(tx *store.Tx) error {
		if lost := tx.Notices().ForgetNotices(wire.At(r.options.Now().Add(-notify.KeptFor))); lost > 0 {
			r.options.Logger.Warn("webhook notices were given up after a day", "notices", lost)
		}
		return nil
	})
}

// Tidy does at once, in every environment, what Start has done each minute.
func (r *Registry) Tidy(ctx context.Context) error {
	failures := []error{r.forgetNotices(ctx)}
	for _, e := range r.Environments.All() {
		if err := e.Tidy(ctx); !e.Deleted() {
			failures = append(failures, err)
		}
	}
	return errors.Join(failures...)
}

// Close stops the background work and closes the database.
func (r *Registry) Close() {
	r.closing.Do(func() {
		if r.stop != nil {
			r.stop()
			r.Environments.Stop()
			r.running.Wait()
		}
		if r.Auth != nil {
			r.Auth.Close()
			r.finishWriting()
		}
		if r.store != nil {
			r.store.Close()
		}
	})
}

func (r *Registry) finishWriting() {
	// This is what a shutdown has left, after the drain and the last requests.
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Second)
	defer cancel()
	for _, e := range r.Environments.All() {
		if err := e.Analytics.Flush(ctx); err != nil {
			r.options.Logger.Warn("the latest sampled users are missing from the estimates", "error", err)
		}
	}
	if r.stop != nil {
		r.Environments.Default().Analytics.Scrub(ctx)
	}
}
