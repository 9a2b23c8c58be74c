// Package access is who is asking and what they may do: roles, tokens, JWTs and the console's
// sessions. It works from memory, so people and edges are let in while the database is down.
package access

import (
	"cmp"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Role is what an actor may do.
type Role string

// The roles.
const (
	RoleEdge        Role = "edge"
	RoleTenantAdmin Role = "tenant-admin"
	RoleViewer      Role = "viewer"
	RoleAdmin       Role = "admin"
	RoleOwner       Role = "owner"
)

// roles lists the roles, the weakest first.
func roles() []Role { return []Role{RoleEdge, RoleTenantAdmin, RoleViewer, RoleAdmin, RoleOwner} }

// Permission is something that some roles may do.
type Permission string

// The permissions, worded to follow "may not".
const (
	Follow       Permission = "read the snapshot"
	Report       Permission = "post analytics"
	Read         Permission = "read flags"
	SeeApprovals Permission = "see approvals"
	Decide       Permission = "decide on approvals"
	Write        Permission = "change flags"
	ManageTokens Permission = "manage tokens"
)

var permissions = map[Role][]Permission{
	RoleEdge:        {Follow, Report},
	RoleTenantAdmin: {SeeApprovals, Decide},
	RoleViewer:      {Follow, Read, SeeApprovals},
	RoleAdmin:       {Follow, Report, Read, SeeApprovals, Decide, Write},
	RoleOwner:       {Follow, Report, Read, SeeApprovals, Decide, Write, ManageTokens},
}

// Actor is who is asking.
type Actor struct {
	// Name is a token's name, "sso:" and a JWT's subject, or one of the registry's own.
	Name   string `json:"name"`
	Role   Role   `json:"role"`
	Tenant string `json:"tenant,omitzero"`
	// TokenID is empty for a JWT, and Expires is zero for a token.
	TokenID string    `json:"tokenId,omitzero"`
	Expires wire.Time `json:"expires,omitzero"`
}

// Operator is whoever can open the database, and so could do anything with it.
func Operator() Actor { return Actor{Name: "database-operator", Role: RoleOwner} }

// May reports whether the actor's role has the permission.
func (a Actor) May(p Permission) bool { return slices.Contains(permissions[a.Role], p) }

// Check is May as an error.
func (a Actor) Check(p Permission) error {
	if a.May(p) {
		return nil
	}
	return refusal.Forbidden("the role %s may not %s", cmp.Or(a.Role, "none"), p)
}
