package access

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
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
	options AuthOptions
	// jwts is nil unless JWTs are configured.
	jwts *identity.Verifier[Actor]
	// provider is nil without single sign-on.
	provider atomic.Pointer[Provider]
}

// NewAuth checks the options. It does not call the single sign-on provider.
func NewAuth(options AuthOptions) (a *Auth, err error) {
	a = &Auth{options: options}
	provider, err := NewProvider(options.OIDC)
	if err != nil {
		return nil, err
	}
	a.provider.Store(provider)
	if options.JWT.Enabled() {
		a.jwts, err = identity.New(options.JWT, func(claims identity.Claims) (Actor, error) {
			return actorOfClaims(claims, cmp.Or(options.RoleClaim, "flagedge_role"))
		})
	}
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
	if a.jwts == nil {
		return nil
	}
	return a.jwts.Reload(ctx, plan, jwt)
}

// Close stops following the JWKS.
func (a *Auth) Close() {
	if a.jwts != nil {
		a.jwts.Close()
	}
}

// Authenticate takes a token or a JWT.
func (a *Auth) Authenticate(secret string) (Actor, error) {
	directory := a.options.Directory()
	if actor, known := directory.Tokens.holder(secret); known {
		return actor, nil
	}
	if a.jwts == nil || strings.Count(secret, ".") != 2 {
		return Actor{}, refusal.New(http.StatusUnauthorized, "the token is missing, unknown or revoked")
	}
	verified, err := a.jwts.Verify(secret, a.options.Now())
	switch {
	case errors.Is(err, identity.ErrNoKeys):
		return Actor{}, refusal.New(http.StatusServiceUnavailable, "%v", identity.ErrNoKeys)
	case err != nil:
		return Actor{}, refusal.New(http.StatusUnauthorized, "the JWT was refused: %v", err)
	}
	actor := *verified
	actor.Person = Shown(directory.Person(actor.Name))
	return actor, nil
}

// SingleSignOn is nil if people cannot sign in through an identity provider.
func (a *Auth) SingleSignOn() *Provider { return a.provider.Load() }

// CheckProvider logs why nobody could sign in. It does not stop the registry, since tokens work without the provider.
func (a *Auth) CheckProvider(ctx context.Context) {
	provider := a.SingleSignOn()
	if provider == nil {
		return
	}
	if _, err := provider.discover(ctx, a.options.Now()); err != nil && ctx.Err() == nil {
		a.options.Logger.Error(
			"nobody can use single sign-on, since the provider was not found at its issuer's address",
			"error", err)
	}
}
