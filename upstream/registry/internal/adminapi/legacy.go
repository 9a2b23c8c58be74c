package adminapi

import (
	"cmp"
	"encoding/json"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// legacyRoutes are for earlier in-house tools. They only translate; the rules are the environment's.
func legacyRoutes() []route {
	return []route{
		legacy(post, "/admin/flags", change.Create, readLegacyCreation),
		legacy(patch, "/admin/flags/{key}", change.Update, readLegacyUpdate),
		legacy(post, "/admin/flags/{key}/tenant-override", change.SetOverride, readLegacyTenantOverride),
		legacy(patch, "/api/admin/flags/{key}", change.Update, readUpdate),
		legacy(post, "/api/admin/flags/{key}/rollback", change.Rollback, readNoBody),
	}
}

// legacy is a write route that also takes a flag's id for its key, and the older names of reason and approvalRef.
func legacy(method, path string, action change.Action, translate changeReader) route {
	return write(method, path, action, func(c *call, f *fields) (change.Change, error) {
		c.r.SetPathValue("key", c.state.KeyOf(c.r.PathValue("key")))
		f.reason = cmp.Or(f.text("rationale"), f.reason)
		f.approvalRef = cmp.Or(f.text("approval_ref"), f.approvalRef)
		return translate(c, f)
	})
}

func readLegacyCreation(c *call, f *fields) (change.Change, error) {
	translateEnabled(f, &flagset.Flag{})
	return readCreation(c, f)
}

func readLegacyUpdate(c *call, f *fields) (change.Change, error) {
	present := c.state.Document.Flags[c.r.PathValue("key")]
	translateEnabled(f, cmp.Or(present, &flagset.Flag{}))
	return readUpdate(c, f)
}

func readLegacyTenantOverride(c *call, f *fields) (change.Change, error) {
	for _, name := range []string{"tenantId", "enabled"} {
		if !f.hasSpelt(name) {
			return change.Change{}, refusal.Invalid(name, "is missing")
		}
	}
	return readOverride(c, f)
}

// translateEnabled makes "enabled" the default of a plain flag. On any other it is the master switch, as everywhere.
func translateEnabled(f *fields, present *flagset.Flag) {
	enabled := f.members["enabled"]
	if enabled == nil || present.Rollout != nil || len(present.Variants) > 0 || !staysPlain(f, present) {
		return
	}
	if string(enabled) == "true" {
		f.members["active"] = enabled
	}
	f.rename("enabled", "default")
}

// staysPlain is false for a body that decides in some other way who has the flag, in whatever spelling.
func staysPlain(f *fields, present *flagset.Flag) bool {
	var ours wire.Object
	patch, _, _ := flagset.ReadPatch(f.rest(), present)
	_ = json.Unmarshal(patch, &ours)
	hasForeignDefault := ours["default"] != nil && !f.hasSpelt("default")
	return !f.has("percentage") && ours["rollout"] == nil && ours["variants"] == nil && !hasForeignDefault
}
