package admin

import (
	"context"
	"net/http"
	"net/url"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Tokens is `flagedge tokens`.
type Tokens struct {
	List   tokensList   `cmd:"" help:"List tokens."`
	Create tokensCreate `cmd:"" help:"Issue a token, and print it once. With --environment, its role holds only there."`
	Revoke tokensRevoke `cmd:"" help:"Revoke a token."`
	clientOptions
}

type tokensList struct{}

func (tokensList) Run(c *Client) error {
	const columns = "NAME ROLE TENANT BY CREATED REVOKED"
	return list(c, "/tokens", url.Values{}, columns, func(t api.Token) []string {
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

type tokensCreate struct {
	Name   string `arg:"" help:"Whose it is, as the audit log will show."`
	Role   string `required:"" placeholder:"ROLE" predictor:"role" help:"edge, viewer, tenant-admin, admin or owner."`
	Tenant string `placeholder:"ID" help:"A tenant-admin's tenant."`
	Reason string `placeholder:"TEXT" help:"Why, for the audit log."`
	databaseOptions
}

func (o *tokensCreate) Run(c *Client, ctx *kong.Context) error {
	request := api.NewToken{Name: o.Name, Role: api.Role(o.Role), Tenant: o.Tenant, Reason: o.Reason}
	request.Environment = c.Environment
	// The secret is written alone, so that a shell can capture it.
	saySecret := func(t api.IssuedToken) { c.say("%s", t.Secret) }
	if o.direct(ctx, c) {
		issued, err := registry.IssueToken(context.Background(), o.options(), request)
		return show(c, encode(issued), err, saySecret)
	}
	answer, err := c.Raw(http.MethodPost, "/tokens", nil, encode(request))
	return show(c, answer, err, saySecret)
}

type tokensRevoke struct {
	Name   string `arg:"" help:"Its name or id."`
	Reason string `placeholder:"TEXT" help:"Why, for the audit log."`
}

func (o *tokensRevoke) Run(c *Client) error {
	query := url.Values{"reason": {o.Reason}}
	return call(c, http.MethodDelete, pathOf("tokens", o.Name), query, func(api.Revocation) { c.say("Revoked.") })
}
