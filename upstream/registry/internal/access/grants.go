package access

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Everywhere stands for all environments, those yet to be made included.
const Everywhere = "*"

func grantsOf(byEnvironment map[string]api.Role) api.Grants {
	var pairs []string
	// Backward, so that Everywhere comes last.
	for _, environment := range slices.Backward(slices.Sorted(maps.Keys(byEnvironment))) {
		pairs = append(pairs, environment+"="+string(byEnvironment[environment]))
	}
	return api.Grants(strings.Join(pairs, " "))
}

// grantsOfToken lets a person read the other environments. An edge, or a customer's admin, gets nothing there.
func grantsOfToken(role api.Role, environment string) api.Grants {
	switch {
	case role == RoleEdge:
		return grantsOf(map[string]api.Role{cmp.Or(environment, store.Default): role})
	case environment == "":
		return ""
	case role == RoleTenantAdmin:
		return grantsOf(map[string]api.Role{environment: role})
	}
	return grantsOf(map[string]api.Role{environment: role, Everywhere: RoleViewer})
}

func stronger(a, b api.Role) api.Role {
	if slices.Index(roles(), b) > slices.Index(roles(), a) {
		return b
	}
	return a
}

// InWords is like "admin in staging and viewer in general".
func InWords(g api.Grants) string {
	var parts []string
	for pair := range strings.FieldsSeq(string(g)) {
		environment, role, _ := strings.Cut(pair, "=")
		if environment == Everywhere {
			parts = append(parts, role+" in general")
		} else {
			parts = append(parts, role+" in "+environment)
		}
	}
	return strings.Join(parts, " and ")
}

// In is the actor with the role that it has in an environment, or Everywhere.
func (a Actor) In(environment string) Actor {
	if a.Grants == "" {
		return a
	}
	a.Role = ""
	for pair := range strings.FieldsSeq(string(a.Grants)) {
		if where, role, _ := strings.Cut(pair, "="); where == environment || where == Everywhere {
			a.Role = stronger(a.Role, api.Role(role))
		}
	}
	return a
}

// Home is the environment of a request that names none: the default one, or the only one that the actor opens.
func (a Actor) Home() string {
	if a.In(store.Default).Role != "" || a.Grants == "" {
		return store.Default
	}
	only, _, _ := strings.Cut(string(a.Grants), "=")
	return only
}

// CheckTokensOf lets an owner of one environment manage only the tokens that name it.
func (a Actor) CheckTokensOf(environment string) error {
	return a.In(cmp.Or(environment, Everywhere)).Check(ManageTokens)
}
