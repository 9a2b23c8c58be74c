// Package access is who is asking and what they may do: roles, tokens, JWTs and the console's
// sessions. It works from memory, so people and edges are let in while the database is down.
package access

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// The roles.
const (
	RoleEdge        api.Role = "edge"
	RoleTenantAdmin api.Role = "tenant-admin"
	RoleViewer      api.Role = "viewer"
	RoleAdmin       api.Role = "admin"
	RoleOwner       api.Role = "owner"
)

// roles lists the roles, the weakest first.
func roles() []api.Role {
	return []api.Role{RoleEdge, RoleTenantAdmin, RoleViewer, RoleAdmin, RoleOwner}
}

// Permission is something that some roles may do.
type Permission string

// The permissions, worded to follow "may not".
const (
	Follow             Permission = "read the snapshot"
	Report             Permission = "post analytics"
	Read               Permission = "read flags"
	SeeApprovals       Permission = "see approvals"
	Decide             Permission = "decide on approvals"
	Write              Permission = "change flags"
	ManageTokens       Permission = "manage tokens"
	ManageEnvironments Permission = "manage environments"
)

var permissions = map[api.Role][]Permission{
	RoleEdge:        {Follow, Report},
	RoleTenantAdmin: {SeeApprovals, Decide},
	RoleViewer:      {Follow, Read, SeeApprovals},
	RoleAdmin:       {Follow, Report, Read, SeeApprovals, Decide, Write},
	RoleOwner:       {Follow, Report, Read, SeeApprovals, Decide, Write, ManageTokens, ManageEnvironments},
}

// Actor is who is asking. Its fields are in package api, since an approval shows who signed it.
type Actor api.Actor

// Shown is what to call the actor in a message.
func (a Actor) Shown() string { return cmp.Or(a.Person, a.Name) }

// Operator is whoever can open the database, and so could do anything with it.
func Operator() Actor { return Actor{Name: "database-operator", Role: RoleOwner} }

// May reports whether the actor's role has the permission.
func (a Actor) May(p Permission) bool { return slices.Contains(permissions[a.Role], p) }

// Check is May as an error.
func (a Actor) Check(p Permission) error {
	if a.May(p) {
		return nil
	}
	if a.Grants != "" && a.Role != RoleEdge {
		return refusal.Forbidden("%s may not %s here, being %s", a.Shown(), p, InWords(a.Grants))
	}
	return refusal.Forbidden("the role %s may not %s", cmp.Or(a.Role, "none"), p)
}

// ErrRevoked is for an actor whose token was revoked while its request was under way.
var ErrRevoked = refusal.New(http.StatusUnauthorized, "the token has been revoked")

// CheckWriter is the first check of any write that comes with a reason.
func CheckWriter(actor Actor, needs Permission, reason string) error {
	if err := actor.Check(needs); err != nil {
		return err
	}
	return refusal.CheckText("reason", reason)
}
