package api

import (
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	// ReleaseStops is the audit log's action, and the webhooks' event, for the release of a flag's held stops.
	ReleaseStops = "release-stops"
	// KindStop is the kind of such an entry, which changes no flag.
	KindStop = "stop"
)

// HeldFlag is a flag that edges have stopped, and the registry has not.
type HeldFlag struct {
	Flag       string `json:"flag"`
	InRegistry bool   `json:"inRegistry"`
	// Stops has a kill, a rollback, or both in that order.
	Stops []HeldStop `json:"stops"`
	// Shown is for a release that is to end no stop but these.
	Shown string `json:"shown"`
	// ReleaseRefusal says why a release would be refused, if it would.
	ReleaseRefusal string `json:"releaseRefusal,omitzero"`
}

// HeldStop is what edges report of one kind of stop. Its text is theirs, and nothing vouches for it.
type HeldStop struct {
	Kind stops.Kind `json:"kind"`
	// Since is the earliest time that an edge gives for it.
	Since wire.Time `json:"since"`
	// Emergency is set if any edge has it as an emergency kill, and By and Reason are the latest such kill's. Any other
	// stop was in a document that the edge had earlier.
	Emergency bool   `json:"emergency"`
	By        string `json:"by,omitzero"`
	Reason    string `json:"reason,omitzero"`
	// Edges names the first of those that hold it, and EdgeCount counts them all.
	Edges     []string `json:"edges"`
	EdgeCount int      `json:"edgeCount"`
}

// Release answers the release of a flag's held stops.
type Release struct {
	Flag string `json:"flag"`
	// Stops are those that edges had reported. Edges that do not report release theirs too.
	Stops []HeldStop `json:"stops"`
	Gains []Gain     `json:"gains,omitempty"`
}
