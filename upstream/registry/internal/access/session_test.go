package access

import (
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func TestWhatEndsASession(t *testing.T) {
	token := api.Token{ID: "1", Name: "ann"}
	// Long ago, so that only the injected clock can make a session last.
	start := time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)
	now := start
	auth := func(secret string) *Auth {
		return &Auth{options: AuthOptions{
			SessionSecret: secret,
			Directory:     func() *Directory { return &Directory{Tokens: IndexTokens([]api.Token{token})} },
			Now:           func() time.Time { return now },
		}}
	}
	a := auth("secret")
	resumes := func(session string) bool {
		_, ok := a.Resume(session)
		return ok
	}
	ann := Actor{Name: "ann", Role: RoleViewer, TokenID: token.ID}
	session := a.NewSession(ann)
	ofJWT := a.NewSession(Actor{Name: "sso:bob", Expires: wire.At(start.Add(time.Hour))})
	resumed, ok := a.Resume(session)
	ann.Expires = wire.At(start.Add(SessionLength))
	rig.Equal(t, "the session", []any{resumed, ok, resumes(ofJWT)}, []any{ann, true, true})

	parts, others := strings.Split(session, "."), strings.Split(ofJWT, ".")
	for name, bad := range map[string]string{
		"an empty one":          "",
		"another registry's":    auth("other").NewSession(ann),
		"one that was edited":   parts[0] + "." + others[1] + "." + parts[2],
		"one with no signature": parts[0] + "." + parts[1] + ".",
		"an attempt to sign in": a.sign(cookie{Attempt: Attempt{State: "x", Expires: ann.Expires}}),
	} {
		rig.Equal(t, name, resumes(bad), false)
	}
	rig.Equal(t, "a session as an attempt", a.verify(session).Attempt, Attempt{})

	now = start.Add(SessionLength - time.Millisecond)
	rig.Equal(t, "near the end", []bool{resumes(session), resumes(ofJWT)}, []bool{true, false})
	now = start.Add(SessionLength)
	rig.Equal(t, "at the end", resumes(session), false)
	now, token.RevokedAt = start, 1
	rig.Equal(t, "after the revocation", resumes(session), false)
}

func TestATokenThatWasStoredWithItsLineEndingStillWorks(t *testing.T) {
	for _, ending := range []string{"\n", "\r\n"} {
		tokens := IndexTokens([]api.Token{{ID: "1", Name: "owner", Role: "owner", Hash: wire.Hash("secret" + ending)}})
		actor, isKnown := tokens.holder("secret")
		rig.Equal(t, "its holder", []any{actor.Name, isKnown}, []any{"owner", true})
	}
}
