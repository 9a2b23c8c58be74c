package access

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// discoveryLasts is how long the provider's discovery document is used before it is fetched again.
const discoveryLasts = time.Hour

// A discovery is what the provider says of itself.
type discovery struct {
	*oidc.Provider
	at          time.Time
	Scopes      []string `json:"scopes_supported"`
	AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
}

// discover has those who come at the same time share one fetch. If that fails, an earlier document still serves.
func (p *Provider) discover(ctx context.Context, now time.Time) (*discovery, error) {
	known := p.discovered.Load()
	if known != nil && now.Sub(known.at) < discoveryLasts {
		return known, nil
	}
	fetched := p.fetching.DoChan("", func() (any, error) { return nil, p.fetch(now) })
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case result := <-fetched:
		if latest := p.discovered.Load(); latest != nil {
			return latest, nil
		}
		return nil, result.Err
	}
}

func (p *Provider) fetch(now time.Time) error {
	provider, err := oidc.NewProvider(oidc.ClientContext(context.Background(), p.client), p.options.Issuer)
	if mismatch, ok := errors.AsType[*oidc.IssuerMismatchError](err); ok {
		return fmt.Errorf("it calls itself %q, so --oidc-issuer must be just that, and not %q",
			mismatch.Discovered, mismatch.Provided)
	}
	if err != nil {
		return err
	}
	d := &discovery{Provider: provider, at: now}
	_ = provider.Claims(d)
	p.discovered.Store(d)
	return nil
}

func (p *Provider) config(d *discovery, callback string) *oauth2.Config {
	endpoint := d.Endpoint()
	endpoint.AuthStyle = p.authStyle(d)
	return &oauth2.Config{
		ClientID:     p.options.ClientID,
		ClientSecret: p.options.ClientSecret,
		Endpoint:     endpoint,
		RedirectURL:  callback,
		Scopes:       p.scopes(d),
	}
}

func (p *Provider) scopes(d *discovery) []string {
	wanted := p.options.ExactScopes
	if len(wanted) == 0 {
		wanted = append([]string{"profile", "email"}, p.options.Scopes...)
		if slices.Contains(d.Scopes, "groups") {
			wanted = append(wanted, "groups")
		}
	}
	scopes := []string{oidc.ScopeOpenID}
	for _, scope := range wanted {
		if !slices.Contains(scopes, scope) {
			scopes = append(scopes, scope)
		}
	}
	return scopes
}

// authStyle is never left to the library, which would redeem the code once in each style and report only the second.
func (p *Provider) authStyle(d *discovery) oauth2.AuthStyle {
	takesBasic := len(d.AuthMethods) == 0 || slices.Contains(d.AuthMethods, "client_secret_basic")
	takesPost := len(d.AuthMethods) == 0 || slices.Contains(d.AuthMethods, "client_secret_post")
	switch {
	case p.options.ClientSecret == "" || p.options.ClientAuth == "post":
		return oauth2.AuthStyleInParams
	case p.options.ClientAuth == "" && takesPost && (!takesBasic || p.prefersPost.Load()):
		return oauth2.AuthStyleInParams
	}
	return oauth2.AuthStyleInHeader
}
