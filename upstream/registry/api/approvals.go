package api

import (
	"cmp"
	"encoding/json"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// ApprovalRequest asks for one exact write to be allowed.
type ApprovalRequest struct {
	// Method, Path and Body are the write's. Path may leave out /api/v1/admin, and a Body in YAML is a string.
	Method string          `json:"method"`
	Path   string          `json:"path"`
	Body   json.RawMessage `json:"body,omitempty"`
	// Flag may name the flag that the request is about.
	Flag   string `json:"flag,omitzero"`
	Reason string `json:"reason"`
	// Evidence is text, or links and figures in any shape.
	Evidence json.RawMessage `json:"evidence"`
}

// ShownApproval is an approval, with the write that it allows.
type ShownApproval struct {
	*Approval
	Method string          `json:"method"`
	Path   string          `json:"path"`
	Body   json.RawMessage `json:"body,omitempty"`
}

// Status is where an approval request stands.
type Status string

// The statuses. Only Pending and Approved are open.
const (
	Pending  Status = "pending"
	Approved Status = "approved"
	Rejected Status = "rejected"
	Used     Status = "used"
	Lapsed   Status = "expired"
	// Outdated means that a flag, or something that it would depend on, has changed since the request, or that
	// a step that was shown as being in the future has come.
	Outdated Status = "outdated"
)

// Approval is a request to allow one exact change.
type Approval struct {
	Ref string `json:"ref"`
	Change
	Flag        string `json:"flag"`
	Reason      string `json:"reason"`
	Evidence    string `json:"evidence"`
	RequestedBy string `json:"requestedBy"`
	// RequestedByName is the name and e-mail of someone who signs in through an identity provider.
	RequestedByName string    `json:"requestedByName,omitzero"`
	CreatedAt       wire.Time `json:"createdAt"`
	ExpiresAt       wire.Time `json:"expiresAt"`
	Needs           Needs     `json:"needs"`
	// Tenants are all that the change names, with a tenant-admin or not.
	Tenants    []string    `json:"tenants,omitempty"`
	Signatures []Signature `json:"signatures"`
	// Closed is who rejected or used it.
	Closed      *Signature       `json:"closed,omitzero"`
	Versions    map[string]int64 `json:"versions"`
	Fingerprint string           `json:"fingerprint"`
	// Basis has a mark for each thing that the flags would depend on, as it stood when this was asked for.
	Basis map[string]string `json:"basis,omitzero"`
	// NextStep is the first step that the change would set. It was shown as being in the future, so it outdates this.
	NextStep *Step `json:"nextStep,omitzero"`

	// What follows is worked out on reading.
	Status Status `json:"status,omitzero"`
	// OutdatedBy names what has changed since, such as "segment pilot".
	OutdatedBy []string `json:"outdatedBy,omitempty"`
	// Lacks is what is still needed, in words.
	Lacks  string  `json:"lacks,omitzero"`
	Deltas []Delta `json:"changes,omitempty"`
}

// Open reports whether the request can still be decided on or used.
func (a *Approval) Open() bool { return a.Status == Pending || a.Status == Approved }

// Signature is one person's decision.
type Signature struct {
	Actor
	Verdict Status    `json:"verdict"`
	Time    wire.Time `json:"time"`
	Comment string    `json:"comment,omitzero"`
}

// Shown is what to call whoever signed.
func (s Signature) Shown() string { return cmp.Or(s.Person, s.Name) }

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

// Step is an instant at which a flag's answers change by themselves: a step of its schedule, or its expiry.
type Step struct {
	Flag string    `json:"flag"`
	At   time.Time `json:"at"`
}
