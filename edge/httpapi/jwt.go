package httpapi

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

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

// A jwtVerifier turns a Bearer JWT into attributes.
type jwtVerifier struct {
	// verifier is nil unless JWTs are configured.
	verifier *identity.Verifier[jsontape.Value]
	required bool
	// pinned attributes come from the claims alone, even when their claim is absent.
	pinned []string
}

func newJWTVerifier(options JWT) (v jwtVerifier, err error) {
	if !options.Enabled() {
		if options.Required || options.Issuer != "" || options.Audience != "" || len(options.Claims) > 0 {
			return v, errors.New("the JWT options need a JWKS URL or a secret")
		}
		return v, nil
	}
	claimOf := map[string]string{"userId": "sub", "tenantId": "tenant_id", "plan": "plan"}
	for _, attribute := range table.WithOtherNames(slices.Collect(maps.Keys(options.Claims))) {
		delete(claimOf, attribute)
	}
	maps.Copy(claimOf, options.Claims)
	v.required = options.Required
	v.pinned = table.WithOtherNames(slices.Collect(maps.Keys(claimOf)))
	v.verifier, err = identity.New(options.Options, func(claims identity.Claims) (jsontape.Value, error) {
		return attributesOf(claims, claimOf)
	})
	return v, err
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

func (v *jwtVerifier) appliesTo(to *route) bool {
	return to.jwt == jwtAlways || v.verifier != nil && to.jwt != jwtIgnored
}

// verify gives the token's attributes, or nil for a request that has no JWT and needs none. Our own tokens are
// no JWTs, although they come in the same header.
func (v *jwtVerifier) verify(r *request, to *route, now time.Time) (jsontape.Value, error) {
	token := r.headers.bearer
	var problem string
	switch {
	case v.verifier == nil:
		problem = "this route needs a JWT, and the edge has no JWKS URL or secret to verify one"
	case token != "" && (to.gate || r.tokens.find(token) == nil):
		claims, err := v.verifier.Verify(token, now)
		if err == nil {
			return *claims, nil
		}
		// Providers take a 401 as final.
		if errors.Is(err, identity.ErrNoKeys) {
			return nil, Unavailable("NOT_READY", "%v", identity.ErrNoKeys)
		}
		problem = "the JWT was refused: " + err.Error()
	case to.jwt >= jwtIfConfigured || (to.jwt == jwtIfRequired && v.required):
		problem = "send a JWT as Authorization: Bearer"
	default:
		return nil, nil
	}
	return nil, unauthorized(r.ctx, `Bearer error="invalid_token"`, problem)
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
