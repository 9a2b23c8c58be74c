package change

import (
	"encoding/json"
	"strconv"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// readOnly are the members of an answer that are no fields, so that a flag that was read can be sent back.
var readOnly = []string{"key", "id", "version", "createdAt", "updatedAt", "report", "warnings"}

// patched applies a JSON merge patch. The overrides are left out of the merge unless the patch names
// them, as there may be a million.
func (e *editor) patched(f *flagset.Flag, doc *flagset.Document) (*flagset.Flag, error) {
	var written wire.Object
	if err := json.Unmarshal(e.Body, &written); err != nil || written == nil {
		return nil, refusal.Invalid("", "the body must be a JSON object")
	}
	readAt := string(written["version"])
	percentage := written["percentage"]
	fields, err := e.readPatch(written, f)
	if err != nil {
		return nil, err
	}
	merged := mergePatch(wire.Encode(WithOverrides(f, nil)), wire.Encode(fields), 0)
	rollout := rolloutPatchOf(fields)
	if percentage != nil {
		merged = mergePatch(merged, wire.Encode(wire.Object{"rollout": rolloutAt(percentage)}), 0)
		rollout.Percentage = percentage
		rollout.isShorthand = true
	}
	result, err := flagset.ParseFlag(merged, doc)
	if err != nil {
		return nil, err
	}
	if fields["overrides"] == nil {
		result.Overrides = f.Overrides
	}
	isOldCopy := readAt != "" && readAt != strconv.FormatInt(e.VersionOf(e.Name), 10)
	if isOldCopy && f.KillSwitch && !result.KillSwitch {
		return nil, refusal.Conflict("%s has changed since this copy of it was read, and is killed; "+
			"sending the copy back would lift that", e.Name)
	}
	e.settleRollout(f, result, rollout)
	isTurnedOff := f.Default.On && !result.Default.On && len(result.Variants) == 0
	if isTurnedOff && result.Rollout != nil && rollout.Percentage == nil {
		e.warn("%s has a rollout, beside which the default does not apply; set its percentage", e.Name)
	}
	return result, nil
}

func rolloutAt(percentage json.RawMessage) json.RawMessage {
	return wire.Encode(wire.Object{"percentage": percentage})
}

// readPatch gives the fields in our own spelling, less the shorthand "percentage".
func (e *editor) readPatch(written wire.Object, f *flagset.Flag) (fields wire.Object, err error) {
	if percentage := written["percentage"]; percentage != nil && written["rollout"] == nil {
		// In this place, it is held against other spellings of the percentage.
		written["rollout"] = rolloutAt(percentage)
	}
	delete(written, "percentage")
	for _, name := range readOnly {
		delete(written, name)
	}
	patch, warnings, err := flagset.ReadPatch(wire.Encode(written), f)
	if err != nil {
		return nil, err
	}
	e.warnOf(warnings)
	err = json.Unmarshal(patch, &fields)
	return fields, err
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
