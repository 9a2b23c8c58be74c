package admin

import (
	"math"
	"net/http"
	"net/url"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

// ListTokens lists every token.
func (c *Client) ListTokens() error {
	const columns = "NAME ROLE TENANT BY CREATED REVOKED"
	return list(c, "/tokens", url.Values{}, math.MaxInt32, columns, func(t api.Token) []string {
		revoked := ""
		if t.RevokedAt != 0 {
			revoked = formatTime(t.RevokedAt.Time())
		}
		role := t.Role
		if t.Environment != "" {
			role += "@" + t.Environment
		}
		return []string{t.Name, role, t.Tenant, t.CreatedBy, formatTime(t.CreatedAt.Time()), revoked}
	})
}

// ShowToken writes the secret alone, so that a shell can capture it.
func (c *Client) ShowToken(answer []byte, err error) error {
	return Show(c, answer, err, func(t api.IssuedToken) { c.say("%s", t.Secret) })
}

// RevokeToken takes a name or an id.
func (c *Client) RevokeToken(name, reason string) error {
	answer, err := c.Raw(http.MethodDelete, Path("tokens", name), url.Values{"reason": {reason}}, nil)
	return Show(c, answer, err, func(api.Revocation) { c.say("Revoked.") })
}
