package access

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/edge/reload"
)

// AuthOptions configures an Auth.
type AuthOptions struct {
	// JWT and RoleClaim let people in with their identity provider's tokens, and OIDC lets them sign in there.
	JWT       identity.Options
	RoleClaim string
	OIDC      OIDC
	// SessionSecret signs cookies. All replicas have the same.
	SessionSecret string
	// Directory gives the tokens and people that this replica knows now.
	Directory func() *Directory
	Now       func() time.Time
	Logger    *slog.Logger
}

// Auth says who is asking. It works from memory, so people and edges are let in while the database is down.
type Auth struct {
	signIn SignIn
	// provider is nil without single sign-on.
	provider  atomic.Pointer[Provider]
	sessions  Sessions
	directory func() *Directory
	now       func() time.Time
	log       *slog.Logger
}

// NewAuth checks the options. It does not call the single sign-on provider.
func NewAuth(options AuthOptions) (a *Auth, err error) {
	a = &Auth{directory: options.Directory, now: options.Now, log: options.Logger}
	a.sessions.Secret = options.SessionSecret
	provider, err := NewProvider(options.OIDC)
	if err != nil {
		return nil, err
	}
	a.provider.Store(provider)
	a.signIn, err = NewSignIn(options.JWT, options.RoleClaim)
	return a, err
}

// Reload takes new keys for JWTs, and a new client secret for single sign-on. Sessions and sign-ins under way go on.
func (a *Auth) Reload(ctx context.Context, plan *reload.Plan, jwt identity.Options, oidc OIDC) error {
	if current := a.SingleSignOn(); current != nil && current.options.ClientSecret != oidc.ClientSecret {
		next, err := NewProvider(oidc)
		if err != nil {
			return err
		}
		plan.OnCommit(func() { a.provider.Store(next) })
	}
	if a.signIn.people == nil {
		return nil
	}
	return a.signIn.people.Reload(ctx, plan, jwt)
}

// Close stops following the JWKS.
func (a *Auth) Close() { a.signIn.Close() }

// Authenticate takes a token or a JWT.
func (a *Auth) Authenticate(secret string) (Actor, error) {
	directory := a.directory()
	actor, err := a.signIn.Authenticate(directory.Tokens, secret, a.now())
	actor.Person = Shown(directory.Person(actor.Name))
	return actor, err
}

// SingleSignOn is nil if people cannot sign in through an identity provider.
func (a *Auth) SingleSignOn() *Provider { return a.provider.Load() }

// CheckProvider logs why nobody could sign in. It does not stop the registry, since tokens work without the provider.
func (a *Auth) CheckProvider(ctx context.Context) {
	provider := a.SingleSignOn()
	if provider == nil {
		return
	}
	if err := provider.Check(ctx, a.now()); err != nil && ctx.Err() == nil {
		a.log.Error("nobody can use single sign-on, since the provider was not found at its issuer's address",
			"error", err)
	}
}
