package notify

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Webhooks are a registry's hooks, and the secret that signs their calls.
type Webhooks struct {
	current atomic.Pointer[signedHooks]
	changed job.Signal
}

type signedHooks struct {
	hooks  []*Hook
	secret string
}

// NewWebhooks checks the URLs, and calls none yet.
func NewWebhooks(urls []string, secret string) (*Webhooks, error) {
	signed := &signedHooks{secret: secret}
	for i, url := range urls {
		hook, err := NewHook(url)
		if err != nil {
			return nil, fmt.Errorf("webhook %d: %w", i+1, err)
		}
		signed.hooks = append(signed.hooks, hook)
	}
	w := &Webhooks{}
	w.current.Store(signed)
	return w, nil
}

// Hooks is a [Hooks].
func (w *Webhooks) Hooks() []*Hook { return w.current.Load().hooks }

// Reload takes new URLs and a new secret, unless that is empty. If they are the same, no call under way is disturbed.
func (w *Webhooks) Reload(plan *reload.Plan, urls []string, secret string) error {
	current := w.current.Load()
	opened, err := NewWebhooks(urls, cmp.Or(secret, current.secret))
	if err != nil {
		return err
	}
	next := opened.current.Load()
	isSame := func(a, b *Hook) bool { return a.url == b.url }
	if next.secret != current.secret || !slices.EqualFunc(next.hooks, current.hooks, isSame) {
		plan.OnCommit(func() {
			w.current.Store(next)
			w.changed.Send()
		})
	}
	return nil
}

// Run delivers notices until ctx ends. It looks for them each second, and whenever woken says.
func (w *Webhooks) Run(
	ctx context.Context, db *store.Store, woken func() <-chan struct{}, now func() time.Time, log *slog.Logger,
) {
	job.Rerun(ctx, &w.changed, func(ctx context.Context) {
		signed := w.current.Load()
		var running sync.WaitGroup
		for _, hook := range signed.hooks {
			defer hook.client.CloseIdleConnections()
			sender := &Sender{Hook: hook, Secret: signed.secret, Store: db, Now: now}
			job.Start(ctx, &running, log, job.Job{
				Name:  "the webhook at " + hook.Host,
				Every: time.Second,
				Woken: woken,
				Run:   sender.Deliver,
			})
		}
		running.Wait()
	})
}
