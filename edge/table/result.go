package table

import (
	"bytes"
	"encoding/json"
	"strconv"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// Source names the step that decided a result.
type Source string

// The sources, in the order of their steps.
const (
	KillSwitch      Source = "kill_switch"
	LocalOverride   Source = "local_override"
	Inactive        Source = "inactive"
	MinVersion      Source = "min_version"
	NotEntitled     Source = "not_entitled"
	Dependency      Source = "dependency"
	Expired         Source = "expired"
	UserOverride    Source = "user_override"
	TenantOverride  Source = "tenant_override"
	PlanOverride    Source = "plan_override"
	UserPreference  Source = "user_preference"
	Stage           Source = "stage"
	Rule            Source = "rule"
	TenantIncluded  Source = "tenant_included"
	TenantExcluded  Source = "tenant_excluded"
	Rollout         Source = "rollout"
	NotInRollout    Source = "not_in_rollout"
	MissingIdentity Source = "missing_identity"
	Default         Source = "default"
	NotFound        Source = "not_found"
)

// Result is one flag's answer for one context.
type Result struct {
	Key     string
	Enabled bool
	// Value is JSON, shared with the table: it must not be changed. It is empty for an unknown flag.
	Value json.RawMessage
	// Variant is empty for a boolean flag.
	Variant string
	Source  Source
	// RuleID is set when a rule decided.
	RuleID string
	// Reason is Source in OpenFeature's terms.
	Reason string
}

// Answer is the part of a result that a caller acts on.
type Answer struct {
	Enabled bool
	Value   json.RawMessage
	Variant string
}

// Answer leaves out how the result came about.
func (r *Result) Answer() Answer {
	return Answer{Enabled: r.Enabled, Value: r.Value, Variant: r.Variant}
}

// ResultID numbers a result within its table.
type ResultID uint32

// MarshalJSON writes the result as the API does, without its key.
func (r Result) MarshalJSON() ([]byte, error) {
	object := r.appendFields([]byte{'{'})
	return append(object, '}'), nil
}

// String is "on", "off" or the variant, for people.
func (r Result) String() string {
	if r.Variant != "" && !r.Enabled {
		return "off (" + r.Variant + ")"
	}
	return VariantName(r.Variant, r.Enabled)
}

// Allows reports whether a gate should let the context through: the flag is on, and its value is not false.
func Allows(enabled bool, value json.RawMessage) bool { return enabled && !valueIs("false", value) }

func valueIs(word string, value json.RawMessage) bool { return string(bytes.TrimSpace(value)) == word }

// VariantName is the variant, which for a boolean flag is "on" or "off".
func VariantName(variant string, enabled bool) string {
	return flagset.Choice{On: enabled, Variant: variant}.String()
}

func (r *Result) appendFields(dst []byte) []byte {
	dst = r.Answer().appendFields(dst)
	dst = append(dst, ',')
	return r.appendSource(dst)
}

func (a Answer) appendFields(dst []byte) []byte {
	dst = append(dst, `"enabled":`...)
	dst = strconv.AppendBool(dst, a.Enabled)
	dst = append(dst, `,"value":`...)
	dst = appendValue(dst, a.Value)
	dst = append(dst, `,"variant":`...)
	if a.Variant == "" {
		return append(dst, "null"...)
	}
	return jsontape.AppendString(dst, a.Variant)
}

func appendValue(dst []byte, value json.RawMessage) []byte {
	if len(value) == 0 {
		return append(dst, "null"...)
	}
	return append(dst, value...)
}

func (r *Result) appendSource(dst []byte) []byte {
	dst = append(dst, `"source":"`...)
	dst = append(dst, r.Source...)
	dst = append(dst, '"')
	if r.RuleID != "" {
		dst = append(dst, `,"ruleId":`...)
		dst = jsontape.AppendString(dst, r.RuleID)
	}
	return dst
}

// reasonFor is never DISABLED: on that, OpenFeature providers drop the value for the default in
// the caller's code, which would defeat a kill switch.
func reasonFor(source Source, sameForEveryone bool) string {
	switch {
	case source == Rollout || source == NotInRollout:
		return "SPLIT"
	case sameForEveryone:
		return "STATIC"
	case source == Default || source == Expired || source == MissingIdentity:
		return "DEFAULT"
	}
	return "TARGETING_MATCH"
}
