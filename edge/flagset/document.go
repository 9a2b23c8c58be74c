// Package flagset is the flag document: its types, how it is read, and what makes it valid.
//
// Parse reads JSON or YAML in three passes: text becomes tokens, the same for both; the decoder
// turns those into a Document; and the validator checks what the fields mean. A refusal is Problems,
// each with its line and field. Check also warns of what is legal but probably not meant, and
// Document.Validate checks a document that was built in code.
//
// encoding/json writes a Document in a form that Parse reads back equal, and so does AppendJSON.
//
// A document that is being served is Frozen, and named by a Tag. The next one shares its parts, whether it comes as a
// whole text (ParseFrozen) or as a Difference (Between and Frozen.Apply).
//
// This package is not offered to other programs, and may change in any release.
package flagset

import (
	"encoding/json"
	"slices"
	"strconv"
	"time"
)

// FormatVersion is the newest document format that this package reads, and the one it writes.
const FormatVersion = 1

// The limits of a document.
const (
	MaxBytes     = 128 << 20
	MaxFlags     = 20_000
	MaxOverrides = 1_000_000
)

// Document is a whole registry of flags.
type Document struct {
	Version  int                 `json:"version"`
	Revision int64               `json:"revision,omitzero"`
	Plans    map[string]*Plan    `json:"plans,omitempty"`
	Segments map[string]*Segment `json:"segments,omitempty"`
	Flags    map[string]*Flag    `json:"flags"`
}

// Plan names the flags that a plan entitles to, and the tenants known to be on it.
type Plan struct {
	Description string   `json:"description,omitzero"`
	Features    []string `json:"features,omitempty"`
	Tenants     []string `json:"tenants,omitempty"`
}

// Segment is a named group of conditions.
type Segment struct {
	Description string      `json:"description,omitzero"`
	Match       Match       `json:"match,omitzero"`
	Conditions  []Condition `json:"conditions"`
}

// Flag is one flag. Its zero value is a boolean flag that is off.
type Flag struct {
	Name        string `json:"name,omitzero"`
	Description string `json:"description,omitzero"`
	Category    string `json:"category,omitzero"`
	Owner       string `json:"owner,omitzero"`

	Default       Choice         `json:"default,omitzero"`
	Variants      []Variant      `json:"variants,omitempty"`
	Inactive      Negated        `json:"active,omitzero"`
	KillSwitch    bool           `json:"killSwitch,omitzero"`
	MinVersion    string         `json:"minVersion,omitzero"`
	Entitlement   bool           `json:"entitlement,omitzero"`
	Requires      []Requirement  `json:"requires,omitempty"`
	ExpiresAt     time.Time      `json:"expiresAt,omitzero"`
	Overrides     List[Override] `json:"overrides,omitzero"`
	OverrideOrder OverrideOrder  `json:"overrideOrder,omitzero"`
	UserOptIn     bool           `json:"userOptIn,omitzero"`
	Stage         Stage          `json:"stage,omitzero"`
	Rules         []Rule         `json:"rules,omitempty"`
	Rollout       *Rollout       `json:"rollout,omitzero"`
	ClientVisible bool           `json:"clientVisible,omitzero"`

	Metadata         json.RawMessage `json:"metadata,omitempty"`
	RequiresApproval bool            `json:"requiresApproval,omitzero"`
	Sensitive        bool            `json:"sensitive,omitzero"`
	AutoRollback     *AutoRollback   `json:"autoRollback,omitzero"`
}

// VariantIndex is the position of the named variant, or -1.
func (f *Flag) VariantIndex(name string) int {
	return slices.IndexFunc(f.Variants, func(v Variant) bool { return v.Name == name })
}

// Variant is one of a variant flag's answers. With no Value, it serves its name.
type Variant struct {
	Name   string          `json:"name"`
	Weight int64           `json:"weight,omitzero"`
	Value  json.RawMessage `json:"value,omitempty"`
}

// Choice is on, off, or a variant by name.
type Choice struct {
	On      bool
	Variant string
}

// Enables reports whether the choice turns a flag on.
func (c Choice) Enables() bool { return c.On || c.Variant != "" }

// String is "on", "off" or the variant's name.
func (c Choice) String() string {
	switch {
	case c.Variant != "":
		return c.Variant
	case c.On:
		return "on"
	}
	return "off"
}

// MarshalJSON writes a boolean or the variant's name.
func (c Choice) MarshalJSON() ([]byte, error) {
	if c.Variant != "" {
		return json.Marshal(c.Variant)
	}
	return strconv.AppendBool(nil, c.On), nil
}

// Negated holds the opposite of a document field that defaults to true, so that zero is the default.
type Negated bool

// MarshalJSON writes the document's sense of the field.
func (n Negated) MarshalJSON() ([]byte, error) { return strconv.AppendBool(nil, !bool(n)), nil }

// Requirement makes a flag depend on another's result for the same context.
type Requirement struct {
	Flag  string `json:"flag"`
	Value Choice `json:"value"`
}

// Override fixes a flag's answer for one user, tenant or plan.
type Override struct {
	Level     Level     `json:"level"`
	ID        string    `json:"id"`
	Value     Choice    `json:"value"`
	ExpiresAt time.Time `json:"expiresAt,omitzero"`
	Inactive  Negated   `json:"active,omitzero"`
	Reason    string    `json:"reason,omitzero"`
}

// Rule serves Value to the contexts that meet its conditions, or to a Percentage of them.
type Rule struct {
	ID         string      `json:"id,omitzero"`
	Name       string      `json:"name,omitzero"`
	Disabled   Negated     `json:"enabled,omitzero"`
	Match      Match       `json:"match,omitzero"`
	Conditions []Condition `json:"conditions"`
	Percentage *Percentage `json:"percentage,omitzero"`
	Value      Choice      `json:"value"`
}

// RuleID is what results call the rule at index i: its id, or else its place, as in "rule-1".
func (f *Flag) RuleID(i int) string {
	if id := f.Rules[i].ID; id != "" {
		return id
	}
	return "rule-" + strconv.Itoa(i+1)
}

// Rollout turns a flag on for a share of contexts.
type Rollout struct {
	Percentage     Percentage     `json:"percentage"`
	By             string         `json:"by,omitzero"`
	Seed           *string        `json:"seed,omitzero"`
	Random         Negated        `json:"sticky,omitzero"`
	Hash           Hash           `json:"hash,omitzero"`
	IncludeTenants []string       `json:"includeTenants,omitempty"`
	ExcludeTenants []string       `json:"excludeTenants,omitempty"`
	Schedule       []ScheduleStep `json:"schedule,omitempty"`
}

// InForce is the schedule step that applies at now, or the rollout's own percentage with no time.
func (r *Rollout) InForce(now time.Time) ScheduleStep {
	current := ScheduleStep{Percentage: r.Percentage}
	for _, step := range r.Schedule {
		if !step.At.After(now) && step.At.After(current.At) {
			current = step
		}
	}
	return current
}

// ScheduleStep sets a rollout's percentage from an instant on.
type ScheduleStep struct {
	At         time.Time  `json:"at"`
	Percentage Percentage `json:"percentage"`
	Name       string     `json:"name,omitzero"`
}

// Percentage is in thousandths of a percent, which is also the number of buckets inside it.
type Percentage int32

// Everyone is 100%.
const Everyone Percentage = 100_000

// String is the percentage as a plain number, such as "12.5".
func (p Percentage) String() string { return strconv.FormatFloat(float64(p)/1000, 'f', -1, 64) }

// MarshalJSON writes a number from 0 to 100.
func (p Percentage) MarshalJSON() ([]byte, error) { return []byte(p.String()), nil }

// AutoRollback tells the registry when reported errors should kill the flag.
type AutoRollback struct {
	ErrorRate  Percentage `json:"errorRate"`
	MinSamples int64      `json:"minSamples"`
	Window     Duration   `json:"window"`
}

// Duration is written as text, such as "5m0s".
type Duration time.Duration

// MarshalJSON writes the duration as text.
func (d Duration) MarshalJSON() ([]byte, error) { return json.Marshal(time.Duration(d).String()) }

// NextRevision follows last. Taking the time keeps it rising when the store that held last is lost.
func NextRevision(last int64, now time.Time) int64 { return max(last+1, now.UnixMilli()) }
