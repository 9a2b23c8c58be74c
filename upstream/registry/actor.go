package registry

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Role is what an actor may do.
type Role string

// The roles.
const (
	RoleEdge        Role = "edge"
	RoleTenantAdmin Role = "tenant-admin"
	RoleViewer      Role = "viewer"
	RoleAdmin       Role = "admin"
	RoleOwner       Role = "owner"
)

// roles lists the roles, the weakest first.
func roles() []Role { return []Role{RoleEdge, RoleTenantAdmin, RoleViewer, RoleAdmin, RoleOwner} }

// Permission is something that some roles may do.
type Permission string

// The permissions, worded to follow "may not".
const (
	Follow       Permission = "read the snapshot"
	Report       Permission = "post analytics"
	Read         Permission = "read flags"
	SeeApprovals Permission = "see approvals"
	Decide       Permission = "decide on approvals"
	Write        Permission = "change flags"
	ManageTokens Permission = "manage tokens"
)

var permissions = map[Role][]Permission{
	RoleEdge:        {Follow, Report},
	RoleTenantAdmin: {SeeApprovals, Decide},
	RoleViewer:      {Follow, Read, SeeApprovals},
	RoleAdmin:       {Follow, Report, Read, SeeApprovals, Decide, Write},
	RoleOwner:       {Follow, Report, Read, SeeApprovals, Decide, Write, ManageTokens},
}

// Actor is who is asking.
type Actor struct {
	// Name is a token's name, "sso:" and a JWT's subject, or one of the registry's own.
	Name   string `json:"name"`
	Role   Role   `json:"role"`
	Tenant string `json:"tenant,omitzero"`
	// TokenID is empty for a JWT, and Expires is zero for a token.
	TokenID string    `json:"tokenId,omitzero"`
	Expires wire.Time `json:"expires,omitzero"`
}

// Operator is whoever can open the database, and so could do anything with it.
func Operator() Actor { return Actor{Name: "database-operator", Role: RoleOwner} }

// May reports whether the actor's role has the permission.
func (a Actor) May(p Permission) bool { return slices.Contains(permissions[a.Role], p) }

// Check is May as an error.
func (a Actor) Check(p Permission) error {
	if a.May(p) {
		return nil
	}
	return Refusal(http.StatusForbidden, "the role %s may not %s", cmp.Or(a.Role, "none"), p)
}

func hashOf(secret string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(secret))) }

// Authenticate takes a token or a JWT. It works from memory, so edges are fed while the database is down.
func (s *Service) Authenticate(state *State, secret string) (Actor, error) {
	if t := state.tokenOf(secret); t != nil {
		return Actor{Name: t.Name, Role: Role(t.Role), Tenant: t.Tenant, TokenID: t.ID}, nil
	}
	if s.people == nil || strings.Count(secret, ".") != 2 {
		return Actor{}, Refusal(http.StatusUnauthorized, "the token is missing, unknown or revoked")
	}
	actor, err := s.people.Verify(secret, s.Now())
	if errors.Is(err, identity.ErrNoKeys) {
		return Actor{}, Refusal(http.StatusServiceUnavailable, "%v", identity.ErrNoKeys)
	}
	if err != nil {
		return Actor{}, Refusal(http.StatusUnauthorized, "the JWT was refused: %v", err)
	}
	return *actor, nil
}

// tokenOf also finds an owner's token that the first release stored with its line ending, which no header can carry.
func (s *State) tokenOf(secret string) *store.Token {
	if secret == "" {
		return nil
	}
	for _, ending := range [...]string{"", "\n", "\r\n", "\r", " "} {
		if token := s.tokenByHash[hashOf(secret+ending)]; token != nil {
			return token
		}
	}
	return nil
}

// actorOfClaims takes the strongest of the roles in the claim.
func (s *Service) actorOfClaims(claims identity.Claims) (actor Actor, err error) {
	subject, _ := claims["sub"].(string)
	if subject == "" {
		return actor, errors.New("it has no sub")
	}
	expiry, _ := claims["exp"].(json.Number)
	seconds, _ := expiry.Float64()
	actor.Name, actor.Expires = "sso:"+subject, wire.Time(min(seconds*1000, 1<<47))
	claimed := claims.Find(cmp.Or(s.options.RoleClaim, "flagedge_role"))
	list, _ := claimed.([]any)
	for _, role := range roles() {
		if slices.ContainsFunc(append(list, claimed), func(c any) bool { text, _ := c.(string); return text == string(role) }) {
			actor.Role = role
		}
	}
	if tenant := claims["tenant_id"]; actor.Role == RoleTenantAdmin && tenant != nil {
		actor.Tenant = fmt.Sprint(tenant)
	}
	return actor, nil
}

// SessionLength is the longest that a sign-in to the console lasts.
const SessionLength = 12 * time.Hour

// NewSession stands for the actor in a cookie, so that the token itself is never kept in a browser.
func (s *Service) NewSession(actor Actor) string {
	latest := wire.At(s.Now().Add(SessionLength))
	actor.Expires = min(cmp.Or(actor.Expires, latest), latest)
	payload := base64.RawURLEncoding.EncodeToString(encode(actor))
	return payload + "." + sign(s.secrets.session, payload)
}

// Resume is the actor of a session that has not expired, and whose token has not been revoked.
func (s *Service) Resume(state *State, session string) (actor Actor, ok bool) {
	payload, signature, _ := strings.Cut(session, ".")
	text, err := base64.RawURLEncoding.DecodeString(payload)
	ok = err == nil && hmac.Equal([]byte(signature), []byte(sign(s.secrets.session, payload))) && json.Unmarshal(text, &actor) == nil
	return actor, ok && wire.At(s.Now()) < actor.Expires && state.Stands(actor)
}

// Stands reports whether the actor's token, if it has one, has not been revoked.
func (s *State) Stands(actor Actor) bool {
	return actor.TokenID == "" || slices.ContainsFunc(s.tokens, func(t store.Token) bool { return t.ID == actor.TokenID && t.RevokedAt == 0 })
}

func sign(secret, message string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(message))
	return fmt.Sprintf("%x", mac.Sum(nil))
}
