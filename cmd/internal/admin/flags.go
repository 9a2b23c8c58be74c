package admin

import (
	"net/http"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Flags is `flagedge flags`.
type Flags struct {
	List        flagsList     `cmd:"" help:"List flags."`
	Show        flagsShow     `cmd:"" help:"Show one flag."`
	Create      flagsCreate   `cmd:"" help:"Create a flag."`
	Set         flagsSet      `cmd:"" help:"Change a flag's fields."`
	Override    flagsOverride `cmd:"" help:"Set or remove overrides."`
	Kill        flagsKill     `cmd:"" help:"Switch a flag off for everyone, now."`
	Rollback    flagsAction   `cmd:"" help:"Take a flag back to 0%; overrides stay."`
	Revert      flagsRevert   `cmd:"" help:"Go back to an earlier version."`
	Promote     flagsPromote  `cmd:"" help:"Copy a flag, and the segments that it needs, from another environment."`
	Delete      flagsDelete   `cmd:"" help:"Delete a flag."`
	Restore     flagsAction   `cmd:"" help:"Bring a deleted flag back."`
	Metrics     flagsMetrics  `cmd:"" help:"Show evaluations, users and errors, of one flag or all."`
	RestartTest flagsAction   `cmd:"" help:"Count a flag's test afresh. The result so far is kept."`
	Export      flagsExport   `cmd:"" help:"Print the whole document."`
	Import      flagsImport   `cmd:"" help:"Replace the whole document with a file, or merge a file in."`
	clientOptions
}

type flagKey struct {
	Key string `arg:"" help:"The flag."`
}

func (f flagKey) path(rest ...string) string {
	return pathOf("features", f.Key) + pathOf(rest...)
}

type flagsShow struct{ flagKey }

func (o *flagsShow) Run(c *Client) error { return call(c, http.MethodGet, o.path(), nil, c.indent) }

type flagFields struct {
	flagKey
	Fields []string `arg:"" optional:"" sep:"none" name:"field=value" help:"Such as percentage=25, owner=web or rollout.by=tenantId. A value is JSON or text; null removes a field."`
	writeOptions
}

func (o *flagFields) send(c *Client, method, path string) error {
	patch, err := parseFields(o.Fields)
	if err != nil {
		return err
	}
	patch["key"] = o.Key
	return c.write(method, path, encode(patch), o.writeOptions)
}

type flagsCreate struct{ flagFields }

func (o *flagsCreate) Run(c *Client) error {
	return o.send(c, http.MethodPost, "/features")
}

type flagsSet struct{ flagFields }

func (o *flagsSet) Run(c *Client) error {
	if len(o.Fields) == 0 {
		return usagef("name at least one FIELD=VALUE")
	}
	return o.send(c, http.MethodPatch, o.path())
}

type flagWrite struct {
	flagKey
	writeOptions
}

// A flagsAction posts to the flag's route that has the command's name.
type flagsAction struct{ flagWrite }

func (o *flagsAction) Run(c *Client, ctx *kong.Context) error {
	return c.write(http.MethodPost, o.path(ctx.Selected().Name), nil, o.writeOptions)
}

type flagsRevert struct {
	flagWrite
	Version int64 `arg:"" help:"The version, as the audit log has it."`
}

func (o *flagsRevert) Run(c *Client) error {
	return c.write(http.MethodPost, o.path("revert"), encode(api.Reversion{Version: o.Version}), o.writeOptions)
}

type flagsPromote struct {
	flagWrite
	From            EnvironmentName `required:"" placeholder:"NAME" help:"The environment to copy from."`
	To              EnvironmentName `placeholder:"NAME" help:"The one to copy to; the same as --environment."`
	ReplaceSegments bool            `help:"Also replace a segment that differs there and that other flags use."`
}

func (o *flagsPromote) Run(c *Client) error {
	if o.To != "" {
		c.Environment = string(o.To)
	}
	body := api.Promotion{From: string(o.From), ReplaceSegments: o.ReplaceSegments}
	return c.write(http.MethodPost, o.path("promote"), encode(body), o.writeOptions)
}

type flagsDelete struct {
	flagKey
	deleteOptions
}

func (o *flagsDelete) Run(c *Client) error {
	if err := o.confirm(c, "flag", o.Key); err != nil {
		return err
	}
	return c.write(http.MethodDelete, o.path(), nil, o.writeOptions)
}
