package api

import (
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Entry is one line of the audit log.
type Entry struct {
	Sequence int64     `json:"sequence"`
	Time     wire.Time `json:"time"`
	Action   string    `json:"action"`
	// Kind is "flag", "segment", "plan", "token", "approval", "environment", "stop" or "person", and Name is which.
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Flag is Name, if the entry is of a flag.
	Flag string `json:"flag"`
	// Version is the flag's, after the change.
	Version int64  `json:"version,omitzero"`
	Actor   string `json:"actor"`
	// ActorName is the name and e-mail of someone who signs in through an identity provider. It is not stored here.
	ActorName string `json:"actorName,omitzero"`
	// Before and After hold, of a flag's overrides and a patched segment's values, only those that changed.
	Before      wire.JSON `json:"before"`
	After       wire.JSON `json:"after"`
	Reason      string    `json:"reason"`
	ApprovalRef string    `json:"approvalRef"`
	// ApprovalUnverified marks an ApprovalRef that is no approval of this registry's, but the caller's own note.
	ApprovalUnverified bool `json:"approvalUnverified,omitzero"`
	// RequestedBy is who asked for an approved change, which Actor applied. RequestedByName is like ActorName.
	RequestedBy     string `json:"requestedBy,omitzero"`
	RequestedByName string `json:"requestedByName,omitzero"`
	// PromotedFrom is the environment that a promotion copied from.
	PromotedFrom string `json:"promotedFrom,omitzero"`
	Hash         string `json:"hash"`
}

// Verdict is the result of checking the audit log.
type Verdict struct {
	OK      bool  `json:"ok"`
	Entries int64 `json:"entries"`
	// Hash is the last entry's. Kept elsewhere, it shows a log that was rewritten whole.
	Hash    string `json:"hash"`
	Problem string `json:"problem,omitzero"`
}
