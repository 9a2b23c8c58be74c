package adminapi

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

// legacyRoutes are for earlier in-house tools. They only translate; the rules are the service's.
func legacyRoutes() []route {
	adapt := func(method, path string, action registry.Action, translate func(*call, *fields) (registry.Change, error)) route {
		return write(method, path, action, func(c *call, f *fields) (registry.Change, error) {
			c.r.SetPathValue("key", c.state.KeyOf(c.r.PathValue("key")))
			f.reason, f.approvalRef = cmp.Or(f.text("rationale"), f.reason), cmp.Or(f.text("approval_ref"), f.approvalRef)
			return translate(c, f)
		})
	}
	return []route{
		adapt(post, "/admin/flags", registry.Create, func(c *call, f *fields) (registry.Change, error) {
			translateEnabled(f, &flagset.Flag{})
			return c.creation(f)
		}),
		adapt(patch, "/admin/flags/{key}", registry.Update, func(c *call, f *fields) (registry.Change, error) {
			translateEnabled(f, cmp.Or(c.state.Document.Flags[c.r.PathValue("key")], &flagset.Flag{}))
			return c.update(f)
		}),
		adapt(post, "/admin/flags/{key}/tenant-override", registry.SetOverride, func(c *call, f *fields) (registry.Change, error) {
			for _, name := range []string{"tenantId", "enabled"} {
				if f.members[name] == nil {
					return registry.Change{}, registry.Invalid(name, "is missing")
				}
			}
			f.rename("tenantId", "id")
			f.rename("enabled", "value")
			f.members["level"] = encode(flagset.LevelTenant)
			return c.override(f)
		}),
		adapt(patch, "/api/admin/flags/{key}", registry.Update, func(c *call, f *fields) (registry.Change, error) {
			if f.rename("rollout_pct", "percentage"); f.members["cohort_rules"] != nil {
				f.members["rules"] = rulesOfCohorts(f.take("cohort_rules"))
			}
			return c.update(f)
		}),
		adapt(post, "/api/admin/flags/{key}/rollback", registry.Rollback, (*call).bare),
	}
}

// translateEnabled makes "enabled" the default of a plain flag, and the master switch of any other.
func translateEnabled(f *fields, present *flagset.Flag) {
	if present.Rollout == nil && len(present.Variants) == 0 && f.members["percentage"] == nil && f.members["rollout"] == nil && f.members["variants"] == nil {
		if string(f.members["enabled"]) == "true" {
			f.members["active"] = encode(true)
		}
		f.rename("enabled", "default")
	}
	f.rename("enabled", "active")
}

// rulesOfCohorts takes a list of rules, a list of conditions, or an object of attributes and their allowed values.
func rulesOfCohorts(cohorts json.RawMessage) json.RawMessage {
	type object = map[string]json.RawMessage
	var conditions []object
	var allowed object
	if json.Unmarshal(cohorts, &allowed) == nil {
		for _, attribute := range slices.Sorted(maps.Keys(allowed)) {
			operator := flagset.Equals
			if allowed[attribute][0] == '[' {
				operator = flagset.In
			}
			conditions = append(conditions, object{"attribute": encode(attribute), "operator": encode(operator), "value": allowed[attribute]})
		}
	} else if json.Unmarshal(cohorts, &conditions) != nil || len(conditions) == 0 || conditions[0]["operator"] == nil {
		return cohorts
	}
	if len(conditions) == 0 {
		return nil
	}
	return encode([]object{{"id": encode("cohort"), "conditions": encode(conditions)}})
}
