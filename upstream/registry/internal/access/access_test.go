package access

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

func issue(t *testing.T, tokens Tokens, request api.NewToken) (Tokens, api.IssuedToken) {
	t.Helper()
	rig.Must(t, CheckRequest(request))
	issued, err := tokens.Issue(Operator(), request, "", 1)
	rig.Must(t, err)
	return IndexTokens(append(slices.Clone(tokens.All), issued.Token)), issued
}

func authWith(t *testing.T, tokens Tokens, roleClaim string) *Auth {
	t.Helper()
	a, err := NewAuth(AuthOptions{
		JWT:       identity.Options{Secret: "secret"},
		RoleClaim: roleClaim,
		Directory: func() *Directory { return &Directory{Tokens: tokens} },
		Now:       time.Now,
	})
	rig.Must(t, err)
	t.Cleanup(a.Close)
	return a
}

func TestATokenEndsWithItsRevocation(t *testing.T) {
	tokens, ann := issue(t, Tokens{}, api.NewToken{Name: "ann", Role: RoleTenantAdmin, Tenant: "acme"})
	actor, err := authWith(t, tokens, "").Authenticate(ann.Secret)
	rig.Must(t, err)
	rig.Equal(t, "actor", actor, Actor{Name: "ann", Role: RoleTenantAdmin, Tenant: "acme", TokenID: ann.ID})
	rig.Equal(t, "tenants with admins", tokens.WithAdmins([]string{"acme", "globex"}), []string{"acme"})
	_, err = tokens.Issue(Operator(), api.NewToken{Name: "ANN", Role: RoleAdmin}, "", 1)
	rig.Contains(t, fmt.Sprint(err), "already a token")

	ann.RevokedAt = 2
	revoked := IndexTokens([]api.Token{ann.Token})
	_, err = authWith(t, revoked, "").Authenticate(ann.Secret)
	rig.Contains(t, fmt.Sprint(err), "revoked")
	issue(t, revoked, api.NewToken{Name: "ann", Role: RoleAdmin})
}

func TestRequestsThatAreRefused(t *testing.T) {
	for request, field := range map[api.NewToken]string{
		{Name: "sso:ann", Role: RoleAdmin}:              "name",
		{Name: AutoRollbackName, Role: RoleAdmin}:       "name",
		{Name: "ann", Role: "king"}:                     "role",
		{Name: "ann", Role: RoleTenantAdmin}:            "tenant",
		{Name: "ann", Role: RoleViewer, Tenant: "acme"}: "tenant",
	} {
		rig.Contains(t, fmt.Sprint(CheckRequest(request)), field+": ")
	}
}

func TestAJWTGetsItsStrongestRole(t *testing.T) {
	auth := authWith(t, Tokens{}, "app.roles")
	for want, claim := range map[api.Role]any{
		RoleViewer: "viewer",
		RoleAdmin:  []any{"edge", map[string]any{}, "admin", "viewer"},
		"":         map[string]any{"owner": true},
	} {
		token := rig.Sign(jwt.SigningMethodHS256, []byte("secret"), "", jwt.MapClaims{"sub": "ann", "app": map[string]any{"roles": claim}})
		actor, err := auth.Authenticate(token)
		rig.Must(t, err)
		rig.Equal(t, "actor", []any{actor.Name, actor.Role, actor.May(Write)}, []any{"sso:ann", want, want == RoleAdmin})
	}
}

func TestAJWTsRoleMayNameAnEnvironment(t *testing.T) {
	auth := authWith(t, Tokens{}, "roles")
	for claim, want := range map[string][]api.Role{
		"admin@staging":                {RoleAdmin, RoleViewer},
		"admin@staging owner":          {RoleOwner, RoleOwner},
		"owner@staging admin@prod":     {RoleOwner, RoleAdmin},
		"edge@prod":                    {"", RoleEdge},
		"admin@ admin@* admin@Staging": {"", ""},
	} {
		token := rig.Sign(jwt.SigningMethodHS256, []byte("secret"), "", jwt.MapClaims{"sub": "ann", "roles": strings.Fields(claim)})
		actor, err := auth.Authenticate(token)
		rig.Must(t, err)
		rig.Equal(t, claim, []api.Role{actor.In("staging").Role, actor.In("prod").Role}, want)
	}
}
