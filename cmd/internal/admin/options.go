package admin

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/upstream/registry"
)

// An EnvironmentName that was given cannot be empty, so that an unset variable never means the default one.
type EnvironmentName string

var environmentPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]*$`)

// UnmarshalText checks the name.
func (e *EnvironmentName) UnmarshalText(text []byte) error {
	if !environmentPattern.Match(text) {
		return fmt.Errorf("%q is not an environment's name, which is made of a-z 0-9 _ -", text)
	}
	*e = EnvironmentName(text)
	return nil
}

type clientOptions struct {
	Registry    string          `default:"http://127.0.0.1:8017" placeholder:"URL" help:"The registry (default: ${default})."`
	Token       string          `secret:"" env:"FLAGEDGE_ADMIN_TOKEN,FLAGEDGE_TOKEN" placeholder:"TOKEN" help:"Your token for it, or a JWT."`
	Environment EnvironmentName `placeholder:"NAME" help:"The environment. The default is the one called default."`
	JSON        bool            `help:"Print JSON instead of tables."`
}

// AfterApply points the client at the registry, for whichever subcommand runs.
func (o *clientOptions) AfterApply(c *Client) error {
	c.URL = o.Registry
	c.Token = o.Token
	c.Environment = string(o.Environment)
	c.JSON = o.JSON
	return nil
}

type deleteOptions struct {
	Yes bool `short:"y" help:"Do not ask first. Only a terminal is asked."`
	writeOptions
}

func (o deleteOptions) confirm(c *Client, kind, name string) error {
	if o.Yes || o.DryRun || o.Ask || c.Confirms(fmt.Sprintf("Delete the %s %q?", kind, name)) {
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
func (o *databaseOptions) direct(ctx *kong.Context, c *Client) bool {
	return (o.DataDir != "" || o.Database != "") && (isTyped(ctx, "--data") || c.Token == "")
}

// isTyped reports whether an option that starts so is on the command line, and not only in a variable.
func isTyped(ctx *kong.Context, prefix string) bool {
	return slices.ContainsFunc(ctx.Args, func(arg string) bool { return strings.HasPrefix(arg, prefix) })
}

func (o *databaseOptions) options() registry.Options {
	return registry.Options{Database: o.Database, DataDir: o.DataDir}
}

// A UsageError is a command that was used wrongly.
type UsageError struct{ error }

func usagef(format string, args ...any) error { return UsageError{error: fmt.Errorf(format, args...)} }
