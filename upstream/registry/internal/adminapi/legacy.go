package adminapi

import (
	"cmp"
	"encoding/json"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// translateOlderNames takes a flag's id for its key, and the older names of reason and approvalRef.
func (in *input) translateOlderNames() {
	in.path["key"] = in.state.KeyOf(in.path["key"])
	in.alias("rationale", "reason")
	in.alias("approval_ref", "approvalRef")
}

func readLegacyCreation(in *input) (change.Change, error) {
	translateEnabled(in.fields, &flagset.Flag{})
	return readCreation(in)
}

func readLegacyUpdate(in *input) (change.Change, error) {
	present := in.state.Document.Flags[in.path["key"]]
	translateEnabled(in.fields, cmp.Or(present, &flagset.Flag{}))
	return readUpdate(in)
}

func readLegacyTenantOverride(in *input) (change.Change, error) {
	for _, name := range []string{"tenantId", "enabled"} {
		if !in.hasSpelt(name) {
			return change.Change{}, refusal.Invalid(name, "is missing")
		}
	}
	return readOverride(in)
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
	delete(f.members, "enabled")
	f.members["default"] = enabled
}

// staysPlain is false for a body that decides in some other way who has the flag, in whatever spelling.
func staysPlain(f *fields, present *flagset.Flag) bool {
	var ours wire.Object
	patch, _, _ := flagset.ReadPatch(f.rest(), present)
	_ = json.Unmarshal(patch, &ours)
	hasForeignDefault := ours["default"] != nil && !f.hasSpelt("default")
	return !f.has("percentage") && ours["rollout"] == nil && ours["variants"] == nil && !hasForeignDefault
}
