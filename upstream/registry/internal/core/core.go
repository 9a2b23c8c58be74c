// Package core is what a registry's process has once: the database, tokens and sign-in, the list of environments,
// and the background jobs.
//
// [Environments] polls the database for every environment's head and for the directory, which is cheap, and passes
// what it sees to each [environment.Environment]. No poll waits for a document, and neither does [Admin], which
// changes the directory. So tokens and roles hold whatever has become of any environment's flags.
package core

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
	"github.com/flagedge/flagedge/upstream/registry/internal/metrics"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/redisfeed"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Core is one replica of a registry.
type Core struct {
	// Options has its defaults filled in.
	Options      Options
	Environments *Environments
	Admin        *Admin
	Auth         *Auth
	// Metrics answers a scrape by Prometheus.
	Metrics http.Handler
	// NewWebhookSecret is the secret that this start has made, if it has.
	NewWebhookSecret string

	store *store.Store
	hooks []*notify.Hook
	// diskWarning keeps a full disk from being logged for each request.
	diskWarning rate.Sometimes
	// stop is nil unless the background work is running.
	stop    context.CancelFunc
	running sync.WaitGroup
	closing sync.Once
}

// Handle is an environment with the Core that it is in. The registry's Service is defined as one.
type Handle struct {
	core        *Core
	environment *environment.Environment
}

// Core is the process.
func (h *Handle) Core() *Core { return h.core }

// Environment is the handle's own.
func (h *Handle) Environment() *environment.Environment { return h.environment }

// Handle gives the same one for as long as the environment lasts, so that callers can compare them.
func (c *Core) Handle(name string) (*Handle, error) {
	m, err := c.Environments.find(name)
	if err != nil {
		return nil, err
	}
	if m.handle.Load() == nil {
		m.handle.CompareAndSwap(nil, &Handle{core: c, environment: m.Environment})
	}
	return m.handle.Load(), nil
}

// Open opens the database and reads it. Nothing runs in the background before Start.
func Open(ctx context.Context, options Options) (*Core, error) {
	options, err := options.withDefaults()
	if err != nil {
		return nil, err
	}
	c := &Core{Options: options, diskWarning: rate.Sometimes{Interval: time.Minute}}
	if err := c.openPeers(); err != nil {
		return nil, err
	}
	if err := c.openDatabase(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Core) openPeers() (err error) {
	if c.Options.Redis != "" {
		if err := redisfeed.Check(c.Options.Redis); err != nil {
			return err
		}
	}
	for i, text := range c.Options.Webhooks {
		hook, err := notify.NewHook(text)
		if err != nil {
			return fmt.Errorf("webhook %d: %w", i+1, err)
		}
		c.hooks = append(c.hooks, hook)
	}
	c.Auth, err = newAuth(c.Options)
	return err
}

func (c *Core) openDatabase(ctx context.Context) (err error) {
	options := c.Options
	if options.MustExist && options.Database == "" {
		if _, err := os.Stat(store.SQLitePath(options.DataDir)); err != nil {
			return err
		}
	}
	c.store, err = store.Open(ctx, options.Database, options.DataDir)
	if err != nil {
		return err
	}
	counters := metrics.NewCounters()
	c.Environments = newEnvironments(c.store, options, c.hooks, counters)
	c.Admin = &Admin{store: c.store, environments: c.Environments, now: options.Now}
	c.Auth.admin = c.Admin
	c.Metrics = counters.Handler(c.collect)
	// A command that opens the database beside a running registry must not hold it up.
	if !options.MustExist {
		if err := c.store.ScrubOnce(ctx); err != nil {
			options.Logger.Warn("samples that an older release deleted may still be in the database's file",
				"error", err)
		}
	}
	if err := c.readSecrets(ctx); err != nil {
		return err
	}
	if err := c.Environments.poll(ctx); err != nil || options.LoadInBackground {
		return err
	}
	return c.Environments.loadNew(ctx)
}

func (c *Core) readSecrets(ctx context.Context) error {
	needsWebhookSecret := c.Options.WebhookSecret == "" && len(c.hooks) > 0
	// Any lock would do, and no change to a document holds this one.
	return c.store.Write(ctx, store.Notices, func(tx *store.Tx) error {
		c.Auth.sessions.Secret, _ = tx.Secret("session")
		if needsWebhookSecret {
			secret, isNew := tx.Secret("webhook")
			c.Options.WebhookSecret = secret
			if isNew {
				c.NewWebhookSecret = secret
			}
		}
		return nil
	})
}

// Start begins to follow other replicas, feed Redis, send webhooks and tidy the database.
func (c *Core) Start() {
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	c.Environments.start(ctx, &c.running)
	c.running.Go(func() { c.Auth.checkProvider(ctx) })
	jobs := []job.Job{{Name: "giving up old webhook notices", Every: time.Minute, Run: c.forgetNotices}}
	for _, hook := range c.hooks {
		context.AfterFunc(ctx, hook.Close)
		sender := &notify.Sender{Hook: hook, Secret: c.Options.WebhookSecret, Store: c.store, Now: c.Options.Now}
		jobs = append(jobs, job.Job{
			Name:  "the webhook at " + hook.Host,
			Every: time.Second,
			Woken: c.Environments.changed.Next,
			Run:   sender.Deliver,
		})
	}
	job.Start(ctx, &c.running, c.Options.Logger, jobs...)
}

func (c *Core) forgetNotices(ctx context.Context) error {
	return c.store.Write(ctx, store.Notices, func(tx *store.Tx) error {
		if lost := tx.ForgetNotices(wire.At(c.Options.Now().Add(-notify.KeptFor))); lost > 0 {
			c.Options.Logger.Warn("webhook notices were given up after a day", "notices", lost)
		}
		return nil
	})
}

// Tidy does at once, in every environment, what Start has done each minute.
func (c *Core) Tidy(ctx context.Context) error {
	failures := []error{c.forgetNotices(ctx)}
	for _, e := range c.Environments.all() {
		if err := e.Tidy(ctx); !e.Deleted() {
			failures = append(failures, err)
		}
	}
	return errors.Join(failures...)
}

// Close stops the background work and closes the database.
func (c *Core) Close() {
	c.closing.Do(func() {
		if c.stop != nil {
			c.stop()
			c.Environments.stop()
			c.running.Wait()
		}
		c.Auth.signIn.Close()
		if c.store != nil {
			c.finishWriting()
			c.store.Close()
		}
	})
}

func (c *Core) finishWriting() {
	// This is what a shutdown has left, after the drain and the last requests.
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Second)
	defer cancel()
	for _, e := range c.Environments.all() {
		if err := e.Analytics.Flush(ctx); err != nil {
			c.Options.Logger.Warn("the latest sampled users are missing from the estimates", "error", err)
		}
	}
	if c.stop != nil {
		c.Environments.root().Analytics.Scrub(ctx)
	}
}
