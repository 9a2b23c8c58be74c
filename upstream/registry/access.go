package registry

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Authenticate takes a token or a JWT. It works from memory, so edges are fed while the database is down.
func (s *Service) Authenticate(state *State, secret string) (Actor, error) {
	actor, err := s.signIn.Authenticate(state.tokens, secret, s.Now())
	actor.Person = state.Person(actor.Name)
	return actor.In(s.name), err
}

// NewSession stands for the actor in a cookie, so that the token itself is never kept in a browser.
func (s *Service) NewSession(actor Actor) string { return s.sessions.Start(actor, s.Now()) }

// SessionCookie differs between registries, since a browser sends a host's cookies to all of its ports.
func (s *Service) SessionCookie() string {
	return "flagedge_session_" + wire.Hash("cookie " + s.sessions.Secret)[:8]
}

// Resume is the actor of a session that has not expired, and whose token has not been revoked.
func (s *Service) Resume(state *State, session string) (actor Actor, ok bool) {
	actor, ok = s.sessions.Resume(state.tokens, session, s.Now())
	return actor.In(s.name), ok
}

// Stands reports whether the actor's token, if it has one, has not been revoked.
func (s *State) Stands(actor Actor) bool { return s.tokens.Stands(actor) }

// Tokens lists every token, revoked ones too.
func (s *State) Tokens() []Token { return s.tokens.All }

// TokensFor lists those that the actor may manage.
func (s *State) TokensFor(actor Actor) []Token {
	isOthers := func(t Token) bool { return actor.CheckTokensOf(t.Environment) != nil }
	return slices.DeleteFunc(slices.Clone(s.tokens.All), isOthers)
}

// CreateToken issues a token.
func (s *Service) CreateToken(ctx context.Context, actor Actor, request NewToken) (issued IssuedToken, err error) {
	if err := actor.CheckTokensOf(request.Environment); err != nil {
		return issued, err
	}
	if err := access.CheckRequest(request); err != nil {
		return issued, err
	}
	err = s.root.transact(ctx, func(t *txn) (err error) {
		issued, err = t.createToken(actor, request, "")
		return err
	})
	return issued, err
}

// FirstOwner makes the owner's token if there has never been a token: the given secret, or a random
// one. It returns the secret, or nothing if there was nothing to do.
func (s *Service) FirstOwner(ctx context.Context, secret string) (string, error) {
	var issued IssuedToken
	err := s.root.transact(ctx, func(t *txn) (err error) {
		if len(t.state.tokens.All) == 0 {
			request := NewToken{Name: "owner", Role: RoleOwner, Reason: "first start"}
			issued, err = t.createToken(Operator(), request, strings.TrimSpace(secret))
		}
		return err
	})
	return issued.Secret, err
}

// RevokeToken takes a token's id or name. The token's sessions end, and its approvals no longer count.
func (s *Service) RevokeToken(ctx context.Context, actor Actor, idOrName, reason string) error {
	if err := actor.In(s.name).Check(ManageTokens); err != nil {
		return err
	}
	return s.root.transact(ctx, func(t *txn) error {
		token, found := t.state.tokens.Find(idOrName)
		if !found {
			return refusal.NotFound("token", idOrName)
		}
		if err := actor.CheckTokensOf(token.Environment); err != nil {
			return err
		}
		before := wire.JSONOf(&token)
		token.RevokedAt = t.now
		t.putToken(token, store.Entry{Action: "revoke-token", Actor: actor.Name, Before: before, Reason: reason})
		return nil
	})
}

func (t *txn) createToken(actor Actor, request NewToken, secret string) (IssuedToken, error) {
	if _, err := t.state.directory.find(cmp.Or(request.Environment, DefaultEnvironment)); err != nil {
		return IssuedToken{}, err
	}
	issued, err := t.state.tokens.Issue(actor, request, secret, t.now)
	if err == nil {
		t.putToken(issued.Token, store.Entry{Action: "create-token", Actor: actor.Name, Reason: request.Reason})
	}
	return issued, err
}

func (t *txn) putToken(token Token, e store.Entry) {
	t.PutToken(token)
	e.Kind = "token"
	e.Name = token.Name
	e.After = wire.JSONOf(&token)
	t.log(e)
	t.rereadDirectory()
}
