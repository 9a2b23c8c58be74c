package main

import (
	"context"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/cmd/internal/admin"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

type tokensCommand struct {
	List   tokensList   `cmd:"" help:"List tokens."`
	Create tokensCreate `cmd:"" help:"Issue a token, and print it once. With --environment, its role holds only there."`
	Revoke tokensRevoke `cmd:"" help:"Revoke a token."`
	clientOptions
}

type tokensList struct{}

func (tokensList) Run(client *admin.Client) error { return client.ListTokens() }

type tokensCreate struct {
	Name   string `arg:"" help:"Whose it is, as the audit log will show."`
	Role   string `required:"" placeholder:"ROLE" predictor:"role" help:"edge, viewer, tenant-admin, admin or owner."`
	Tenant string `placeholder:"ID" help:"A tenant-admin's tenant."`
	Reason string `placeholder:"TEXT" help:"Why, for the audit log."`
	databaseOptions
}

func (c *tokensCreate) Run(client *admin.Client, ctx *kong.Context) error {
	request := api.NewToken{Name: c.Name, Role: api.Role(c.Role), Tenant: c.Tenant, Reason: c.Reason}
	request.Environment = client.Environment
	if c.direct(ctx, client) {
		return client.ShowToken(asJSON(registry.IssueToken(context.Background(), c.options(), request)))
	}
	return client.ShowToken(client.Post("/tokens", request))
}

type tokensRevoke struct {
	Name   string `arg:"" help:"Its name or id."`
	Reason string `placeholder:"TEXT" help:"Why, for the audit log."`
}

func (c *tokensRevoke) Run(client *admin.Client) error { return client.RevokeToken(c.Name, c.Reason) }
