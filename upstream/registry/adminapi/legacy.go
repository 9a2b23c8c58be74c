package adminapi

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// legacyRoutes are for earlier in-house tools. They only translate; the rules are the service's.
func legacyRoutes() []route {
	return []route{
		legacy(post, "/admin/flags", registry.Create, (*call).legacyCreation),
		legacy(patch, "/admin/flags/{key}", registry.Update, (*call).legacyUpdate),
		legacy(post, "/admin/flags/{key}/tenant-override", registry.SetOverride, (*call).legacyTenantOverride),
		legacy(patch, "/api/admin/flags/{key}", registry.Update, (*call).legacyRollout),
		legacy(post, "/api/admin/flags/{key}/rollback", registry.Rollback, (*call).bare),
	}
}

// legacy is a write route that also takes a flag's id for its key, and the older names of reason and approvalRef.
func legacy(method, path string, action registry.Action, translate changeReader) route {
	return write(method, path, action, func(c *call, f *fields) (registry.Change, error) {
		c.r.SetPathValue("key", c.state.KeyOf(c.r.PathValue("key")))
		f.reason = cmp.Or(f.text("rationale"), f.reason)
		f.approvalRef = cmp.Or(f.text("approval_ref"), f.approvalRef)
		return translate(c, f)
	})
}

func (c *call) legacyCreation(f *fields) (registry.Change, error) {
	translateEnabled(f, &flagset.Flag{})
	return c.creation(f)
}

func (c *call) legacyUpdate(f *fields) (registry.Change, error) {
	present := c.state.Document.Flags[c.r.PathValue("key")]
	translateEnabled(f, cmp.Or(present, &flagset.Flag{}))
	return c.update(f)
}

func (c *call) legacyTenantOverride(f *fields) (registry.Change, error) {
	for _, name := range []string{"tenantId", "enabled"} {
		if !f.has(name) {
			return registry.Change{}, registry.Invalid(name, "is missing")
		}
	}
	f.rename("tenantId", "id")
	f.rename("enabled", "value")
	f.members["level"] = wire.Encode(flagset.LevelTenant)
	return c.override(f)
}

func (c *call) legacyRollout(f *fields) (registry.Change, error) {
	f.rename("rollout_pct", "percentage")
	if f.has("cohort_rules") {
		f.members["rules"] = rulesOfCohorts(f.take("cohort_rules"))
	}
	return c.update(f)
}

// translateEnabled makes "enabled" the default of a plain flag, and the master switch of any other.
func translateEnabled(f *fields, present *flagset.Flag) {
	isPlain := present.Rollout == nil && len(present.Variants) == 0
	staysPlain := !f.has("percentage") && !f.has("rollout") && !f.has("variants")
	if !isPlain || !staysPlain {
		f.rename("enabled", "active")
		return
	}
	if string(f.members["enabled"]) == "true" {
		f.members["active"] = wire.Encode(true)
	}
	f.rename("enabled", "default")
}

// rulesOfCohorts takes a list of rules, a list of conditions, or an object of attributes and their allowed values.
func rulesOfCohorts(cohorts json.RawMessage) json.RawMessage {
	var allowed wire.Object
	if err := json.Unmarshal(cohorts, &allowed); err == nil {
		return cohortRule(conditionsOf(allowed))
	}
	var items []wire.Object
	err := json.Unmarshal(cohorts, &items)
	areConditions := err == nil && len(items) > 0 && items[0]["operator"] != nil
	if areConditions {
		return cohortRule(items)
	}
	return cohorts
}

func conditionsOf(allowed wire.Object) (conditions []wire.Object) {
	for _, attribute := range slices.Sorted(maps.Keys(allowed)) {
		operator := flagset.Equals
		if allowed[attribute][0] == '[' {
			operator = flagset.In
		}
		conditions = append(conditions, wire.Object{
			"attribute": wire.Encode(attribute),
			"operator":  wire.Encode(operator),
			"value":     allowed[attribute],
		})
	}
	return conditions
}

// cohortRule is a list of one rule, or nil if there are no conditions.
func cohortRule(conditions []wire.Object) json.RawMessage {
	if len(conditions) == 0 {
		return nil
	}
	return wire.Encode([]wire.Object{{"id": wire.Encode("cohort"), "conditions": wire.Encode(conditions)}})
}
