package access

import (
	"errors"
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

type object = map[string]any

func providerFor(t *testing.T, mock *rig.OIDCProvider, options OIDC) *Provider {
	t.Helper()
	options.Issuer, options.ClientID, options.ClientSecret = mock.URL, "flagedge", "secret"
	options.Roles = []string{"ops=owner", "ann@example.com=owner"}
	p, err := NewProvider(options)
	rig.Must(t, err)
	return p
}

// signIn gives the role, or else the status and the message.
func signIn(t *testing.T, p *Provider) string {
	t.Helper()
	attempt, _, err := p.Begin(t.Context(), "http://localhost/callback", "", time.Now())
	rig.Must(t, err)
	visitor, err := p.Finish(t.Context(), attempt, url.Values{"state": {attempt.State}, "code": {attempt.Nonce}}, time.Now())
	if refused, ok := errors.AsType[*api.Error](err); ok {
		return fmt.Sprint(refused.Status, " ", refused.Message)
	}
	rig.Must(t, err)
	return "role " + string(visitor.Actor.In("any").Role)
}

func TestWhoIsLetIn(t *testing.T) {
	const email = "ann@example.com"
	overage := object{"_claim_names": object{"groups": "src1"}, "_claim_sources": object{"src1": object{"endpoint": "unused"}}}
	for name, c := range map[string]struct {
		claim        string
		id, userInfo object
		status       int
		want         []string
	}{
		"a verified address":       {claim: "email", id: object{"email": email, "email_verified": true}, want: []string{"role owner"}},
		"verified as text":         {claim: "email", id: object{"email": email, "email_verified": "true"}, want: []string{"role owner"}},
		"no word of verification":  {claim: "email", id: object{"email": email}, want: []string{"role owner"}},
		"an unverified address":    {claim: "email", id: object{"email": email, "email_verified": false}, want: []string{"403", "not verified"}},
		"unverified as text":       {claim: "email", id: object{"email": email, "email_verified": "false"}, want: []string{"403", "not verified"}},
		"unverified in user info":  {claim: "email", id: object{"email": email}, userInfo: object{"email_verified": false}, want: []string{"403", "not verified"}},
		"unverified, with a group": {id: object{"groups": "ops", "email_verified": false}, want: []string{"role owner"}},
		"our own azp":              {id: object{"groups": "ops", "azp": "flagedge"}, want: []string{"role owner"}},
		"another client's azp":     {id: object{"groups": "ops", "azp": "other", "aud": []string{"other", "flagedge"}}, want: []string{"403", "another client"}},
		"groups in user info":      {userInfo: object{"groups": []string{"ops"}}, want: []string{"role owner"}},
		"user info is busy":        {status: 429, want: []string{"503", "429"}},
		"busy, and not needed":     {id: object{"groups": "ops"}, status: 429, want: []string{"role owner"}},
		"too many groups":          {id: overage, want: []string{"403", "app roles"}},
		"no group of ours":         {id: object{"groups": "sales"}, want: []string{"403", "none of your groups"}},
		"a dotted client id": {
			claim: "resource_access.flags.example.com.roles",
			id:    object{"resource_access": object{"flags.example.com": object{"roles": []string{"ops"}}}},
			want:  []string{"role owner"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			mock := rig.StartOIDCProvider(t)
			mock.IDToken, mock.UserInfo, mock.UserInfoStatus = c.id, c.userInfo, c.status
			rig.Contains(t, signIn(t, providerFor(t, mock, OIDC{GroupsClaim: c.claim})), c.want...)
		})
	}
}

func TestScopes(t *testing.T) {
	mock := rig.StartOIDCProvider(t)
	mock.Discovery = object{"scopes_supported": []string{"openid", "groups"}}
	for want, options := range map[string]OIDC{
		"openid profile email groups":       {},
		"openid profile email roles groups": {Scopes: []string{"roles"}},
		"openid email":                      {ExactScopes: []string{"email", "openid"}},
	} {
		_, page, err := providerFor(t, mock, options).Begin(t.Context(), "http://localhost/callback", "", time.Now())
		rig.Must(t, err)
		address, _ := url.Parse(page)
		rig.Equal(t, "the scopes", address.Query().Get("scope"), want)
	}
}

func TestACodeIsRedeemedOnceInTheWayThatTheProviderLists(t *testing.T) {
	mock := rig.StartOIDCProvider(t)
	mock.IDToken = object{"groups": "ops"}
	mock.SecretBy, mock.Discovery = "post", object{"token_endpoint_auth_methods_supported": []string{"client_secret_post"}}
	p := providerFor(t, mock, OIDC{})
	rig.Equal(t, "by post", signIn(t, p), "role owner")
	mock.TokenError = "the redirect URI is not registered"
	rig.Contains(t, signIn(t, p), "503", mock.TokenError)
	rig.Equal(t, "redemptions", mock.Calls("/token"), 2)

	// One that lists both ways may hold a client to either.
	mock.TokenError, mock.Discovery = "", nil
	rig.Equal(t, "as told", signIn(t, providerFor(t, mock, OIDC{ClientAuth: "post"})), "role owner")
	p = providerFor(t, mock, OIDC{})
	rig.Contains(t, signIn(t, p), "invalid_client")
	rig.Equal(t, "the next sign-in", signIn(t, p), "role owner")
}

func TestTheDiscoveryDocumentIsKeptAndItsIssuerChecked(t *testing.T) {
	const path = "/.well-known/openid-configuration"
	mock := rig.StartOIDCProvider(t)
	p, now := providerFor(t, mock, OIDC{}), time.Now()
	for after, fetches := range []int{1, 1, 2} {
		_, _, err := p.Begin(t.Context(), "http://localhost/callback", "", now.Add(time.Duration(after)*discoveryLasts/2))
		rig.Must(t, err)
		rig.Equal(t, "fetches", mock.Calls(path), fetches)
	}
	mock.Discovery = object{"issuer": mock.URL + "/"}
	_, err := providerFor(t, mock, OIDC{}).discover(t.Context(), now)
	rig.Contains(t, fmt.Sprint(err), `calls itself "`+mock.URL+`/"`)
}

func TestAProvidersRefusalKeepsItsDescription(t *testing.T) {
	err := refusedBy(url.Values{"error": {"invalid_scope"}, "error_description": {"Invalid scopes:\ngroups"}})
	rig.Contains(t, err.Error(), "Invalid scopes: groups", "--oidc-exact-scopes")
}
