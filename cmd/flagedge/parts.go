package main

import (
	"net/http"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/cmd/internal/admin"
	"github.com/flagedge/flagedge/upstream/registry"
)

// A partsCommand is `segments` or `plans`, which differ only in their name.
type partsCommand struct {
	List   partsList   `cmd:"" help:"List them."`
	Show   partsShow   `cmd:"" help:"Show one."`
	Set    partsSet    `cmd:"" help:"Create one, or change some of its fields."`
	Delete partsDelete `cmd:"" help:"Delete one."`
	clientOptions
}

func kindOf(ctx *kong.Context) string {
	if ctx.Selected().Parent.Name == "plans" {
		return registry.KindPlan
	}
	return registry.KindSegment
}

type partsList struct{}

func (partsList) Run(client *admin.Client, ctx *kong.Context) error {
	if kindOf(ctx) == registry.KindPlan {
		return client.ListPlans()
	}
	return client.ListSegments()
}

type onePart struct {
	Name string `arg:"" help:"Its name."`
}

type partsShow struct{ onePart }

func (c *partsShow) Run(client *admin.Client, ctx *kong.Context) error {
	return client.ShowPart(kindOf(ctx), c.Name)
}

type partsSet struct {
	onePart
	Fields []string `arg:"" sep:"none" name:"field=value" help:"For a segment: conditions=JSON, match=any, description=TEXT. For a plan: features=JSON, tenants=JSON, description=TEXT."`
	writeOptions
}

func (c *partsSet) Run(client *admin.Client, ctx *kong.Context) error {
	fields, err := admin.Fields(c.Fields)
	if err != nil {
		return usageError{error: err}
	}
	return client.SetPart(kindOf(ctx), c.Name, fields, c.manner())
}

type partsDelete struct {
	onePart
	deleteOptions
}

func (c *partsDelete) Run(client *admin.Client, ctx *kong.Context, term *terminal) error {
	kind := kindOf(ctx)
	if err := c.confirm(term, kind, c.Name); err != nil {
		return err
	}
	return client.Write(http.MethodDelete, admin.Path(kind+"s", c.Name), nil, c.manner())
}
