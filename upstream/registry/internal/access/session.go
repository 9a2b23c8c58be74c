package access

import (
	"cmp"
	"crypto/hmac"
	"encoding/base64"
	"encoding/json"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// SessionLength is the longest that a sign-in to the console lasts.
const SessionLength = 12 * time.Hour

// Sessions stand for actors in cookies, so that no token is ever kept in a browser.
type Sessions struct {
	// Secret signs them. All replicas have the same.
	Secret string
}

// NewSession stands for the actor in a cookie.
func (a *Auth) NewSession(actor Actor) string { return a.sessions.Start(actor, a.now()) }

// SessionCookie differs between registries, since a browser sends a host's cookies to all of its ports.
func (a *Auth) SessionCookie() string {
	return "flagedge_session_" + wire.Hash("cookie " + a.sessions.Secret)[:8]
}

// Resume is the actor of a session that has not expired, and whose token has not been revoked.
func (a *Auth) Resume(session string) (actor Actor, ok bool) {
	return a.sessions.Resume(a.directory().Tokens, session, a.now())
}

// Start makes a session, which ends no later than the actor's JWT.
func (s Sessions) Start(actor Actor, now time.Time) string {
	latest := wire.At(now.Add(SessionLength))
	actor.Expires = min(cmp.Or(actor.Expires, latest), latest)
	return seal(s.Secret, actor)
}

// Resume is the actor of a session that has not expired, and whose token has not been revoked.
func (s Sessions) Resume(tokens Tokens, session string, now time.Time) (actor Actor, ok bool) {
	actor, ok = unseal[Actor](s.Secret, session)
	return actor, ok && wire.At(now) < actor.Expires && tokens.Stands(actor)
}

// attemptSecret differs from a session's, so that neither can pass for the other.
func (s Sessions) attemptSecret() string { return s.Secret + " attempt" }

// Seal makes an attempt fit for a cookie.
func (s Sessions) Seal(a Attempt) string { return seal(s.attemptSecret(), a) }

// Unseal gives the zero Attempt for anything that Seal did not make.
func (s Sessions) Unseal(sealed string) Attempt {
	a, _ := unseal[Attempt](s.attemptSecret(), sealed)
	return a
}

func seal[T Actor | Attempt](secret string, value T) string {
	payload := base64.RawURLEncoding.EncodeToString(wire.Encode(value))
	return payload + "." + wire.Sign(secret, payload)
}

func unseal[T Actor | Attempt](secret, sealed string) (value T, ok bool) {
	payload, signature, _ := strings.Cut(sealed, ".")
	if !hmac.Equal([]byte(signature), []byte(wire.Sign(secret, payload))) {
		return value, false
	}
	text, err := base64.RawURLEncoding.DecodeString(payload)
	return value, err == nil && json.Unmarshal(text, &value) == nil
}
