package access

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// OIDC lets people sign in to the console through an OpenID Connect provider. It is off with no Issuer.
type OIDC struct {
	Issuer, ClientID string
	// ClientSecret is empty for a public client.
	ClientSecret string
	// RedirectURL is where the provider sends people back. The default is worked out from each request.
	RedirectURL string
	// Roles are each GROUP=ROLE, or GROUP=ROLE@ENVIRONMENT.
	Roles []string
	// GroupsClaim is "groups" by default.
	GroupsClaim string
	// Scopes are asked for beside openid, profile, email and, if the provider lists it, groups.
	Scopes []string
	// Session is how long a sign-in lasts. The default is 8 hours.
	Session time.Duration
}

// AttemptLasts is how long someone has to get through the provider's pages.
const AttemptLasts = 10 * time.Minute

// Provider is an OpenID Connect provider. It is asked only during a sign-in, so nothing else depends on it.
type Provider struct {
	options OIDC
	mapping []groupRole
	client  *http.Client
}

// NewProvider is nil if the options name none.
func NewProvider(options OIDC) (*Provider, error) {
	issuer, _ := address.Parse(options.Issuer)
	options.Session = cmp.Or(options.Session, 8*time.Hour)
	switch {
	case options.Issuer == "" && options.ClientID == "" && len(options.Roles) == 0:
		return nil, nil
	case !address.IsHTTP(issuer) || options.ClientID == "":
		return nil, errors.New("single sign-on needs an issuer's https:// URL and a client id")
	case len(options.Roles) == 0:
		return nil, errors.New("single sign-on needs a role for some group, or nobody could sign in")
	case options.Session < 0 || options.Session > SessionLength:
		return nil, errors.New("a single sign-on session lasts at most 12h")
	}
	p := &Provider{options: options, client: address.NewHTTPClient()}
	p.client.Timeout = 10 * time.Second
	for _, text := range options.Roles {
		g, err := parseGroupRole(text)
		if err != nil {
			return nil, fmt.Errorf("single sign-on: %w", err)
		}
		p.mapping = append(p.mapping, g)
	}
	return p, nil
}

// Attempt is one sign-in under way. The browser that began it keeps it, sealed.
type Attempt struct {
	State, Nonce, Verifier string
	// Callback is where the provider sends the browser back, and Next where it goes from there.
	Callback, Next string
	Expires        wire.Time
}

func (p *Provider) discover(ctx context.Context, callback string) (*oidc.Provider, *oauth2.Config, error) {
	provider, err := oidc.NewProvider(ctx, p.options.Issuer)
	if err != nil {
		return nil, nil, failed(err)
	}
	var offers struct {
		Scopes []string `json:"scopes_supported"`
	}
	_ = provider.Claims(&offers)
	scopes := append([]string{oidc.ScopeOpenID, "profile", "email"}, p.options.Scopes...)
	if slices.Contains(offers.Scopes, "groups") && !slices.Contains(scopes, "groups") {
		scopes = append(scopes, "groups")
	}
	return provider, &oauth2.Config{
		ClientID:     p.options.ClientID,
		ClientSecret: p.options.ClientSecret,
		Endpoint:     provider.Endpoint(),
		RedirectURL:  callback,
		Scopes:       scopes,
	}, nil
}

func failed(err error) error {
	const text = "the identity provider could not sign you in (%.300s); try again, or use a token"
	return refusal.New(http.StatusServiceUnavailable, text, address.WithoutURL(err))
}

// Begin gives the provider's page to go to.
func (p *Provider) Begin(ctx context.Context, callback, next string, now time.Time) (Attempt, string, error) {
	a := Attempt{
		State:    rand.Text(),
		Nonce:    rand.Text(),
		Verifier: oauth2.GenerateVerifier(),
		Callback: cmp.Or(p.options.RedirectURL, callback),
		Next:     next,
		Expires:  wire.At(now.Add(AttemptLasts)),
	}
	_, config, err := p.discover(oidc.ClientContext(ctx, p.client), a.Callback)
	if err != nil {
		return a, "", err
	}
	return a, config.AuthCodeURL(a.State, oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier)), nil
}

// Finish takes the query that the provider sent the browser back with.
func (p *Provider) Finish(
	ctx context.Context, a Attempt, answer url.Values, now time.Time,
) (Actor, store.Person, error) {
	claims, err := p.claimsOf(oidc.ClientContext(ctx, p.client), a, answer, now)
	if err != nil {
		return Actor{}, store.Person{}, err
	}
	text := func(name string) string {
		value, _ := claims[name].(string)
		return value
	}
	person := store.Person{
		Actor: "sso:" + text("sub"),
		Name:  label(cmp.Or(text("name"), text("preferred_username"))),
		Email: label(text("email")),
	}
	actor := Actor{
		Name:    person.Actor,
		Person:  Shown(person),
		Grants:  grantsOfGroups(p.mapping, textsOf(claims.Find(p.groupsClaim()))),
		Expires: wire.At(now.Add(p.options.Session)),
	}
	if actor.Grants == "" {
		const why = "you are signed in as %s, but none of your groups (the claim %q) has a role here; " +
			"ask an owner of this registry for one"
		return Actor{}, person, refusal.Forbidden(why, actor.Shown(), p.groupsClaim())
	}
	return actor, person, nil
}

func (p *Provider) groupsClaim() string { return cmp.Or(p.options.GroupsClaim, "groups") }

func (p *Provider) claimsOf(ctx context.Context, a Attempt, answer url.Values, now time.Time) (identity.Claims, error) {
	switch {
	case a.State == "" || a.State != answer.Get("state") || wire.At(now) >= a.Expires:
		return nil, refusal.New(http.StatusBadRequest,
			"this sign-in has lapsed, or began in another browser; start again")
	case answer.Has("error"):
		return nil, refusal.Forbidden("the identity provider refused: %.100s", answer.Get("error"))
	}
	provider, config, err := p.discover(ctx, a.Callback)
	if err != nil {
		return nil, err
	}
	tokens, err := config.Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(a.Verifier))
	if err != nil {
		return nil, failed(err)
	}
	raw, _ := tokens.Extra("id_token").(string)
	id, err := provider.VerifierContext(ctx, &oidc.Config{ClientID: p.options.ClientID}).Verify(ctx, raw)
	if err != nil {
		return nil, failed(err)
	}
	if id.Nonce != a.Nonce || id.Subject == "" {
		return nil, refusal.Forbidden("the identity provider's answer is not for this sign-in")
	}
	claims := identity.Claims{}
	// Many providers keep names and groups out of the ID token. What it does have is read last, and wins.
	if info, err := provider.UserInfo(ctx, config.TokenSource(ctx, tokens)); err == nil && info.Subject == id.Subject {
		_ = info.Claims(&claims)
	}
	return claims, id.Claims(&claims)
}

// textsOf takes a claim that is one name or a list.
func textsOf(claim any) (texts []string) {
	items, isList := claim.([]any)
	if !isList {
		items = []any{claim}
	}
	for _, item := range items {
		if text, isText := item.(string); isText {
			texts = append(texts, text)
		}
	}
	return texts
}

// label bends a claim to one short line that a database and a cookie can hold.
func label(text string) string {
	printable := func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return -1
	}
	return strings.TrimSpace(fmt.Sprintf("%.100s", strings.Map(printable, text)))
}

// Shown is a person's name and e-mail, or whichever is known.
func Shown(p store.Person) string {
	if p.Name == "" || p.Email == "" {
		return p.Name + p.Email
	}
	return p.Name + " <" + p.Email + ">"
}
