package registry

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Token is what is known of a token, which is never the token itself.
type Token = store.Token

// NewToken asks for a token.
type NewToken struct {
	Name   string `json:"name"`
	Role   Role   `json:"role"`
	Tenant string `json:"tenant"`
	Reason string `json:"reason"`
}

// IssuedToken is shown once.
type IssuedToken struct {
	Token
	Secret string `json:"token"`
}

// A name has no colon, so no token can pass for a JWT's subject.
// A counted repeat of these classes would compile to megabytes, so the length is checked apart.
var tokenName = regexp.MustCompile(`^[\pL\pN][\pL\pN ._@+-]*$`)

func newID() string { return strings.ToLower(rand.Text()) }

// Tokens lists every token, revoked ones too.
func (s *State) Tokens() []Token { return s.tokens }

// CreateToken issues a token.
func (s *Service) CreateToken(ctx context.Context, actor Actor, request NewToken) (issued IssuedToken, err error) {
	switch {
	case !actor.May(ManageTokens):
		return issued, actor.Check(ManageTokens)
	case !tokenName.MatchString(request.Name) || utf8.RuneCountInString(request.Name) > 100:
		return issued, Invalid("name", "a name is 1 to 100 letters, digits, spaces and . _ @ + -")
	case request.Name == Operator().Name || request.Name == string(AutoRollback):
		return issued, Invalid("name", "that name is the registry's own")
	case !slices.Contains(roles(), request.Role):
		return issued, Invalid("role", "a role is one of %v", roles())
	case (request.Role == RoleTenantAdmin) != (request.Tenant != ""):
		return issued, Invalid("tenant", "a tenant-admin needs a tenant, and no other role has one")
	}
	err = s.transact(ctx, func(t *txn) (err error) {
		issued, err = t.createToken(actor, request, "")
		return err
	})
	return issued, err
}

func (t *txn) createToken(actor Actor, request NewToken, secret string) (IssuedToken, error) {
	// Approvals tell people apart by name.
	if slices.ContainsFunc(t.state.tokens, func(other Token) bool { return other.RevokedAt == 0 && strings.EqualFold(other.Name, request.Name) }) {
		return IssuedToken{}, Refusal(http.StatusConflict, "name: there is already a token named %q", request.Name)
	}
	secret = cmp.Or(secret, "fe_"+newID())
	token := Token{ID: newID(), Name: request.Name, Role: string(request.Role), Tenant: request.Tenant, Hash: hashOf(secret), CreatedBy: actor.Name, CreatedAt: t.now}
	t.putToken(token, store.Entry{Action: "create-token", Actor: actor.Name, Reason: request.Reason})
	return IssuedToken{token, secret}, nil
}

func (t *txn) putToken(token Token, e store.Entry) {
	t.PutToken(token)
	e.Kind, e.Name, e.After = "token", token.Name, wire.JSON(encode(token))
	t.log(e)
	next := *t.state
	next.setTokens(t.Tokens())
	t.state = &next
}

// RevokeToken takes a token's id or name. The token's sessions end, and its approvals no longer count.
func (s *Service) RevokeToken(ctx context.Context, actor Actor, idOrName, reason string) error {
	if err := actor.Check(ManageTokens); err != nil {
		return err
	}
	return s.transact(ctx, func(t *txn) error {
		i := slices.IndexFunc(t.state.tokens, func(token Token) bool {
			return token.RevokedAt == 0 && (token.ID == idOrName || token.Name == idOrName)
		})
		if i < 0 {
			return notFound("token", idOrName)
		}
		token := t.state.tokens[i]
		before := encode(token)
		token.RevokedAt = t.now
		t.putToken(token, store.Entry{Action: "revoke-token", Actor: actor.Name, Before: wire.JSON(before), Reason: reason})
		return nil
	})
}

// FirstOwner makes the owner's token if there has never been a token: the given secret, or a random
// one. It returns the secret, or nothing if there was nothing to do.
func (s *Service) FirstOwner(ctx context.Context, secret string) (string, error) {
	secret = strings.TrimSpace(secret)
	var issued IssuedToken
	err := s.transact(ctx, func(t *txn) (err error) {
		if len(t.state.tokens) > 0 {
			return nil
		}
		if strings.ContainsFunc(secret, unicode.IsControl) {
			return errors.New("the owner's token has a line break or another control character inside, so it could never be sent")
		}
		issued, err = t.createToken(Operator(), NewToken{Name: "owner", Role: RoleOwner, Reason: "first start"}, secret)
		return err
	})
	return issued.Secret, err
}
