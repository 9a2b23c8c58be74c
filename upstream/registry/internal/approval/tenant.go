package approval

import (
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// SeenBy is nil for a tenant-admin whose tenant the change does not name. Otherwise a tenant-admin
// sees only what the change does to that tenant.
func SeenBy(a *api.Approval, actor access.Actor) *api.Approval {
	if a == nil || actor.Role != access.RoleTenantAdmin {
		return a
	}
	if !slices.Contains(a.Tenants, actor.Tenant) {
		return nil
	}
	seen := *a
	seen.Tenants = []string{actor.Tenant}
	// A segment's name may be another tenant's.
	seen.Basis = nil
	seen.OutdatedBy = nil
	seen.NextStep = nil
	if seen.Needs.Protected != "" {
		// These would be every flag that the change reaches.
		seen.Needs.Flags = nil
	}
	seen.Needs.Tenants = only(actor.Tenant, a.Needs.Tenants)
	seen.Signatures = slices.DeleteFunc(slices.Clone(a.Signatures), func(s api.Signature) bool {
		return s.Role == access.RoleTenantAdmin && s.Tenant != actor.Tenant
	})
	if a.Action != change.SetOverride && a.Action != change.RemoveOverride {
		seen.Body = nil
		seen.Lacks = ""
	}
	seen.Deltas = nil
	for _, d := range a.Deltas {
		d.Before = tenantsPart(d.Before, actor.Tenant)
		d.After = tenantsPart(d.After, actor.Tenant)
		if d.Kind == api.KindFlag && d.Before != d.After {
			seen.Deltas = append(seen.Deltas, d)
		}
	}
	return &seen
}

func only(tenant string, tenants []string) []string {
	return slices.DeleteFunc(slices.Clone(tenants), func(other string) bool { return other != tenant })
}

func tenantsPart(flag wire.JSON, tenant string) wire.JSON {
	f, err := flagset.ParseFlag([]byte(flag), nil)
	if err != nil {
		return "{}"
	}
	isOthers := func(o flagset.Override) bool { return o.Level != flagset.LevelTenant || o.ID != tenant }
	part := &flagset.Flag{Overrides: flagset.ListOf(slices.DeleteFunc(f.Overrides.Slice(), isOthers)...)}
	if r := f.Rollout; r != nil {
		part.Rollout = &flagset.Rollout{
			Percentage:     r.Percentage,
			IncludeTenants: only(tenant, r.IncludeTenants),
			ExcludeTenants: only(tenant, r.ExcludeTenants),
		}
	}
	return wire.JSONOf(part)
}
