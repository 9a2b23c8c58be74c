package main

import (
	"net/http"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/cmd/internal/admin"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// A resourceCommand is `segments` or `plans`, which differ only in their name.
type resourceCommand struct {
	List   resourceList   `cmd:"" help:"List them."`
	Show   resourceShow   `cmd:"" help:"Show one."`
	Set    resourceSet    `cmd:"" help:"Create one, or change some of its fields."`
	Delete resourceDelete `cmd:"" help:"Delete one."`
	clientOptions
}

func kindOf(ctx *kong.Context) string {
	if ctx.Selected().Parent.Name == "plans" {
		return api.KindPlan
	}
	return api.KindSegment
}

type resourceList struct{}

func (resourceList) Run(client *admin.Client, ctx *kong.Context) error {
	if kindOf(ctx) == api.KindPlan {
		return client.ListPlans()
	}
	return client.ListSegments()
}

type resourceName struct {
	Name string `arg:"" help:"Its name."`
}

type resourceShow struct{ resourceName }

func (c *resourceShow) Run(client *admin.Client, ctx *kong.Context) error {
	return client.ShowResource(kindOf(ctx), c.Name)
}

type resourceSet struct {
	resourceName
	Fields []string `arg:"" sep:"none" name:"field=value" help:"For a segment: conditions=JSON, match=any, description=TEXT. For a plan: features=JSON, tenants=JSON, description=TEXT."`
	admin.WriteOptions
}

func (c *resourceSet) Run(client *admin.Client, ctx *kong.Context) error {
	fields, err := admin.Fields(c.Fields)
	if err != nil {
		return usageError{error: err}
	}
	return client.SetResource(kindOf(ctx), c.Name, fields, c.WriteOptions)
}

type resourceDelete struct {
	resourceName
	deleteOptions
}

func (c *resourceDelete) Run(client *admin.Client, ctx *kong.Context, term *terminal) error {
	kind := kindOf(ctx)
	if err := c.confirm(term, kind, c.Name); err != nil {
		return err
	}
	return client.Write(http.MethodDelete, admin.Path(kind+"s", c.Name), nil, c.WriteOptions)
}
