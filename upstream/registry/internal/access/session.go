package access

import (
	"cmp"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// SessionLength is the longest that a sign-in to the console lasts.
const SessionLength = 12 * time.Hour

// A cookie is a JWT that holds an actor or an attempt to sign in, so that no token is ever kept in a browser. Each of
// those has its own expiry, which the empty one has always passed, so neither can stand in for the other.
type cookie struct {
	jwt.RegisteredClaims
	Actor   Actor   `json:"actor,omitzero"`
	Attempt Attempt `json:"attempt,omitzero"`
}

func (a *Auth) sign(c cookie) string {
	// Only a key of the wrong type makes this fail.
	signed, _ := jwt.NewWithClaims(jwt.SigningMethodHS256, c).SignedString([]byte(a.options.SessionSecret))
	return signed
}

// verify gives the empty cookie for anything that sign did not make.
func (a *Auth) verify(signed string) (c cookie) {
	key := func(*jwt.Token) (any, error) { return []byte(a.options.SessionSecret), nil }
	if _, err := jwt.ParseWithClaims(signed, &c, key, jwt.WithValidMethods([]string{"HS256"})); err != nil {
		return cookie{}
	}
	return c
}

// SessionCookie differs between registries, since a browser sends a host's cookies to all of its ports.
func (a *Auth) SessionCookie() string {
	return "flagedge_session_" + wire.Hash("cookie " + a.options.SessionSecret)[:8]
}

// NewSession stands for the actor in a cookie. It ends no later than the actor's JWT.
func (a *Auth) NewSession(actor Actor) string {
	latest := wire.At(a.options.Now().Add(SessionLength))
	actor.Expires = min(cmp.Or(actor.Expires, latest), latest)
	return a.sign(cookie{Actor: actor})
}

// Resume is the actor of a session that has not expired, and whose token has not been revoked.
func (a *Auth) Resume(session string) (actor Actor, ok bool) {
	actor = a.verify(session).Actor
	return actor, wire.At(a.options.Now()) < actor.Expires && a.options.Directory().Tokens.Stands(actor)
}
