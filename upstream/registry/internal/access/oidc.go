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
	"sync/atomic"
	"time"
	"unicode"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/sync/singleflight"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/registry/api"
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
	// ExactScopes, if there are any, are asked for with openid, in place of all those.
	ExactScopes []string
	// ClientAuth is "basic" or "post". The default is from the provider's discovery document.
	ClientAuth string
	// Session is how long a sign-in lasts. The default is 8 hours.
	Session time.Duration
}

// AttemptLasts is how long someone has to get through the provider's pages.
const AttemptLasts = 10 * time.Minute

// Provider is an OpenID Connect provider. Only a sign-in depends on it.
type Provider struct {
	options OIDC
	mapping []groupRole
	client  *http.Client

	discovered  atomic.Pointer[discovery]
	fetching    singleflight.Group
	prefersPost atomic.Bool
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
	case len(options.Scopes) > 0 && len(options.ExactScopes) > 0:
		return nil, errors.New("single sign-on takes further scopes or the exact ones, and not both")
	case !slices.Contains([]string{"", "basic", "post"}, options.ClientAuth):
		return nil, errors.New("single sign-on sends the client's secret by basic or by post")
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
	d, err := p.discover(ctx, now)
	if err != nil {
		return a, "", failed(err)
	}
	page := p.config(d, a.Callback).AuthCodeURL(a.State, oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier))
	return a, page, nil
}

// A Visitor is whom the provider has vouched for.
type Visitor struct {
	Actor  Actor
	Person store.Person
	// Groups are as many of theirs as are stored or logged.
	Groups []string
	// Next is what BeginSSO was given.
	Next string
}

// Finish takes the query that the provider sent the browser back with. Someone who is refused for their groups is
// given as a Visitor all the same.
func (p *Provider) Finish(ctx context.Context, a Attempt, answer url.Values, now time.Time) (Visitor, error) {
	claims, err := p.claimsOf(oidc.ClientContext(ctx, p.client), a, answer, now)
	if err != nil {
		return Visitor{}, err
	}
	text := func(name string) string {
		value, _ := claims[name].(string)
		return value
	}
	groups := textsOf(claims.Find(p.groupsClaim()))
	person := store.Person{
		Actor: "sso:" + text("sub"),
		Name:  label(cmp.Or(text("name"), text("preferred_username"))),
		Email: label(text("email")),
	}
	actor := Actor{
		Name:    person.Actor,
		Person:  Shown(person),
		Grants:  grantsOfGroups(p.mapping, groups),
		Expires: wire.At(now.Add(p.options.Session)),
	}
	visitor := Visitor{Actor: actor, Person: person, Groups: groups[:min(len(groups), 200)], Next: a.Next}
	if why := p.whyRefused(claims, actor.Grants); why != "" {
		return visitor, refusal.Forbidden("you are signed in as %s, but %s", actor.Shown(), why)
	}
	return visitor, nil
}

func (p *Provider) whyRefused(claims identity.Claims, grants api.Grants) string {
	switch {
	case p.groupsClaim() == "email" && isUnverified(claims):
		return "the identity provider has not verified that address, and roles here go by it"
	case grants != "":
		return ""
	case hasTooManyGroups(claims, p.groupsClaim()):
		return "you are in too many groups for the identity provider to send them; an owner of this registry " +
			"should define app roles there, and map those with --oidc-groups-claim roles"
	}
	const why = "none of your groups (the claim %q) has a role here; ask an owner of this registry for one"
	return fmt.Sprintf(why, p.groupsClaim())
}

// isUnverified takes the claim as a boolean or, as Cognito sends it, as text.
func isUnverified(claims identity.Claims) bool {
	verified := claims["email_verified"]
	return verified != nil && !strings.EqualFold(fmt.Sprint(verified), "true")
}

// hasTooManyGroups knows the marks that Entra leaves in place of the groups.
func hasTooManyGroups(claims identity.Claims, groupsClaim string) bool {
	return claims.Find("_claim_names."+groupsClaim) != nil || groupsClaim == "groups" && claims["hasgroups"] != nil
}

func (p *Provider) groupsClaim() string { return cmp.Or(p.options.GroupsClaim, "groups") }

func (p *Provider) claimsOf(ctx context.Context, a Attempt, answer url.Values, now time.Time) (identity.Claims, error) {
	switch {
	case a.State == "" || a.State != answer.Get("state") || wire.At(now) >= a.Expires:
		return nil, refusal.New(http.StatusBadRequest,
			"this sign-in has lapsed, or began in another browser; start again")
	case answer.Has("error"):
		return nil, refusedBy(answer)
	}
	d, err := p.discover(ctx, now)
	if err != nil {
		return nil, failed(err)
	}
	config := p.config(d, a.Callback)
	tokens, err := config.Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(a.Verifier))
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok && isAboutTheClient(refused) {
		// A provider may list both ways to send the secret, and hold each client to one.
		// The next sign-in tries the other.
		p.prefersPost.Store(config.Endpoint.AuthStyle == oauth2.AuthStyleInHeader)
	}
	if err != nil {
		return nil, failed(err)
	}
	raw, _ := tokens.Extra("id_token").(string)
	id, err := d.VerifierContext(ctx, &oidc.Config{ClientID: p.options.ClientID}).Verify(ctx, raw)
	if err != nil {
		return nil, failed(err)
	}
	claims := identity.Claims{}
	if err := id.Claims(&claims); err != nil {
		return nil, failed(err)
	}
	switch party := claims["azp"]; {
	case id.Nonce != a.Nonce || id.Subject == "":
		return nil, refusal.Forbidden("the identity provider's answer is not for this sign-in")
	case party != nil && party != p.options.ClientID:
		return nil, refusal.Forbidden("the identity provider's answer is for another client (its azp is %.100q)", party)
	}
	return claims, p.addUserInfo(ctx, d, tokens, claims)
}

func isAboutTheClient(e *oauth2.RetrieveError) bool {
	return e.ErrorCode == "invalid_client" || e.Response.StatusCode == http.StatusUnauthorized
}

func refusedBy(answer url.Values) error {
	cause := label(answer.Get("error"))
	if description := answer.Get("error_description"); description != "" {
		cause += fmt.Sprintf(" (%.300s)", strings.Join(strings.Fields(description), " "))
	}
	if answer.Get("error") == "invalid_scope" {
		cause += "; an owner of this registry can set the scopes with --oidc-exact-scopes"
	}
	return refusal.Forbidden("the identity provider refused: %s", cause)
}

// addUserInfo adds what the ID token lacks, since many providers keep names and groups out of that. It fails only if
// the person's role depends on what could not be had.
func (p *Provider) addUserInfo(ctx context.Context, d *discovery, tokens *oauth2.Token, claims identity.Claims) error {
	if d.UserInfoEndpoint() == "" {
		return nil
	}
	more := identity.Claims{}
	info, err := d.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err == nil && info.Subject != claims["sub"] {
		err = errors.New("it is of someone else")
	}
	if err == nil {
		err = info.Claims(&more)
	}
	isNeeded := claims.Find(p.groupsClaim()) == nil && !hasTooManyGroups(claims, p.groupsClaim()) ||
		p.groupsClaim() == "email" && claims["email_verified"] == nil
	if err != nil && isNeeded {
		return failed(fmt.Errorf("its user info could not be read: %w", address.WithoutURL(err)))
	}
	// An address from the user info is verified only if the user info says nothing else.
	if claims["email"] == nil && more["email_verified"] != nil {
		delete(claims, "email_verified")
	}
	for name, value := range more {
		if claims[name] == nil {
			claims[name] = value
		}
	}
	return nil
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
