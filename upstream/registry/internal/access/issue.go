package access

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A name has no colon, so no token can pass for a JWT's subject.
// A counted repeat of these classes would compile to megabytes, so the length is checked apart.
var tokenName = regexp.MustCompile(`^[\pL\pN][\pL\pN ._@+-]*$`)

// AutoRollbackName is the actor of automatic rollbacks.
const AutoRollbackName = "auto-rollback"

// CheckRequest says what is wrong with a request for a token, whatever tokens there are.
func CheckRequest(request api.NewToken) error {
	switch {
	case !tokenName.MatchString(request.Name) || utf8.RuneCountInString(request.Name) > 100:
		return refusal.Invalid("name", "a name is 1 to 100 letters, digits, spaces and . _ @ + -")
	case request.Name == Operator().Name || request.Name == AutoRollbackName:
		return refusal.Invalid("name", "that name is the registry's own")
	case !slices.Contains(roles(), request.Role):
		return refusal.Invalid("role", "a role is one of %v", roles())
	case (request.Role == RoleTenantAdmin) != (request.Tenant != ""):
		return refusal.Invalid("tenant", "a tenant-admin needs a tenant, and no other role has one")
	}
	return nil
}

// Issue makes a token, to be stored. With no secret, it makes a random one.
func (t Tokens) Issue(by Actor, request api.NewToken, secret string, now wire.Time) (api.IssuedToken, error) {
	if strings.ContainsFunc(secret, unicode.IsControl) {
		return api.IssuedToken{}, errors.New("the token has a control character inside, so it could never be sent")
	}
	// Approvals tell people apart by name.
	isNamesake := func(other api.Token) bool { return strings.EqualFold(other.Name, request.Name) }
	if _, taken := t.firstActive(isNamesake); taken {
		return api.IssuedToken{}, refusal.Conflict("name: there is already a token named %q", request.Name)
	}
	secret = cmp.Or(secret, "fe_"+wire.NewID())
	if request.Role == RoleEdge && request.Environment != "" {
		// So an edge knows which flags are its own while the registry is down.
		secret += "_" + request.Environment
	}
	token := api.Token{
		ID:          wire.NewID(),
		Name:        request.Name,
		Role:        string(request.Role),
		Tenant:      request.Tenant,
		Environment: request.Environment,
		Hash:        wire.Hash(secret),
		CreatedBy:   by.Name,
		CreatedAt:   now,
	}
	return api.IssuedToken{Token: token, Secret: secret}, nil
}
