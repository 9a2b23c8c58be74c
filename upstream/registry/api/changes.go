package api

import (
	"net/url"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Action is a kind of change, as the audit log names it.
type Action string

// Change is a change to the document that has yet to be made.
type Change struct {
	Action Action `json:"action"`
	// Name is the flag, segment or plan. An import has none.
	Name string `json:"name"`
	Body []byte `json:"-"`
	// LiftKills lets an import lift kills and rollbacks.
	LiftKills bool `json:"liftKills,omitzero"`
	// Merge has an import apply only what has changed in its file since that was last imported.
	Merge bool `json:"merge,omitzero"`
	// Theirs settles a merge's conflicts as the file says.
	Theirs bool `json:"theirs,omitzero"`
	// Source tells the files apart where several are merged into one environment.
	Source string `json:"source,omitzero"`
}

// ImportRoute is the path under Base, and the query, that ask for an import with the change's options.
func (c Change) ImportRoute() (path string, query url.Values) {
	query = url.Values{}
	if c.LiftKills {
		query.Set("liftKills", "true")
	}
	if c.Theirs {
		query.Set("theirs", "true")
	}
	if c.Source != "" {
		query.Set("source", c.Source)
	}
	if c.Merge {
		return "/merge", query
	}
	return "/import", query
}

// The kinds of thing that a change touches.
const (
	KindFlag    = "flag"
	KindSegment = "segment"
	KindPlan    = "plan"
)

// Promotion asks for a flag to be copied from another environment.
type Promotion struct {
	From string `json:"from"`
	// ReplaceSegments also replaces a segment that differs and that other flags use.
	ReplaceSegments bool `json:"replaceSegments,omitzero"`
}

// Effect is what a change would do.
type Effect struct {
	Deltas []Delta `json:"changes"`
	// Needs is nil if the change needs no approval.
	Needs *Needs `json:"needs"`
	// KillsKept are the flags that stay killed, though an import says otherwise.
	KillsKept []string `json:"killsKept,omitempty"`
	// RollbacksKept are those that stay rolled back.
	RollbacksKept []string `json:"rollbacksKept,omitempty"`
	// Gains say who gets a flag that was killed or rolled back.
	Gains []Gain `json:"gains,omitempty"`
	// Report is the Deltas for people, and Warnings what is legal but probably not meant.
	Report   []Account `json:"report"`
	Warnings []string  `json:"warnings"`
}

// Account tells a person what a change does to one flag, segment or plan.
type Account struct {
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Effect is "added", "changed", "removed" or "unchanged".
	Effect string `json:"effect"`
	// Fields are the first of those that differ, and MoreFields counts the rest.
	Fields     []FieldChange `json:"fields"`
	MoreFields int           `json:"moreFields,omitzero"`
	// Serves says what a flag gives afterwards.
	Serves string `json:"serves,omitzero"`
}

// Delta is what a change does to one flag, segment or plan. Of a flag's overrides it has only those that differ.
// After a SegmentPatch, its sides are each a PartialSegment.
type Delta struct {
	Kind   string    `json:"kind"`
	Name   string    `json:"name"`
	Before wire.JSON `json:"before"`
	After  wire.JSON `json:"after"`

	// BeforeFlag and AfterFlag are a flag's Before and After, or nil. Only the registry that made the Delta has them.
	BeforeFlag *flagset.Flag `json:"-"`
	AfterFlag  *flagset.Flag `json:"-"`
}

// Effect is "added", "changed" or "removed".
func (d Delta) Effect() string {
	switch {
	case d.Before == "":
		return "added"
	case d.After == "":
		return "removed"
	}
	return "changed"
}

// Gain says who gets a stopped flag by a change.
type Gain struct {
	Flag string `json:"flag"`
	// Was is "killed" or "rolled back", and Lifted is false if the flag stays so.
	Was    string `json:"was"`
	Lifted bool   `json:"lifted"`
	// Serves says what the flag gives afterwards.
	Serves string `json:"serves"`
	Audience
	// Text is all of that in words.
	Text string `json:"text"`
}

// Audience is who gains or loses a flag, as far as sampled traffic and the ids that the flag names can tell.
type Audience struct {
	// Users is an estimate.
	Users int64 `json:"users"`
	// Tenants are the first of those that the users belong to, and MoreTenants counts the rest.
	Tenants     []string `json:"tenants"`
	MoreTenants int      `json:"moreTenants,omitzero"`
}

// Reversion takes a flag back to an earlier version.
type Reversion struct {
	Version int64 `json:"version"`
}
