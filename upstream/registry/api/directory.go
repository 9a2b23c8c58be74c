package api

import (
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Actor is who has made a request.
type Actor struct {
	// Name is a token's name, "sso:" and a JWT's subject, or one of the registry's own.
	Name   string `json:"name"`
	Role   Role   `json:"role"`
	Tenant string `json:"tenant,omitzero"`
	// TokenID is empty for a JWT, and Expires is zero for a token.
	TokenID string    `json:"tokenId,omitzero"`
	Expires wire.Time `json:"expires,omitzero"`
	// Person is a name and e-mail to show. People are told apart by Name alone.
	Person string `json:"person,omitzero"`
	// Grants is empty if Role holds in every environment. Otherwise Role is the one where the request was made.
	Grants Grants `json:"grants,omitzero"`
}

// Role is what an actor may do.
type Role string

// Grants is an actor's roles by environment, as in "staging=admin *=viewer". It is text so that an
// Actor can be compared, and kept in a cookie.
type Grants string

// Token is a token's row. Only its hash is kept.
type Token struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	Role   string `json:"role"`
	Tenant string `json:"tenant,omitzero"`
	// Environment is empty for a token that names none.
	Environment string    `json:"environment,omitzero"`
	Hash        string    `json:"-"`
	CreatedBy   string    `json:"createdBy"`
	CreatedAt   wire.Time `json:"createdAt"`
	RevokedAt   wire.Time `json:"revokedAt"`
}

// NewToken asks for a token.
type NewToken struct {
	Name   string `json:"name"`
	Role   Role   `json:"role"`
	Tenant string `json:"tenant"`
	Reason string `json:"reason"`
	// Environment is where the role holds. Empty is everywhere, or for an edge the default one.
	Environment string `json:"environment,omitzero"`
}

// IssuedToken is shown once.
type IssuedToken struct {
	Token
	Secret string `json:"token"`
}

// Environment is a whole document, with its own revision, audit log, approvals and analytics.
type Environment struct {
	Name  string `json:"name"`
	Label string `json:"label"`
	// Colour is #rrggbb.
	Colour string `json:"colour"`
	// ColourChosen is false for a colour that the registry picked.
	ColourChosen bool `json:"-"`
	// Protected has every change wait for an approval.
	Protected bool      `json:"protected"`
	CreatedAt wire.Time `json:"createdAt"`
}

// EnvironmentEdit creates or changes an environment. A nil field is left as it is, or gets its default.
type EnvironmentEdit struct {
	Name      string  `json:"name"`
	Label     *string `json:"label,omitzero"`
	Colour    *string `json:"colour,omitzero"`
	Protected *bool   `json:"protected,omitzero"`
	Reason    string  `json:"reason,omitzero"`
}

// ListedEnvironment is an environment in a list.
type ListedEnvironment struct {
	Environment
	Revision int64 `json:"revision"`
	Flags    int   `json:"flags"`
	// Error is why this replica does not serve it, in which case the figures may be wrong.
	Error string `json:"error,omitzero"`
	// Unreadable names the stored rows that this replica serves something else for, each with the cause.
	Unreadable []string `json:"unreadable,omitempty"`
}

// Revocation answers the revocation of a token.
type Revocation struct {
	Revoked bool `json:"revoked"`
}

// Deletion answers the deletion of an environment.
type Deletion struct {
	Deleted bool `json:"deleted"`
}
