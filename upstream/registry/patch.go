package registry

import (
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

func withOverrides(f *flagset.Flag, overrides []flagset.Override) *flagset.Flag {
	changed := *f
	changed.Overrides = overrides
	return &changed
}

// patched applies a JSON merge patch. The overrides are left out of the merge unless the patch names
// them, as there may be a million.
func patched(f *flagset.Flag, patch []byte, doc *flagset.Document) (*flagset.Flag, error) {
	var fields object
	if err := json.Unmarshal(patch, &fields); err != nil || fields == nil {
		return nil, Invalid("", "the body must be a JSON object")
	}
	// A flag that was read can be sent back.
	for _, readOnly := range []string{"key", "id", "version", "createdAt", "updatedAt"} {
		delete(fields, readOnly)
	}
	percentage, short := fields["percentage"]
	delete(fields, "percentage")
	merged := mergePatch(encode(withOverrides(f, nil)), encode(fields), 0)
	if short {
		merged = mergePatch(merged, encode(map[string]object{"rollout": {"percentage": percentage}}), 0)
	}
	result, err := flagset.ParseFlag(merged, doc)
	if err == nil && fields["overrides"] == nil && result.Overrides == nil {
		result.Overrides = f.Overrides
	}
	return result, err
}

// mergePatch is RFC 7386. It stops past the depth that a document may have, which reading then refuses.
func mergePatch(target, patch json.RawMessage, depth int) json.RawMessage {
	var changes, merged object
	if depth > 32 || json.Unmarshal(patch, &changes) != nil || changes == nil {
		return patch
	}
	if json.Unmarshal(target, &merged) != nil || merged == nil {
		merged = object{}
	}
	for name, change := range changes {
		if string(change) == "null" {
			delete(merged, name)
		} else {
			merged[name] = mergePatch(merged[name], change, depth+1)
		}
	}
	return encode(merged)
}

// reverted rebuilds an earlier version from the audit log, by undoing the overrides' changes since.
func reverted(tx *store.Tx, key string, present *flagset.Flag, body []byte) (*flagset.Flag, error) {
	var wanted struct{ Version int64 }
	if json.Unmarshal(body, &wanted) != nil || wanted.Version < 1 {
		return nil, Invalid("version", "must be the number of an earlier version")
	}
	overrides := map[[2]string]flagset.Override{}
	set := func(f *flagset.Flag, present bool) {
		for _, o := range f.Overrides {
			if delete(overrides, [2]string{string(o.Level), o.ID}); present {
				overrides[[2]string{string(o.Level), o.ID}] = o
			}
		}
	}
	set(present, true)
	for _, e := range tx.Entries(store.EntryFilter{Flag: key, FromVersion: wanted.Version}, math.MaxInt32, 0) {
		before, badBefore := flagset.ParseFlag([]byte(cmp.Or(e.Before, "{}")), nil)
		after, badAfter := flagset.ParseFlag([]byte(cmp.Or(e.After, "{}")), nil)
		if badBefore != nil || badAfter != nil {
			return nil, Invalid("version", "audit entry %d cannot be read", e.Sequence)
		}
		if e.Version == wanted.Version && e.After != "" {
			return withOverrides(after, slices.SortedFunc(maps.Values(overrides), compareOverrides)), nil
		}
		set(after, false)
		set(before, true)
	}
	return nil, Invalid("version", "%s has no version %d to go back to", key, wanted.Version)
}
