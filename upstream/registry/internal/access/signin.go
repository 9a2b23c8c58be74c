package access

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// SignIn turns a token or a JWT into an Actor.
type SignIn struct {
	// people is nil unless JWTs are configured.
	people *identity.Verifier[Actor]
}

// NewSignIn takes JWTs if the options enable them. roleClaim may be empty for the usual one.
func NewSignIn(jwt identity.Options, roleClaim string) (SignIn, error) {
	if !jwt.Enabled() {
		return SignIn{}, nil
	}
	people, err := identity.New(jwt, func(claims identity.Claims) (Actor, error) {
		return actorOfClaims(claims, cmp.Or(roleClaim, "flagedge_role"))
	})
	return SignIn{people: people}, err
}

// Close stops following the JWKS.
func (s SignIn) Close() {
	if s.people != nil {
		s.people.Close()
	}
}

// Authenticate takes a token or a JWT.
func (s SignIn) Authenticate(tokens Tokens, secret string, now time.Time) (Actor, error) {
	if actor, known := tokens.holder(secret); known {
		return actor, nil
	}
	if s.people == nil || strings.Count(secret, ".") != 2 {
		return Actor{}, refusal.New(http.StatusUnauthorized, "the token is missing, unknown or revoked")
	}
	actor, err := s.people.Verify(secret, now)
	switch {
	case errors.Is(err, identity.ErrNoKeys):
		return Actor{}, refusal.New(http.StatusServiceUnavailable, "%v", identity.ErrNoKeys)
	case err != nil:
		return Actor{}, refusal.New(http.StatusUnauthorized, "the JWT was refused: %v", err)
	}
	return *actor, nil
}

func actorOfClaims(claims identity.Claims, roleClaim string) (Actor, error) {
	subject, _ := claims["sub"].(string)
	if subject == "" {
		return Actor{}, errors.New("it has no sub")
	}
	// A far-off expiry must still be a time that JSON can write.
	const latest = 1 << 47
	expiry, _ := claims["exp"].(json.Number)
	seconds, _ := expiry.Float64()
	actor := Actor{Name: "sso:" + subject, Expires: wire.Time(min(seconds*1000, latest))}
	byEnvironment := rolesOfClaim(claims.Find(roleClaim))
	actor.Role = byEnvironment[Everywhere]
	if len(byEnvironment) > 1 || actor.Role == "" {
		actor.Grants = grantsOf(byEnvironment)
	}
	isTenantAdmin := slices.Contains(slices.Collect(maps.Values(byEnvironment)), RoleTenantAdmin)
	if tenant := claims["tenant_id"]; isTenantAdmin && tenant != nil {
		actor.Tenant = fmt.Sprint(tenant)
	}
	return actor, nil
}

// rolesOfClaim takes one ROLE or ROLE@ENVIRONMENT, or a list of them. As with a token, a person may read elsewhere.
func rolesOfClaim(claim any) map[string]api.Role {
	byEnvironment := map[string]api.Role{}
	for _, text := range textsOf(claim) {
		name, environment, isNamed := strings.Cut(text, "@")
		role := api.Role(name)
		if !slices.Contains(roles(), role) || isNamed && !store.IsEnvironmentName(environment) {
			continue
		}
		environment = cmp.Or(environment, Everywhere)
		byEnvironment[environment] = stronger(byEnvironment[environment], role)
		if (Actor{Role: role}).May(Read) {
			byEnvironment[Everywhere] = stronger(byEnvironment[Everywhere], RoleViewer)
		}
	}
	return byEnvironment
}
