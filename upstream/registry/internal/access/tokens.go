package access

import (
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Tokens is every token at one moment. The zero value has none.
type Tokens struct {
	// All has the revoked ones too, the oldest first.
	All []api.Token
	// active has the others, by hash.
	active map[string]*api.Token
	// activeIDs has their ids, which every event stream looks up at every event.
	activeIDs map[string]bool
	// environment is the one whose tenant-admins count.
	environment string
}

// In is the same tokens, as one environment sees them.
func (t Tokens) In(environment string) Tokens {
	t.environment = environment
	return t
}

// IndexTokens keeps the list, which must not change afterwards.
func IndexTokens(all []api.Token) Tokens {
	t := Tokens{All: all, active: map[string]*api.Token{}, activeIDs: map[string]bool{}}
	for i := range all {
		if all[i].RevokedAt == 0 {
			t.active[all[i].Hash] = &all[i]
			t.activeIDs[all[i].ID] = true
		}
	}
	return t
}

// holder also finds an owner's token that the first release stored with its line ending, which no header can carry.
func (t Tokens) holder(secret string) (Actor, bool) {
	if secret == "" {
		return Actor{}, false
	}
	for _, ending := range [...]string{"", "\n", "\r\n", "\r", " "} {
		if token := t.active[wire.Hash(secret+ending)]; token != nil {
			actor := Actor{Name: token.Name, Role: api.Role(token.Role), Tenant: token.Tenant, TokenID: token.ID}
			actor.Grants = grantsOfToken(actor.Role, token.Environment)
			return actor, true
		}
	}
	return Actor{}, false
}

// firstActive is the oldest token that matches and is not revoked.
func (t Tokens) firstActive(matches func(api.Token) bool) (api.Token, bool) {
	for _, token := range t.All {
		if token.RevokedAt == 0 && matches(token) {
			return token, true
		}
	}
	return api.Token{}, false
}

// Find takes the id or the name of a token that is not revoked.
func (t Tokens) Find(idOrName string) (api.Token, bool) {
	return t.firstActive(func(token api.Token) bool { return token.ID == idOrName || token.Name == idOrName })
}

// Stands reports whether the actor's token, if it has one, has not been revoked.
func (t Tokens) Stands(actor Actor) bool { return actor.TokenID == "" || t.activeIDs[actor.TokenID] }

// WithAdmins lists those of the tenants that have a tenant-admin token.
func (t Tokens) WithAdmins(tenants []string) []string {
	hasAdmin := map[string]bool{}
	for _, token := range t.active {
		if token.Environment == "" || token.Environment == t.environment {
			hasAdmin[token.Tenant] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(tenants), func(tenant string) bool { return !hasAdmin[tenant] })
}
