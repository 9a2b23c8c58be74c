package approval

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Judge decides on requests as things stand at one moment.
type Judge struct {
	Document *flagset.Document
	Tokens   access.Tokens
	// VersionOf is 0 for a flag that does not exist.
	VersionOf func(key string) int64
	Elsewhere change.Elsewhere
	Now       wire.Time
}

// Request is what someone asks for.
type Request struct {
	By               access.Actor
	Change           change.Change
	Reason, Evidence string
}

// Read gives a stored request with its Status, or nil for a row that was not found.
func (j Judge) Read(row store.Approval) (*Approval, error) {
	if row.Ref == "" {
		return nil, nil
	}
	a := &Approval{}
	err := json.Unmarshal([]byte(row.Summary), a)
	if err == nil {
		err = json.Unmarshal([]byte(row.Deltas), &a.Deltas)
	}
	if err != nil {
		return nil, fmt.Errorf("approval %s: %w", row.Ref, err)
	}
	a.Body = []byte(row.Body)
	j.assess(a)
	return a, nil
}

func (j Judge) assess(a *Approval) {
	a.Lacks = ""
	switch {
	case a.Closed != nil:
		a.Status = a.Closed.Verdict
	case j.Now >= a.ExpiresAt:
		a.Status = Lapsed
	default:
		j.assessOpen(a)
	}
}

func (j Judge) assessOpen(a *Approval) {
	a.OutdatedBy = j.changedSince(a)
	if len(a.OutdatedBy) > 0 {
		a.Status = Outdated
		return
	}
	// Tenants gain and lose their admins while a request waits.
	a.Needs.Tenants = j.Tokens.WithAdmins(a.Tenants)
	a.Lacks = j.lacks(a, &a.Needs)
	a.Status = Approved
	if a.Lacks != "" {
		a.Status = Pending
	}
}

func (j Judge) changedSince(a *Approval) (changed []string) {
	for key, version := range a.Versions {
		if j.VersionOf(key) != version {
			changed = append(changed, change.KindFlag+" "+key)
		}
	}
	for thing, mark := range a.Basis {
		now, isSource := change.MarkOfSource(thing, j.Elsewhere)
		if !isSource {
			now = change.MarkOf(thing, j.Document, j.VersionOf)
		}
		if now != mark {
			changed = append(changed, thing)
		}
	}
	slices.Sort(changed)
	return slices.Compact(changed)
}

// HoldToLog is for a request of the first release, which has no Basis. It is outdated if the audit
// log shows any edit since of what the proposal would depend on.
func HoldToLog(a *Approval, p *change.Proposal, edits []store.Edited) {
	basis := p.Basis()
	for _, edit := range edits {
		if change.Bears(basis, edit.Kind, edit.Name) {
			a.Status = Outdated
			a.OutdatedBy = append(a.OutdatedBy, edit.Kind+" "+edit.Name)
		}
	}
}

// lacks is empty if the signatures that still stand meet the needs.
func (j Judge) lacks(a *Approval, needs *refusal.Needs) string {
	approvals := 0
	signedFor := map[string]bool{}
	for _, s := range a.Signatures {
		switch {
		case !j.Tokens.Stands(s.Actor):
		case s.Role == access.RoleTenantAdmin:
			signedFor[s.Tenant] = true
		default:
			approvals++
		}
	}
	var parts []string
	if missing := needs.Approvals - approvals; missing > 0 {
		parts = append(parts, (&refusal.Needs{Approvals: missing}).String())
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
func needsOf(p *change.Proposal) *refusal.Needs { return cmp.Or(p.Needs, &refusal.Needs{Approvals: 1}) }

// Ask makes a new request for a proposal.
func (j Judge) Ask(r Request, p *change.Proposal) (*Approval, error) {
	a := &Approval{
		Ref:             Prefix + wire.NewID()[:12],
		Change:          r.Change,
		Reason:          r.Reason,
		Evidence:        strings.TrimSpace(r.Evidence),
		RequestedBy:     r.By.Name,
		RequestedByName: r.By.Person,
		CreatedAt:       j.Now,
		ExpiresAt:       wire.At(j.Now.Time().Add(Lasts)),
		Needs:           *needsOf(p),
		Tenants:         p.Tenants(),
		Signatures:      []Signature{},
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
	case a.Kind() == change.KindFlag:
		a.Flag = a.Name
	case len(a.Needs.Flags) > 0:
		a.Flag = a.Needs.Flags[0]
	}
	if a.Action == change.Import {
		// The file may have been in any encoding.
		a.Body = wire.Encode(p.After)
	}
	j.assess(a)
	return a, nil
}

// Approve adds the actor's signature.
func (j Judge) Approve(a *Approval, by access.Actor, comment string) error {
	if err := a.MayApprove(by); err != nil {
		return err
	}
	a.Signatures = append(a.Signatures, Signature{Actor: by, Verdict: Approved, Time: j.Now, Comment: comment})
	j.assess(a)
	return nil
}

// Reject closes an open request. Whoever asked may do that too, which withdraws it.
func (j Judge) Reject(a *Approval, by access.Actor, comment string) error {
	if !a.Open() {
		return a.MayApprove(by)
	}
	a.Closed = &Signature{Actor: by, Verdict: Rejected, Time: j.Now, Comment: comment}
	j.assess(a)
	return nil
}

// Spend closes the request that ref names, if it allows the proposal. a is nil if there is none such.
func (j Judge) Spend(a *Approval, ref string, by access.Actor, p *change.Proposal) error {
	if problem := j.problemWith(a, ref, p); problem != "" {
		return refusal.Unapproved(p.Needs, problem)
	}
	a.Closed = &Signature{Actor: by, Verdict: Used, Time: j.Now}
	j.assess(a)
	return nil
}

func (j Judge) problemWith(a *Approval, ref string, p *change.Proposal) string {
	needs := needsOf(p)
	switch {
	case ref == "" && needs.Protected != "":
		return fmt.Sprintf("the environment %s is protected, so this change needs %s", needs.Protected, needs)
	case ref == "":
		return fmt.Sprintf("this change affects %s, so it needs %s", strings.Join(needs.Flags, ", "), needs)
	case a == nil:
		return fmt.Sprintf("there is no approval %.120q, and this change needs %s", ref, needs)
	case !a.Open():
		return a.whyClosed()
	case a.Fingerprint != p.Fingerprint():
		return fmt.Sprintf("approval %s is for another change", ref)
	}
	if lacks := j.lacks(a, needs); lacks != "" {
		return fmt.Sprintf("approval %s still needs %s", ref, lacks)
	}
	return ""
}
