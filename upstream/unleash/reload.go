package unleash

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

// Reload takes new tokens, headers and passwords. The flags, the callers' tokens that are known and the counts live on.
func (u *Upstream) Reload(ctx context.Context, plan *reload.Plan, options Options) error {
	current := u.setup.Load()
	changed := current.Options
	changed.URL = options.URL
	changed.Header = options.Header
	changed.InstanceID = cmp.Or(options.InstanceID, current.InstanceID)
	changed.Tokens = options.Tokens
	changed.TrustedTokens = options.TrustedTokens
	changed.ClientTokens = options.ClientTokens
	changed.FrontendTokens = options.FrontendTokens
	next, err := newSetup(changed)
	if err != nil {
		return err
	}
	if err := current.checkSameServer(next); err != nil {
		return err
	}
	unused := slices.Clone(current.feeds)
	for _, f := range next.feeds {
		// A feed goes on with its own token, or else with the one that has replaced it.
		i := slices.IndexFunc(unused, func(old *feed) bool {
			return old.token == f.token || old.label == f.label && !slices.Contains(next.Tokens, old.token)
		})
		if i < 0 {
			err = f.startWorking(ctx, plan)
		} else {
			f.takeOver(unused[i])
			unused = slices.Delete(unused, i, i+1)
			err = f.follower.Reload(ctx, plan, f.options)
		}
		if err != nil {
			return fmt.Errorf("the flags%s: %w", f.label, err)
		}
	}
	plan.OnCommit(func() {
		u.stopWatching()
		u.setup.Store(next)
		u.watchFeeds()
		for _, f := range unused {
			f.close()
		}
		if u.metrics != nil && next.InstanceID != current.InstanceID {
			u.registerProxy()
		}
	})
	return nil
}

// checkSameServer refuses to give one server's or environment's counts and known tokens to another.
func (s *setup) checkSameServer(next *setup) error {
	if s.server != nil && address.Display(s.server.url) != address.Display(next.server.url) {
		return fmt.Errorf("the URL names another server; %w", reload.ErrRestart)
	}
	if s.Proxy != nil {
		before, wasNamed := parseScope(s.Tokens[0])
		after, isNamed := parseScope(next.Tokens[0])
		if wasNamed && isNamed && before.Environment != after.Environment {
			return fmt.Errorf("the token is of another environment; %w", reload.ErrRestart)
		}
	}
	return nil
}

// startWorking is for a token that is new. It must work, since a saved copy that it has left may be old.
func (f *feed) startWorking(ctx context.Context, plan *reload.Plan) error {
	if err := f.start(); err != nil {
		return err
	}
	plan.OnAbort(f.close)
	return f.follower.Refresh(ctx)
}

func (f *feed) takeOver(old *feed) {
	f.edge = old.edge
	f.follower = old.follower
	f.scope.Store(old.scope.Load())
}
