package access

import (
	"fmt"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// A groupRole gives the members of a provider's group a role in an environment, or Everywhere.
type groupRole struct {
	group, environment string
	role               api.Role
}

// parseGroupRole takes GROUP=ROLE or GROUP=ROLE@ENVIRONMENT. A group may have an = of its own, as in LDAP.
func parseGroupRole(text string) (groupRole, error) {
	at := strings.LastIndexByte(text, '=')
	role, environment, isNamed := strings.Cut(text[at+1:], "@")
	g := groupRole{group: text[:max(at, 0)], environment: environment, role: api.Role(role)}
	switch {
	case g.group == "":
		return g, fmt.Errorf("%q is not GROUP=ROLE or GROUP=ROLE@ENVIRONMENT", text)
	case !slices.Contains([]api.Role{RoleViewer, RoleAdmin, RoleOwner}, g.role):
		return g, fmt.Errorf("%q: a group's role is viewer, admin or owner", text)
	case !isNamed:
		g.environment = Everywhere
	case !store.IsEnvironmentName(environment):
		return g, fmt.Errorf("%q: %q cannot be an environment's name", text, environment)
	}
	return g, nil
}

// grantsOfGroups is empty if no group has a role. Anyone with one may read every environment.
func grantsOfGroups(mapping []groupRole, groups []string) api.Grants {
	byEnvironment := map[string]api.Role{}
	for _, g := range mapping {
		if slices.Contains(groups, g.group) {
			byEnvironment[Everywhere] = stronger(byEnvironment[Everywhere], RoleViewer)
			byEnvironment[g.environment] = stronger(byEnvironment[g.environment], g.role)
		}
	}
	return grantsOf(byEnvironment)
}
