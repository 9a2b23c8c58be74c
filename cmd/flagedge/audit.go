package main

import (
	"context"
	"net/http"
	"net/url"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/cmd/internal/admin"
	"github.com/flagedge/flagedge/upstream/registry"
)

type auditCommand struct {
	List   auditList   `cmd:"" help:"List entries, the newest first, with what each changed."`
	Verify auditVerify `cmd:"" help:"Check the hash chain; exit 1 if an entry was changed or is missing."`
	clientOptions
}

type auditList struct {
	Flag   string `placeholder:"KEY" help:"Only this flag's, and those of its segments while it used them."`
	Actor  string `placeholder:"NAME" help:"Only this actor's."`
	Action string `placeholder:"NAME" help:"Only this action, such as kill."`
	Since  string `placeholder:"TIME" help:"Only from this time on, or from so long ago, such as 1h or 7d."`
	Limit  int    `default:"50" help:"How many."`
	CSV    bool   `name:"csv" help:"Print all of them as CSV, with the before and after."`
}

func (c *auditList) Run(client *admin.Client) error {
	filter := url.Values{"flag": {c.Flag}, "actor": {c.Actor}, "action": {c.Action}, "since": {c.Since}}
	filter.Set("withSegments", "true")
	if !c.CSV {
		return client.ListAudit(filter, c.Limit)
	}
	filter.Set("format", "csv")
	text, err := client.Raw(http.MethodGet, "/audit", filter, nil)
	if err != nil {
		return err
	}
	_, err = client.Out.Write(text)
	return err
}

type auditVerify struct{ databaseOptions }

func (c *auditVerify) Run(client *admin.Client, ctx *kong.Context) error {
	if c.direct(ctx, client) {
		return client.ShowVerdict(asJSON(registry.VerifyAudit(context.Background(), c.options(), client.Environment)))
	}
	return client.ShowVerdict(client.Raw(http.MethodGet, "/audit/verify", nil, nil))
}
