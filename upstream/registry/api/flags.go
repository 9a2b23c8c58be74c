package api

import (
	"encoding/json"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// StoredFlag is a flag of the document, with what the registry knows of it.
type StoredFlag struct {
	Key       string    `json:"key"`
	ID        string    `json:"id"`
	Version   int64     `json:"version"`
	CreatedAt wire.Time `json:"createdAt"`
	UpdatedAt wire.Time `json:"updatedAt"`
	// Type is "boolean" or "variant".
	Type string `json:"type"`
	// A document leaves these out when they have their defaults; a client of the API need not know those.
	ShownDefault    *flagset.Choice `json:"default,omitzero"`
	ShownActive     bool            `json:"active"`
	ShownKillSwitch bool            `json:"killSwitch"`
	*flagset.Flag
}

// ListedFlag is a flag in a list.
type ListedFlag struct {
	StoredFlag
	FlagStatus
	// Type is "percentage" for a boolean flag that has a rollout, and GlobalValue is then the share that has it on.
	// Otherwise GlobalValue is what those get whom no override, rule or partial rollout chooses.
	Type        string          `json:"type"`
	GlobalValue json.RawMessage `json:"globalValue"`
}

// FlagStatus is how a flag stands now.
type FlagStatus struct {
	// State is a word or two, as the console has it: "on", "targeted", "25%" and so on.
	State string `json:"state"`
	// Percentage is the rollout's now, if there is one.
	Percentage    *flagset.Percentage `json:"percentage,omitzero"`
	Overrides     []OverrideCount     `json:"overrides"`
	Stale         bool                `json:"stale"`
	StaleReasons  []string            `json:"staleReasons,omitempty"`
	LastEvaluated wire.Time           `json:"lastEvaluated"`
}

// OverrideCount is how many overrides a flag has at a level.
type OverrideCount struct {
	Level flagset.Level `json:"level"`
	Count int           `json:"count"`
}

// Override is an override, with who set it.
type Override struct {
	flagset.Override
	LevelID string    `json:"levelId"`
	Expired bool      `json:"expired"`
	SetBy   string    `json:"setBy"`
	SetAt   wire.Time `json:"setAt"`
}

// Remainder is what can still turn a flag on, or decide it, after a rollback.
type Remainder struct {
	// Overrides are the first 100 of OverrideCount that turn it on.
	Overrides     []Override `json:"overrides"`
	OverrideCount int        `json:"overrideCount"`
	// Rules are those that still decide, all of which turn it off.
	Rules     []string `json:"rules"`
	UserOptIn bool     `json:"userOptIn"`
	// ExpiredDefault is set if the flag has expired and serves default: true.
	ExpiredDefault bool `json:"expiredDefault"`
}

// ShownFlag is a flag that is asked for by its key.
type ShownFlag struct {
	StoredFlag
	Warnings []string `json:"warnings,omitempty"`
}

// NamedSegment is a segment in a list.
type NamedSegment struct {
	Name string `json:"name"`
	flagset.Segment
}

// NamedPlan is a plan in a list.
type NamedPlan struct {
	Name string `json:"name"`
	flagset.Plan
}

// TenantFeature is what one flag gives a tenant, and why.
type TenantFeature struct {
	Key     string          `json:"key"`
	Enabled bool            `json:"enabled"`
	Value   json.RawMessage `json:"value"`
	Variant string          `json:"variant,omitzero"`
	Source  table.Source    `json:"source"`
	Why     string          `json:"why"`
}

// Graph is the flags' dependencies.
type Graph struct {
	Nodes []Node `json:"nodes"`
	Edges []Link `json:"edges"`
}

// Node is a flag in a Graph.
type Node struct {
	Key        string `json:"key"`
	KillSwitch bool   `json:"killSwitch"`
}

// Link goes from a flag to one that it requires.
type Link struct {
	From  string         `json:"from"`
	To    string         `json:"to"`
	Value flagset.Choice `json:"value"`
}
