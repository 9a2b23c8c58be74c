package core

import (
	"context"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Auth says who is asking. It works from memory, so people and edges are let in while the database is down.
type Auth struct {
	signIn access.SignIn
	// provider is nil without single sign-on.
	provider *access.Provider
	sessions access.Sessions
	admin    *Admin
	now      func() time.Time
	log      *slog.Logger
}

func newAuth(options Options) (a *Auth, err error) {
	a = &Auth{now: options.Now, log: options.Logger}
	a.provider, err = access.NewProvider(options.OIDC)
	if err != nil {
		return nil, err
	}
	a.signIn, err = access.NewSignIn(options.JWT, options.RoleClaim)
	return a, err
}

// Authenticate takes a token or a JWT.
func (a *Auth) Authenticate(state *environment.State, secret string) (access.Actor, error) {
	actor, err := a.signIn.Authenticate(environment.Tokens(state), secret, a.now())
	actor.Person = state.Person(actor.Name)
	return actor, err
}

// NewSession stands for the actor in a cookie.
func (a *Auth) NewSession(actor access.Actor) string { return a.sessions.Start(actor, a.now()) }

// SessionCookie differs between registries, since a browser sends a host's cookies to all of its ports.
func (a *Auth) SessionCookie() string {
	return "flagedge_session_" + wire.Hash("cookie " + a.sessions.Secret)[:8]
}

// Resume is the actor of a session that has not expired, and whose token has not been revoked.
func (a *Auth) Resume(state *environment.State, session string) (actor access.Actor, ok bool) {
	return a.sessions.Resume(environment.Tokens(state), session, a.now())
}

// HasSSO reports whether people can sign in through an identity provider.
func (a *Auth) HasSSO() bool { return a.provider != nil }

var errNoSSO = refusal.New(http.StatusNotFound, "this registry has no single sign-on")

// BeginSSO gives the provider's page to go to, and an attempt for the browser to keep.
func (a *Auth) BeginSSO(ctx context.Context, callback, next string) (page, attempt string, err error) {
	if !a.HasSSO() {
		return "", "", errNoSSO
	}
	begun, page, err := a.provider.Begin(ctx, callback, next, a.now())
	if err != nil {
		a.log.Warn("a sign-in failed", "error", err)
	}
	return page, a.sessions.Seal(begun), err
}

// checkProvider does not stop the registry, since tokens work without the provider.
func (a *Auth) checkProvider(ctx context.Context) {
	if !a.HasSSO() {
		return
	}
	if err := a.provider.Check(ctx, a.now()); err != nil && ctx.Err() == nil {
		a.log.Error("nobody can use single sign-on, since the provider was not found at its issuer's address",
			"error", err)
	}
}

// FinishSSO gives who has come back from the provider, and BeginSSO's next.
func (a *Auth) FinishSSO(ctx context.Context, attempt string, answer url.Values) (access.Actor, string, error) {
	if !a.HasSSO() {
		return access.Actor{}, "", errNoSSO
	}
	begun := a.sessions.Unseal(attempt)
	actor, visitor, err := a.provider.Finish(ctx, begun, answer, a.now())
	if err != nil {
		a.log.Warn("a sign-in failed",
			"error", err, "actor", visitor.Actor, "groups", firstGroups(visitor))
		return access.Actor{}, "", err
	}
	// Whoever is on call must get in, so what cannot be stored now waits for the next time.
	if err := a.admin.rememberSignIn(ctx, visitor, actor.Grants); err != nil {
		a.log.Warn("a person's sign-in could not be stored", "error", err)
	}
	return actor, begun.Next, nil
}
