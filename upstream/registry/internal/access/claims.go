package access

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func actorOfClaims(claims identity.Claims, roleClaim string) (Actor, error) {
	subject, _ := claims["sub"].(string)
	if subject == "" {
		return Actor{}, errors.New("it has no sub")
	}
	// A far-off expiry must still be a time that JSON can write.
	const latest = 1 << 47
	expiry, _ := claims["exp"].(json.Number)
	seconds, _ := expiry.Float64()
	actor := Actor{Name: "sso:" + subject, Expires: wire.Time(min(seconds*1000, latest))}
	byEnvironment := rolesOfClaim(claims.Find(roleClaim))
	actor.Role = byEnvironment[Everywhere]
	if len(byEnvironment) > 1 || actor.Role == "" {
		actor.Grants = grantsOf(byEnvironment)
	}
	isTenantAdmin := slices.Contains(slices.Collect(maps.Values(byEnvironment)), RoleTenantAdmin)
	if tenant := claims["tenant_id"]; isTenantAdmin && tenant != nil {
		actor.Tenant = fmt.Sprint(tenant)
	}
	return actor, nil
}

// rolesOfClaim takes one ROLE or ROLE@ENVIRONMENT, or a list of them. As with a token, a person may read elsewhere.
func rolesOfClaim(claim any) map[string]api.Role {
	byEnvironment := map[string]api.Role{}
	for _, text := range textsOf(claim) {
		name, environment, isNamed := strings.Cut(text, "@")
		role := api.Role(name)
		if !slices.Contains(roles(), role) || isNamed && !store.IsEnvironmentName(environment) {
			continue
		}
		environment = cmp.Or(environment, Everywhere)
		byEnvironment[environment] = stronger(byEnvironment[environment], role)
		if (Actor{Role: role}).May(Read) {
			byEnvironment[Everywhere] = stronger(byEnvironment[Everywhere], RoleViewer)
		}
	}
	return byEnvironment
}
