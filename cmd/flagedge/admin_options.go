package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/cmd/internal/admin"
	"github.com/flagedge/flagedge/upstream/registry"
)

type clientOptions struct {
	Registry    string          `default:"http://127.0.0.1:8017" placeholder:"URL" help:"The registry (default: ${default})."`
	Token       string          `secret:"" env:"FLAGEDGE_ADMIN_TOKEN,FLAGEDGE_TOKEN" placeholder:"TOKEN" help:"Your token for it, or a JWT."`
	Environment environmentName `placeholder:"NAME" help:"The environment. The default is the one called default."`
	JSON        bool            `help:"Print JSON instead of tables."`
}

// AfterApply hands the client to whichever subcommand runs.
func (o *clientOptions) AfterApply(ctx *kong.Context, term *terminal) error {
	ctx.Bind(&admin.Client{
		URL:         o.Registry,
		Token:       o.Token,
		Environment: string(o.Environment),
		JSON:        o.JSON,
		Out:         term.out,
		Err:         term.err,
	})
	return nil
}

type deleteOptions struct {
	Yes bool `short:"y" help:"Do not ask first. Only a terminal is asked."`
	admin.WriteOptions
}

func (o deleteOptions) confirm(term *terminal, kind, name string) error {
	if o.Yes || o.DryRun || o.Ask || term.confirms(fmt.Sprintf("Delete the %s %q?", kind, name)) {
		return nil
	}
	return errors.New("nothing was deleted")
}

// databaseOptions let a command work with no registry running, and no token.
type databaseOptions struct {
	DataDir  string `placeholder:"DIR" predictor:"folder" help:"Open the SQLite database in this folder, instead of calling a registry."`
	Database string `secret:"" placeholder:"URL" help:"Open this PostgreSQL database, instead of calling a registry."`
}

// direct lets a token beat a database that only the environment names, as a server's does.
func (o *databaseOptions) direct(ctx *kong.Context, client *admin.Client) bool {
	typed := slices.ContainsFunc(ctx.Args, func(arg string) bool { return strings.HasPrefix(arg, "--data") })
	return (o.DataDir != "" || o.Database != "") && (typed || client.Token == "")
}

func (o *databaseOptions) options() registry.Options {
	return registry.Options{Database: o.Database, DataDir: o.DataDir}
}

// asJSON gives a value as the API would.
func asJSON(value any, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return json.Marshal(value)
}
