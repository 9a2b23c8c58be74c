package refusal

import (
	"strings"

	"github.com/dustin/go-humanize/english"
)

// Needs is what a change must have before it is made.
type Needs struct {
	Approvals int  `json:"approvals"`
	Evidence  bool `json:"evidence"`
	// Tenants must each sign off.
	Tenants []string `json:"tenants,omitempty"`
	// Flags are the guarded ones that the change reaches.
	Flags []string `json:"flags,omitempty"`
	// Protected names the environment, if every change there needs approval.
	Protected string `json:"protected,omitzero"`
}

// String is the needs in words.
func (n *Needs) String() string {
	parts := []string{english.Plural(n.Approvals, "approval", "")}
	if n.Evidence {
		parts = append(parts, "evidence")
	}
	if len(n.Tenants) > 0 {
		parts = append(parts, "a sign-off from the tenant-admin of "+strings.Join(n.Tenants, ", "))
	}
	return english.WordSeries(parts, "and")
}
