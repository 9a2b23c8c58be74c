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

// Start makes a session, which ends no later than the actor's JWT.
func (s Sessions) Start(actor Actor, now time.Time) string {
	latest := wire.At(now.Add(SessionLength))
	actor.Expires = min(cmp.Or(actor.Expires, latest), latest)
	payload := base64.RawURLEncoding.EncodeToString(wire.Encode(actor))
	return payload + "." + wire.Sign(s.Secret, payload)
}

// Resume is the actor of a session that has not expired, and whose token has not been revoked.
func (s Sessions) Resume(tokens Tokens, session string, now time.Time) (actor Actor, ok bool) {
	payload, signature, _ := strings.Cut(session, ".")
	if !hmac.Equal([]byte(signature), []byte(wire.Sign(s.Secret, payload))) {
		return Actor{}, false
	}
	text, err := base64.RawURLEncoding.DecodeString(payload)
	if err != nil || json.Unmarshal(text, &actor) != nil {
		return Actor{}, false
	}
	return actor, wire.At(now) < actor.Expires && tokens.Stands(actor)
}
