package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Status is where an approval request stands.
type Status string

// The statuses. Only Pending and Approved are open.
const (
	Pending  Status = "pending"
	Approved Status = "approved"
	Rejected Status = "rejected"
	Used     Status = "used"
	Lapsed   Status = "expired"
	// Outdated means that a flag has changed since the request.
	Outdated Status = "outdated"
)

// ApprovalPrefix starts every ref that the registry makes.
const ApprovalPrefix = "apr_"

const approvalsLast = 7 * wire.Day

// Approval is a request to allow one exact change.
type Approval struct {
	Ref string `json:"ref"`
	Change
	Flag        string    `json:"flag"`
	Reason      string    `json:"reason"`
	Evidence    string    `json:"evidence"`
	RequestedBy string    `json:"requestedBy"`
	CreatedAt   wire.Time `json:"createdAt"`
	ExpiresAt   wire.Time `json:"expiresAt"`
	Needs       Needs     `json:"needs"`
	// Tenants are all that the change names, with a tenant-admin or not.
	Tenants    []string    `json:"tenants,omitempty"`
	Signatures []Signature `json:"signatures"`
	// Closed is who rejected or used it.
	Closed      *Signature       `json:"closed,omitzero"`
	Versions    map[string]int64 `json:"versions"`
	Fingerprint string           `json:"fingerprint"`

	// What follows is worked out on reading.
	Status Status `json:"status,omitzero"`
	// Lacks is what is still needed, in words.
	Lacks  string  `json:"lacks,omitzero"`
	Deltas []Delta `json:"changes,omitempty"`
}

// Signature is one person's decision.
type Signature struct {
	Actor
	Verdict Status    `json:"verdict"`
	Time    wire.Time `json:"time"`
	Comment string    `json:"comment,omitzero"`
}

// Open reports whether the request can still be decided on or used.
func (a *Approval) Open() bool { return a.Status == Pending || a.Status == Approved }

func (a Approval) summary() string {
	a.Status, a.Lacks, a.Deltas = "", "", nil
	return string(encode(a))
}

func (a *Approval) lacks(state *State, needs *Needs) string {
	approvals, signed := 0, map[string]bool{}
	for _, s := range a.Signatures {
		if state.Stands(s.Actor) && s.Role == RoleTenantAdmin {
			signed[s.Tenant] = true
		} else if state.Stands(s.Actor) {
			approvals++
		}
	}
	var parts []string
	if missing := needs.Approvals - approvals; missing > 0 {
		parts = append(parts, (&Needs{Approvals: missing}).String())
	}
	if needs.Evidence && a.Evidence == "" {
		parts = append(parts, "evidence")
	}
	for _, tenant := range needs.Tenants {
		if !signed[tenant] {
			parts = append(parts, "a sign-off from "+tenant)
		}
	}
	return strings.Join(parts, " and ")
}

func readApproval(row store.Approval, state *State, now wire.Time) (*Approval, error) {
	a := &Approval{}
	if err := cmp.Or(json.Unmarshal([]byte(row.Summary), a), json.Unmarshal([]byte(row.Deltas), &a.Deltas)); err != nil {
		return nil, fmt.Errorf("approval %s: %w", row.Ref, err)
	}
	a.Body = []byte(row.Body)
	a.judge(state, now)
	return a, nil
}

func (a *Approval) judge(state *State, now wire.Time) {
	a.Status, a.Lacks = Approved, ""
	for key, version := range a.Versions {
		if cmp.Or(state.flags[key], &Flag{}).Version != version {
			a.Status = Outdated
		}
	}
	switch {
	case a.Closed != nil:
		a.Status = a.Closed.Verdict
	case now >= a.ExpiresAt:
		a.Status = Lapsed
	case a.Status == Approved:
		// Tenants gain and lose their admins while a request waits.
		a.Needs.Tenants = state.withAdmins(a.Tenants)
		if a.Lacks = a.lacks(state, &a.Needs); a.Lacks != "" {
			a.Status = Pending
		}
	}
}

// approval is nil if there is none such.
func (t *txn) approval(ref string) (*Approval, error) {
	if ref != "" {
		if row := t.Approval(ref); row.Ref != "" {
			return readApproval(row, t.state, t.now)
		}
	}
	return nil, nil
}

// seenBy is nil for a tenant-admin whose tenant the change does not name. Otherwise a tenant-admin
// sees only what the change does to that tenant.
func (a *Approval) seenBy(actor Actor) *Approval {
	if a == nil || actor.Role != RoleTenantAdmin {
		return a
	}
	if !slices.Contains(a.Tenants, actor.Tenant) {
		return nil
	}
	seen := *a
	others := func(tenant string) bool { return tenant != actor.Tenant }
	seen.Tenants, seen.Needs.Tenants, seen.Deltas = []string{actor.Tenant}, slices.DeleteFunc(slices.Clone(a.Needs.Tenants), others), nil
	seen.Signatures = slices.DeleteFunc(slices.Clone(a.Signatures), func(s Signature) bool { return s.Role == RoleTenantAdmin && others(s.Tenant) })
	if a.Action != SetOverride && a.Action != RemoveOverride {
		seen.Body, seen.Lacks = nil, ""
	}
	for _, d := range a.Deltas {
		if d.Before, d.After = tenantsPart(d.Before, actor.Tenant), tenantsPart(d.After, actor.Tenant); d.Kind == KindFlag && d.Before != d.After {
			seen.Deltas = append(seen.Deltas, d)
		}
	}
	return &seen
}

func tenantsPart(flag wire.JSON, tenant string) wire.JSON {
	f, err := flagset.ParseFlag([]byte(flag), nil)
	if err != nil {
		return "{}"
	}
	others := func(id string) bool { return id != tenant }
	part := &flagset.Flag{Overrides: slices.DeleteFunc(f.Overrides, func(o flagset.Override) bool { return o.Level != flagset.LevelTenant || others(o.ID) })}
	if r := f.Rollout; r != nil {
		part.Rollout = &flagset.Rollout{Percentage: r.Percentage, IncludeTenants: slices.DeleteFunc(r.IncludeTenants, others), ExcludeTenants: slices.DeleteFunc(r.ExcludeTenants, others)}
	}
	return jsonOf(part)
}

// RequestApproval asks for a change to be allowed. The change is checked as if it were being made.
func (s *Service) RequestApproval(ctx context.Context, actor Actor, r Request, evidence string) (a *Approval, err error) {
	if err := cmp.Or(actor.Check(Write), checkText("reason", r.Reason), checkText("evidence", evidence)); err != nil {
		return nil, err
	}
	err = s.transact(ctx, func(t *txn) error {
		e, err := admissible(t.Tx, t.state, r.Change, t.now.Time())
		if err = cmp.Or(t.checkVersion(r), err); err != nil {
			return err
		}
		a = &Approval{
			Ref: ApprovalPrefix + newID()[:12], Change: r.Change, Reason: r.Reason, Evidence: strings.TrimSpace(evidence), RequestedBy: actor.Name,
			CreatedAt: t.now, ExpiresAt: wire.At(t.now.Time().Add(approvalsLast)), Needs: *cmp.Or(e.Needs, &Needs{Approvals: 1}),
			Tenants: e.tenants(), Signatures: []Signature{}, Versions: e.versions(t.state), Fingerprint: e.fingerprint(t.state), Deltas: e.Deltas,
		}
		switch {
		case len(e.Deltas) == 0:
			return Invalid("body", "this would change nothing")
		case a.Needs.Evidence && a.Evidence == "":
			return Invalid("evidence", "a change to a sensitive flag needs evidence, such as a link to its review or test run")
		case r.Kind() == KindFlag:
			a.Flag = r.Name
		case len(a.Needs.Flags) > 0:
			a.Flag = a.Needs.Flags[0]
		}
		if r.Action == Import {
			// The file may have been in any encoding.
			a.Body = encode(e.after)
		}
		t.AddApproval(store.Approval{Ref: a.Ref, CreatedAt: t.now, Summary: a.summary(), Body: string(a.Body), Deltas: string(encode(e.Deltas))})
		t.logApproval("request-approval", actor, a, r.Reason)
		t.notify(notice{Event: "approval-requested", Flag: a.Flag, Actor: actor.Name, Reason: r.Reason, ApprovalRef: a.Ref,
			Text: fmt.Sprintf("%s asks to %s %s, which needs %s (%s)", actor.Name, r.Action, cmp.Or(r.Name, "the document"), &a.Needs, a.Ref)})
		a.judge(t.state, t.now)
		return nil
	})
	return a, err
}

func (t *txn) logApproval(action string, actor Actor, a *Approval, reason string) {
	t.log(store.Entry{Action: action, Kind: "approval", Name: a.Ref, Actor: actor.Name, After: wire.JSON(a.summary()), Reason: reason, ApprovalRef: a.Ref})
}

// MayApprove says why the actor cannot approve the request, if it cannot.
func (a *Approval) MayApprove(actor Actor) error {
	switch {
	case !actor.May(Decide):
		return actor.Check(Decide)
	case !a.Open():
		return Refusal(http.StatusConflict, "approval %s is %s", a.Ref, a.Status)
	case strings.EqualFold(actor.Name, a.RequestedBy):
		return Refusal(http.StatusForbidden, "whoever asks for a change cannot approve it")
	case slices.ContainsFunc(a.Signatures, func(s Signature) bool { return strings.EqualFold(s.Name, actor.Name) }):
		return Refusal(http.StatusConflict, "%s has already approved it", actor.Name)
	}
	return nil
}

// Decide approves or rejects a request. Whoever asked may reject it, which withdraws it.
func (s *Service) Decide(ctx context.Context, actor Actor, ref string, approve bool, comment string) (a *Approval, err error) {
	if err := cmp.Or(actor.Check(Decide), checkText("reason", comment)); err != nil {
		return nil, err
	}
	err = s.transact(ctx, func(t *txn) (err error) {
		if a, err = t.approval(ref); a.seenBy(actor) == nil {
			return cmp.Or(err, notFound("approval", ref))
		}
		if err := a.MayApprove(actor); err != nil && (approve || !a.Open()) {
			return err
		}
		signature, action := Signature{actor, Approved, t.now, comment}, "approve"
		if approve {
			a.Signatures = append(a.Signatures, signature)
		} else {
			signature.Verdict, a.Closed, action = Rejected, &signature, "reject"
		}
		t.UpdateApproval(ref, a.summary())
		t.logApproval(action, actor, a, comment)
		a.judge(t.state, t.now)
		return nil
	})
	return a.seenBy(actor), err
}

// Approval finds a request that the actor may see.
func (s *Service) Approval(ctx context.Context, state *State, actor Actor, ref string) (a *Approval, err error) {
	var row store.Approval
	if err := s.read(ctx, func(tx *store.Tx) { row = tx.Approval(ref) }); err != nil {
		return nil, err
	}
	if row.Ref != "" {
		a, err = readApproval(row, state, wire.At(s.Now()))
	}
	if a = a.seenBy(actor); a == nil {
		return nil, cmp.Or(err, notFound("approval", ref))
	}
	return a, nil
}

// Approvals lists the newest requests that the actor may see, without their deltas.
func (s *Service) Approvals(ctx context.Context, state *State, actor Actor, openOnly bool) (all []*Approval, err error) {
	var rows []store.Approval
	var since wire.Time
	if openOnly {
		since = wire.At(s.Now().Add(-approvalsLast))
	}
	if err := s.read(ctx, func(tx *store.Tx) { rows = tx.Approvals(since) }); err != nil {
		return nil, err
	}
	for _, row := range rows {
		a, err := readApproval(row, state, wire.At(s.Now()))
		if err != nil {
			return nil, err
		}
		if a = a.seenBy(actor); a != nil && (!openOnly || a.Open()) {
			all = append(all, a)
		}
	}
	return all, nil
}
