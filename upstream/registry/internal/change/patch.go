package change

import (
	"encoding/json"
	"strconv"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// readOnly are the members of an answer that are no fields, so that a flag that was read can be sent back.
var readOnly = []string{
	"key", "id", "version", "createdAt", "updatedAt",
	"report", "warnings", "gains", "stillApplies", "stillOnIn", "unknownIn",
}

// patched applies a JSON merge patch. The overrides are left out of the merge unless the patch names
// them, as there may be a million.
func (e *editor) patched(f *flagset.Flag, doc *flagset.Document) (*flagset.Flag, error) {
	written := wire.MembersOf(wire.JSON(e.Body))
	if written == nil {
		return nil, refusal.Invalid("", "the body must be a JSON object")
	}
	readAt := string(written["version"])
	percentage := written["percentage"]
	fields, err := e.readPatch(written, f)
	if err != nil {
		return nil, err
	}
	merged := mergePatch(wire.Encode(WithOverrides(f, nil)), wire.Encode(fields), 0)
	var rollout rolloutPatch
	_ = json.Unmarshal(fields["rollout"], &rollout)
	if percentage != nil {
		merged = mergePatch(merged, wire.Encode(wire.Object{"rollout": rolloutAt(percentage)}), 0)
		rollout.Percentage = percentage
		rollout.isShorthand = true
	}
	result, err := flagset.ParseFlag(merged, doc)
	if err != nil {
		return nil, err
	}
	e.replacesOverrides = fields["overrides"] != nil
	if !e.replacesOverrides {
		result.Overrides = f.Overrides
	}
	e.isOldCopy = readAt != "" && readAt != strconv.FormatInt(e.VersionOf(e.Name), 10)
	e.settleRollout(f, result, rollout)
	if f.Rollout != nil && result.Rollout == nil && written["rollout"] == nil {
		e.warn("the rollout of %s, which was at %s%%, is gone, and setting the default back will not restore it; "+
			"to get it back: flagedge flags revert %[1]s %[3]d%[4]s",
			e.Name, serving.Percentage(f, e.Now), e.VersionOf(e.Name), EnvironmentOption(e.Environment))
	}
	isActivated := string(fields["active"]) == "true" && fields["default"] == nil && !result.KillSwitch
	if isActivated && !serving.Ever(result, e.Now, func(s serving.Summary) bool { return !s.IsOff() }) {
		e.warn("%s is active, but nothing turns it on, so it is off for everyone; set default or percentage", e.Name)
	}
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
func (e *editor) readPatch(written wire.Object, f *flagset.Flag) (wire.Object, error) {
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
	return wire.MembersOf(wire.JSON(patch)), nil
}

// mergePatch is RFC 7386. It stops past the depth that a document may have, which reading then refuses.
// It is not left to evanphx/json-patch, which drops the nulls of objects inside lists, and so changes variants' values.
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
