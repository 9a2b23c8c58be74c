package main

import (
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/cmd/internal/admin"
	"github.com/flagedge/flagedge/cmd/internal/offline"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

type flagsCommand struct {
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
	return admin.Path("features", f.Key) + admin.Path(rest...)
}

type flagsList struct {
	Text     string `arg:"" optional:"" help:"Text to look for in keys, names, descriptions and owners."`
	Category string `placeholder:"NAME" predictor:"category" help:"Only this category."`
	Owner    string `placeholder:"NAME" help:"Only this owner's."`
	Stale    bool   `help:"Only stale flags, with the reason."`
}

func (c *flagsList) Run(client *admin.Client) error {
	filter := url.Values{"q": {c.Text}, "category": {c.Category}, "owner": {c.Owner}}
	if c.Stale {
		filter.Set("stale", "true")
	}
	return client.ListFlags(filter)
}

type flagsShow struct{ flagKey }

func (c *flagsShow) Run(client *admin.Client) error { return client.Print(c.path()) }

type flagFields struct {
	flagKey
	Fields []string `arg:"" optional:"" sep:"none" name:"field=value" help:"Such as percentage=25, owner=web or rollout.by=tenantId. A value is JSON or text; null removes a field."`
	admin.WriteOptions
}

func (c *flagFields) send(client *admin.Client, method, path string) error {
	patch, err := admin.Fields(c.Fields)
	if err != nil {
		return usageError{error: err}
	}
	patch["key"] = c.Key
	return client.Send(method, path, patch, c.WriteOptions)
}

type flagsCreate struct{ flagFields }

func (c *flagsCreate) Run(client *admin.Client) error {
	return c.send(client, http.MethodPost, "/features")
}

type flagsSet struct{ flagFields }

func (c *flagsSet) Run(client *admin.Client) error {
	if len(c.Fields) == 0 {
		return usagef("name at least one FIELD=VALUE")
	}
	return c.send(client, http.MethodPatch, c.path())
}

type flagWrite struct {
	flagKey
	admin.WriteOptions
}

type flagsKill struct {
	flagWrite
	Lift            bool `help:"Lift the kill switch instead."`
	AllEnvironments bool `help:"Kill it in every environment where you may."`
}

func (c *flagsKill) Run(client *admin.Client) error {
	switch {
	case c.AllEnvironments && (c.Lift || c.Ask):
		return usagef("--all-environments only kills; lift a kill, or ask for approval, in one environment at a time")
	case c.AllEnvironments:
		return client.KillEverywhere(c.Key, c.WriteOptions)
	case c.Lift:
		return client.Write(http.MethodDelete, c.path("kill"), nil, c.WriteOptions)
	}
	return client.Write(http.MethodPost, c.path("kill"), nil, c.WriteOptions)
}

// A flagsAction posts to the flag's route that has the command's name.
type flagsAction struct{ flagWrite }

func (c *flagsAction) Run(client *admin.Client, ctx *kong.Context) error {
	return client.Write(http.MethodPost, c.path(ctx.Selected().Name), nil, c.WriteOptions)
}

type flagsRevert struct {
	flagWrite
	Version int64 `arg:"" help:"The version, as the audit log has it."`
}

func (c *flagsRevert) Run(client *admin.Client) error {
	return client.Send(http.MethodPost, c.path("revert"), api.Reversion{Version: c.Version}, c.WriteOptions)
}

type flagsDelete struct {
	flagKey
	deleteOptions
}

func (c *flagsDelete) Run(client *admin.Client, term *terminal) error {
	if err := c.confirm(term, "flag", c.Key); err != nil {
		return err
	}
	return client.Write(http.MethodDelete, c.path(), nil, c.WriteOptions)
}

type flagsMetrics struct {
	Key   string `arg:"" optional:"" help:"The flag. Without it, a line for each."`
	Range string `default:"7d" placeholder:"DURATION" help:"How far back (default: ${default})."`
}

func (c *flagsMetrics) Run(client *admin.Client) error {
	if c.Key == "" {
		return client.AllMetrics(c.Range)
	}
	return client.Metrics(c.Key, c.Range)
}

type flagsExport struct{}

func (flagsExport) Run(client *admin.Client) error { return client.Export() }

type flagsImport struct {
	File string `arg:"" predictor:"file" help:"A flag file. Without --merge, the flags that it lacks are deleted."`
	admin.ImportOptions
}

func (c *flagsImport) Run(client *admin.Client, term *terminal) error {
	switch {
	case !c.Merge && (c.Theirs || c.Source != ""):
		return usagef("--theirs and --source need --merge")
	case c.ExitCode && !c.DryRun:
		return usagef("--exit-code needs --dry-run")
	}
	// Checked here first, so that problems come with the file's name.
	now := time.Now()
	doc, warnings, err := offline.Check(c.File, now)
	if err != nil {
		return err
	}
	// The registry gives the other warnings. These are of the text, which it does not get.
	ofDocument := map[string]bool{}
	for _, warning := range doc.Warnings(now) {
		ofDocument[warning.Field+warning.Cause] = true
	}
	for _, warning := range warnings {
		if !ofDocument[warning.Field+warning.Cause] {
			fmt.Fprintln(term.err, "Warning:", warning)
		}
	}
	return client.Import(engine.NewSnapshot(doc).JSON(), c.ImportOptions)
}
