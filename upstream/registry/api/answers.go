package api

import (
	"encoding/json"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
)

// WriteReport is what the answer to every write tells its author.
type WriteReport struct {
	Report   []Account `json:"report"`
	Warnings []string  `json:"warnings"`
	Gains    []Gain    `json:"gains,omitempty"`
}

// WrittenFlag answers a write to one flag.
type WrittenFlag struct {
	*Flag
	WriteReport
	StillApplies *Remainder `json:"stillApplies,omitzero"`
	// StillOnIn are the other environments where a flag that has been stopped may be on, and UnknownIn those that
	// could not be checked.
	StillOnIn []string `json:"stillOnIn,omitempty"`
	UnknownIn []string `json:"unknownIn,omitempty"`
}

// WrittenDocument answers a write that leaves no one flag to show.
type WrittenDocument struct {
	Revision      int64         `json:"revision"`
	Changes       []ChangedPart `json:"changes"`
	KillsKept     []string      `json:"killsKept,omitempty"`
	RollbacksKept []string      `json:"rollbacksKept,omitempty"`
	WriteReport
}

// ChangedPart is a flag, segment or plan that a write has changed.
type ChangedPart struct {
	Kind   string `json:"kind"`
	Name   string `json:"name"`
	Effect string `json:"effect"`
}

// DryRun answers a write that was only previewed.
type DryRun struct {
	DryRun bool `json:"dryRun"`
	*Preview
}

// ShownFlag is a flag that is asked for by its key.
type ShownFlag struct {
	*Flag
	Warnings []string `json:"warnings,omitempty"`
}

// NamedSegment is a segment in a list.
type NamedSegment struct {
	Name string `json:"name"`
	*flagset.Segment
}

// NamedPlan is a plan in a list.
type NamedPlan struct {
	Name string `json:"name"`
	*flagset.Plan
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

// ShownApproval is an approval, with the write that it allows.
type ShownApproval struct {
	*Approval
	Method string          `json:"method"`
	Path   string          `json:"path"`
	Body   json.RawMessage `json:"body,omitempty"`
}

// ListedEnvironment is an environment in a list.
type ListedEnvironment struct {
	Environment
	Revision int64 `json:"revision"`
	Flags    int   `json:"flags"`
	// Error is why this replica does not serve it, in which case the figures may be wrong.
	Error string `json:"error,omitzero"`
	// Warnings name the stored flags that edges cannot read.
	Warnings []string `json:"warnings,omitempty"`
}

// Erasure counts the sampled contexts of a user that have been erased.
type Erasure struct {
	Erased int64 `json:"erased"`
}

// Revocation answers the revocation of a token.
type Revocation struct {
	Revoked bool `json:"revoked"`
}

// Deletion answers the deletion of an environment.
type Deletion struct {
	Deleted bool `json:"deleted"`
}

// Health answers a probe that passes.
type Health struct {
	Status string `json:"status"`
}
