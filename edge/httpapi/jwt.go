package httpapi

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// JWT makes the claims of a verified Bearer JWT the last word on the attributes that they map to.
type JWT struct {
	identity.Options
	// Claims maps an attribute to its claim. It adds to, or replaces, userId from "sub", tenantId
	// from "tenant_id" and plan from "plan".
	Claims map[string]string
	// Required refuses an evaluation with no JWT.
	Required bool
}

// claimSource holds a token's attributes parsed, as they are needed.
type claimSource struct {
	verifier *identity.Verifier[jsontape.Value]
	// pinned come from the claims alone, even when their claim is absent.
	pinned []string
}

func newClaimSource(options JWT) (*claimSource, error) {
	if !options.Enabled() {
		if options.Required || options.Issuer != "" || options.Audience != "" || len(options.Claims) > 0 {
			return nil, errors.New("the JWT options need a JWKS URL or a secret")
		}
		return nil, nil
	}
	claimOf := map[string]string{"userId": "sub", "tenantId": "tenant_id", "plan": "plan"}
	for _, attribute := range table.WithOtherNames(slices.Collect(maps.Keys(options.Claims))) {
		delete(claimOf, attribute)
	}
	maps.Copy(claimOf, options.Claims)
	verifier, err := identity.New(options.Options, func(claims identity.Claims) (jsontape.Value, error) {
		return attributesOf(claims, claimOf)
	})
	if err != nil {
		return nil, err
	}
	pinned := table.WithOtherNames(slices.Collect(maps.Keys(claimOf)))
	return &claimSource{verifier: verifier, pinned: pinned}, nil
}

// attributesOf gives a parsed object, with each attribute set to its claim.
func attributesOf(claims identity.Claims, claimOf map[string]string) (jsontape.Value, error) {
	attributes := map[string]any{}
	for attribute, claim := range claimOf {
		attributes[attribute] = claims.Find(claim)
	}
	text, err := json.Marshal(attributes)
	if err != nil {
		return nil, err
	}
	var tape jsontape.Tape
	tape.Grow(1 + 2*len(attributes))
	return tape.Parse(jsontape.View(text))
}

// verifyJWT sets r.claims. A Bearer value that is one of our own tokens is no JWT.
func (r *request) verifyJWT(now time.Time) error {
	s, needs := r.server, r.route.jwt
	r.claims = nil
	if needs == jwtIgnored || (s.claims == nil && needs != jwtAlways) {
		return nil
	}
	token := r.headers.bearer
	var problem string
	switch {
	case s.claims == nil:
		problem = "this route needs a JWT, and the edge has no JWKS URL or secret to verify one"
	case token != "" && (r.route.gate || s.holderOf(token) == nil):
		claims, err := s.claims.verifier.Verify(token, now)
		if err == nil {
			r.claims = *claims
			return nil
		}
		// Providers take a 401 as final.
		if errors.Is(err, identity.ErrNoKeys) {
			return unavailable("NOT_READY", "%v", identity.ErrNoKeys)
		}
		problem = "the JWT was refused: " + err.Error()
	case needs >= jwtIfConfigured || (needs == jwtIfRequired && s.options.JWT.Required):
		problem = "send a JWT as Authorization: Bearer"
	default:
		return nil
	}
	r.header("Www-Authenticate", `Bearer error="invalid_token"`)
	return refusal(fasthttp.StatusUnauthorized, "UNAUTHORIZED", "%s", problem)
}

// A jwtNeed is when a route refuses a request with no JWT.
type jwtNeed uint8

const (
	jwtIgnored jwtNeed = iota
	jwtOptional
	jwtIfRequired
	jwtIfConfigured
	jwtAlways
)

// addClaims comes after every other source.
func (r *request) addClaims() {
	if r.claims != nil {
		r.call.Context.Pin(r.server.claims.pinned)
		r.call.Context.AddParsed(r.claims)
	}
}
