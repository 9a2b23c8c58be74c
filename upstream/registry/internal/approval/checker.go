package approval

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Checker decides on requests as things stand at one moment. It reads no History.
type Checker struct {
	change.Setting
	Tokens access.Tokens
}

// Request is what someone asks for.
type Request struct {
	By               access.Actor
	Change           change.Change
	Reason, Evidence string
}

// Read gives a stored request with its Status, or nil for a row that was not found.
func (c Checker) Read(row store.Approval) (*api.Approval, error) {
	if row.Ref == "" {
		return nil, nil
	}
	a := &api.Approval{}
	err := json.Unmarshal([]byte(row.Summary), a)
	if err == nil {
		err = json.Unmarshal([]byte(row.Deltas), &a.Deltas)
	}
	if err != nil {
		return nil, fmt.Errorf("approval %s: %w", row.Ref, err)
	}
	a.Body = []byte(row.Body)
	c.assess(a)
	return a, nil
}

func (c Checker) assess(a *api.Approval) {
	a.Lacks = ""
	switch {
	case a.Closed != nil:
		a.Status = a.Closed.Verdict
	case wire.At(c.Now) >= a.ExpiresAt:
		a.Status = api.Lapsed
	default:
		c.assessOpen(a)
	}
}

func (c Checker) assessOpen(a *api.Approval) {
	a.OutdatedBy = c.changedSince(a)
	if len(a.OutdatedBy) > 0 {
		a.Status = api.Outdated
		return
	}
	// Tenants gain and lose their admins while a request waits.
	a.Needs.Tenants = c.Tokens.WithAdmins(a.Tenants)
	a.Lacks = c.lacks(a, &a.Needs)
	a.Status = api.Approved
	if a.Lacks != "" {
		a.Status = api.Pending
	}
}

func (c Checker) changedSince(a *api.Approval) (changed []string) {
	for thing, mark := range a.Basis {
		if c.MarkOf(thing) != mark {
			changed = append(changed, thing)
		}
	}
	if step := a.NextStep; step != nil && wire.At(c.Now) >= wire.At(step.At) {
		at := step.At.UTC().Format(time.RFC3339)
		changed = append(changed, fmt.Sprintf("the schedule of %s (its step of %s has come)", step.Flag, at))
	}
	slices.Sort(changed)
	return changed
}

// HoldToProposal outdates an open request whose change, as it is worked out now, would no longer do what its
// approvers were shown. p is nil if the change is no longer valid.
func HoldToProposal(a *api.Approval, p *change.Proposal) {
	if p != nil && p.Fingerprint() == a.Fingerprint {
		return
	}
	a.Status = api.Outdated
	a.Lacks = ""
	a.OutdatedBy = []string{"the document"}
	if p == nil {
		return
	}
	for _, d := range p.Deltas {
		if !change.Bears(a.Basis, d.Kind, d.Name) {
			a.OutdatedBy = []string{d.Kind + " " + d.Name}
			return
		}
	}
}

// lacks is empty if the signatures that still stand meet the needs.
func (c Checker) lacks(a *api.Approval, needs *api.Needs) string {
	approvals := 0
	signedFor := map[string]bool{}
	for _, s := range a.Signatures {
		switch {
		case !c.Tokens.Stands(access.Actor(s.Actor)):
		case s.Role == access.RoleTenantAdmin:
			signedFor[s.Tenant] = true
		default:
			approvals++
		}
	}
	var parts []string
	if missing := needs.Approvals - approvals; missing > 0 {
		parts = append(parts, (&api.Needs{Approvals: missing}).String())
	}
	if needs.Evidence && a.Evidence == "" {
		parts = append(parts, "evidence")
	}
	for _, tenant := range needs.Tenants {
		if !signedFor[tenant] {
			parts = append(parts, "a sign-off from "+tenant)
		}
	}
	return strings.Join(parts, " and ")
}

// needsOf is one approval for a change that could do without, since somebody has asked for one.
func needsOf(p *change.Proposal) *api.Needs { return cmp.Or(p.Needs, &api.Needs{Approvals: 1}) }

// Ask makes a new request for a proposal.
func (c Checker) Ask(r Request, p *change.Proposal) (*api.Approval, error) {
	a := &api.Approval{
		Ref:             Prefix + wire.NewID()[:12],
		Change:          r.Change,
		Reason:          r.Reason,
		Evidence:        strings.TrimSpace(r.Evidence),
		RequestedBy:     r.By.Name,
		RequestedByName: r.By.Person,
		CreatedAt:       wire.At(c.Now),
		ExpiresAt:       wire.At(c.Now.Add(Lasts)),
		Needs:           *needsOf(p),
		Tenants:         p.Tenants(),
		Signatures:      []api.Signature{},
		Versions:        p.Versions(),
		Fingerprint:     p.Fingerprint(),
		Basis:           p.Basis(),
		Deltas:          p.Deltas,
	}
	switch {
	case len(p.Deltas) == 0:
		return nil, refusal.Invalid("body", "this would change nothing")
	case a.Needs.Evidence && a.Evidence == "":
		return nil, refusal.Invalid("evidence",
			"a change to a sensitive flag needs evidence, such as a link to its review or test run")
	case change.KindOf(a.Action) == api.KindFlag:
		a.Flag = a.Name
	case len(a.Needs.Flags) > 0:
		a.Flag = a.Needs.Flags[0]
	}
	if steps := p.OwnSteps(); len(steps) > 0 {
		a.NextStep = &steps[0]
	}
	if a.Action == change.Import {
		// The file may have been in any encoding.
		a.Body = wire.Encode(p.File)
	}
	c.assess(a)
	return a, nil
}

func (c Checker) signature(by access.Actor, verdict api.Status, comment string) api.Signature {
	return api.Signature{Actor: api.Actor(by), Verdict: verdict, Time: wire.At(c.Now), Comment: comment}
}

// Approve adds the actor's signature.
func (c Checker) Approve(a *api.Approval, by access.Actor, comment string) error {
	if err := MayApprove(a, by); err != nil {
		return err
	}
	a.Signatures = append(a.Signatures, c.signature(by, api.Approved, comment))
	c.assess(a)
	return nil
}

// Reject closes an open request. Whoever asked may do that too, which withdraws it.
func (c Checker) Reject(a *api.Approval, by access.Actor, comment string) error {
	if !a.Open() {
		return MayApprove(a, by)
	}
	a.Closed = new(c.signature(by, api.Rejected, comment))
	c.assess(a)
	return nil
}

// Spend closes the request that ref names, if it allows the proposal. a is nil if there is none such.
func (c Checker) Spend(a *api.Approval, ref string, by access.Actor, p *change.Proposal) error {
	if problem := c.problemWith(a, ref, p); problem != "" {
		return refusal.Unapproved(p.Needs, problem)
	}
	a.Closed = new(c.signature(by, api.Used, ""))
	c.assess(a)
	return nil
}

func (c Checker) problemWith(a *api.Approval, ref string, p *change.Proposal) string {
	needs := needsOf(p)
	switch {
	case ref == "" && needs.Protected != "":
		return fmt.Sprintf("the environment %s is protected, so this change needs %s", needs.Protected, needs)
	case ref == "":
		return fmt.Sprintf("this change affects %s, so it needs %s", strings.Join(needs.Flags, ", "), needs)
	case a == nil:
		return fmt.Sprintf("there is no approval %.120q, and this change needs %s", ref, needs)
	case !a.Open():
		return whyClosed(a)
	case a.Fingerprint != p.Fingerprint():
		return fmt.Sprintf("approval %s is for another change", ref)
	}
	if lacks := c.lacks(a, needs); lacks != "" {
		return fmt.Sprintf("approval %s still needs %s", ref, lacks)
	}
	return ""
}
