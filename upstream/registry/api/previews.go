package api

import (
	"time"

	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// DryRun answers a write that was only previewed.
type DryRun struct {
	DryRun bool `json:"dryRun"`
	Preview
}

// Preview is what a change would do, to the document and to recent traffic.
type Preview struct {
	Effect
	table.Diff
	Future
	// Percent is Changed as a share of Contexts.
	Percent float64 `json:"percent"`
	// Users counts the distinct ones among the contexts.
	Users int `json:"users"`
	// Since is the time of the oldest context.
	Since  wire.Time `json:"since"`
	TooFew bool      `json:"tooFew"`
	// Refusal is why the change cannot be made as things stand, whatever approvals it has.
	Refusal string `json:"refusal,omitzero"`
}

// Future is what a change does later, as schedules move on and flags expire.
type Future struct {
	Steps []FutureStep `json:"steps,omitempty"`
	// MoreSteps counts the instants that were not replayed.
	MoreSteps int `json:"moreSteps,omitzero"`
}

// FutureStep is what a change does at a future instant, compared with what would be served then without it.
type FutureStep struct {
	At time.Time `json:"at"`
	// Serves says what each flag that has a step at this instant gives from then on.
	Serves map[string]string `json:"serves"`
	*table.Diff
	// Percent is Changed as a share of Contexts.
	Percent float64 `json:"percent"`
}
