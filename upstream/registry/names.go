package registry

import (
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
)

// These are the names that users know for what the packages under internal/ define.

// Changes to the document.
type (
	// Action is a kind of change, as the audit log names it.
	Action = change.Action
	// Change is a change to the document that has yet to be made.
	Change = change.Change
	// Effect is what a change would do.
	Effect = change.Effect
	// Delta is what a change does to one flag, segment or plan.
	Delta = change.Delta
	// Account tells a person what a change does to one flag, segment or plan.
	Account = change.Account
	// FieldChange is one field's value before and after.
	FieldChange = change.FieldChange
)

// The actions, and what a Change's Body holds for each.
const (
	Create         = change.Create // the flag
	Update         = change.Update // a JSON merge patch
	Delete         = change.Delete
	SetOverride    = change.SetOverride    // the override; levelIds in place of id sets many
	RemoveOverride = change.RemoveOverride // {level, id} or {level, levelIds}
	Kill           = change.Kill
	LiftKill       = change.LiftKill
	Rollback       = change.Rollback
	Revert         = change.Revert // {version}
	Restore        = change.Restore
	Promote        = change.Promote    // {from, replaceSegments}
	PutSegment     = change.PutSegment // the segment
	DeleteSegment  = change.DeleteSegment
	PutPlan        = change.PutPlan // the plan
	DeletePlan     = change.DeletePlan
	Import         = change.Import // the document, JSON or YAML
	// AutoRollback is the registry's own.
	AutoRollback = change.AutoRollback
)

// The kinds of thing that a change touches.
const (
	KindFlag    = change.KindFlag
	KindSegment = change.KindSegment
	KindPlan    = change.KindPlan
)

// Compare accounts for the differences between two valid documents. It sorts their overrides.
func Compare(before, after *flagset.Document, now time.Time) []Account {
	return change.Compare(before, after, now)
}

// Dependents gives, for each flag, the flags that require it.
func Dependents(doc *flagset.Document) map[string][]string { return change.Dependents(doc) }

// AllDependents lists the keys and every flag that requires them, directly or not.
func AllDependents(keys []string, doc *flagset.Document) []string {
	return change.AllDependents(keys, doc)
}

// Requirements lists the keys and every flag that they require, directly or not, in any of the documents.
func Requirements(keys []string, docs ...*flagset.Document) []string {
	return change.Requirements(keys, docs...)
}

// UsersOfSegment lists the flags whose rules test a segment.
func UsersOfSegment(doc *flagset.Document, name string) []string {
	return change.UsersOfSegment(doc, name)
}

// Share is how many of those whom no override or rule chooses have the flag on, its kill switch aside.
func Share(f *flagset.Flag, now time.Time) flagset.Percentage { return change.Share(f, now) }

// Environment is a whole document, with its own revision, audit log, approvals and analytics.
type Environment = store.Environment

// DefaultEnvironment is where a request goes that names none.
const DefaultEnvironment = store.Default

// Who may do what.
type (
	// Actor is who is asking.
	Actor = access.Actor
	// Role is what an actor may do.
	Role = access.Role
	// Permission is something that some roles may do.
	Permission = access.Permission
	// Token is what is known of a token, which is never the token itself.
	Token = store.Token
	// NewToken asks for a token.
	NewToken = access.NewToken
	// IssuedToken is shown once.
	IssuedToken = access.IssuedToken
	// OIDC lets people sign in to the console through an OpenID Connect provider.
	OIDC = access.OIDC
)

// The roles.
const (
	RoleEdge        = access.RoleEdge
	RoleTenantAdmin = access.RoleTenantAdmin
	RoleViewer      = access.RoleViewer
	RoleAdmin       = access.RoleAdmin
	RoleOwner       = access.RoleOwner
)

// The permissions.
const (
	Follow             = access.Follow
	Report             = access.Report
	Read               = access.Read
	SeeApprovals       = access.SeeApprovals
	Decide             = access.Decide
	Write              = access.Write
	ManageTokens       = access.ManageTokens
	ManageEnvironments = access.ManageEnvironments
)

// SessionLength is the longest that a sign-in to the console lasts.
const SessionLength = access.SessionLength

// Operator is whoever can open the database, and so could do anything with it.
func Operator() Actor { return access.Operator() }

// Approvals.
type (
	// Approval is a request to allow one exact change.
	Approval = approval.Approval
	// Signature is one person's decision.
	Signature = approval.Signature
	// Status is where an approval request stands.
	Status = approval.Status
	// Needs is what a change must have before it is made.
	Needs = refusal.Needs
)

// The statuses. Only Pending and Approved are open.
const (
	Pending  = approval.Pending
	Approved = approval.Approved
	Rejected = approval.Rejected
	Used     = approval.Used
	Lapsed   = approval.Lapsed
	Outdated = approval.Outdated
)

// ApprovalPrefix starts every ref that the registry makes.
const ApprovalPrefix = approval.Prefix

// Analytics.
type (
	// Usage is a flag's analytics over a span of time.
	Usage = usage.Usage
	// Point is one step of a Usage.
	Point = usage.Point
	// StepUsers is the users who got a variant during one stage of a rollout.
	StepUsers = usage.StepUsers
	// ErrorRate sums reported outcomes.
	ErrorRate = usage.ErrorRate
)
