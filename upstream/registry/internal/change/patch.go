package change

import (
	"encoding/json"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// patched applies a JSON merge patch. The overrides are left out of the merge unless the patch names
// them, as there may be a million.
func patched(f *flagset.Flag, patch []byte, doc *flagset.Document) (*flagset.Flag, error) {
	var fields wire.Object
	if err := json.Unmarshal(patch, &fields); err != nil || fields == nil {
		return nil, refusal.Invalid("", "the body must be a JSON object")
	}
	// A flag that was read can be sent back.
	for _, readOnly := range []string{"key", "id", "version", "createdAt", "updatedAt"} {
		delete(fields, readOnly)
	}
	percentage, isShorthand := fields["percentage"]
	delete(fields, "percentage")
	merged := mergePatch(wire.Encode(WithOverrides(f, nil)), wire.Encode(fields), 0)
	if isShorthand {
		merged = mergePatch(merged, wire.Encode(map[string]wire.Object{"rollout": {"percentage": percentage}}), 0)
	}
	result, err := flagset.ParseFlag(merged, doc)
	if err == nil && fields["overrides"] == nil && result.Overrides == nil {
		result.Overrides = f.Overrides
	}
	return result, err
}

// mergePatch is RFC 7386. It stops past the depth that a document may have, which reading then refuses.
func mergePatch(target, patch json.RawMessage, depth int) json.RawMessage {
	var changes, merged wire.Object
	if depth > 32 || json.Unmarshal(patch, &changes) != nil || changes == nil {
		return patch
	}
	if json.Unmarshal(target, &merged) != nil || merged == nil {
		merged = wire.Object{}
	}
	for name, change := range changes {
		if string(change) == "null" {
			delete(merged, name)
		} else {
			merged[name] = mergePatch(merged[name], change, depth+1)
		}
	}
	return wire.Encode(merged)
}
