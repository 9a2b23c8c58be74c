package main

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"

	"github.com/flagedge/flagedge/cmd/internal/admin"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// An environmentName that was given cannot be empty, so that an unset variable never means the default one.
type environmentName string

var environmentPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]*$`)

func (e *environmentName) UnmarshalText(text []byte) error {
	if !environmentPattern.Match(text) {
		return fmt.Errorf("%q is not an environment's name, which is made of a-z 0-9 _ -", text)
	}
	*e = environmentName(text)
	return nil
}

type environmentsCommand struct {
	List   environmentsList   `cmd:"" help:"List environments."`
	Create environmentsCreate `cmd:"" help:"Create an empty environment."`
	Set    environmentsSet    `cmd:"" help:"Change an environment's label, colour or protection."`
	Delete environmentsDelete `cmd:"" help:"Delete an environment, with its flags and analytics."`
	clientOptions
}

type environmentsList struct{}

func (environmentsList) Run(client *admin.Client) error { return client.ListEnvironments() }

type environmentFields struct {
	Name      string  `arg:"" help:"Its name, such as staging."`
	Label     *string `placeholder:"TEXT" help:"What the console calls it."`
	Colour    *string `aliases:"color" placeholder:"COLOUR" help:"Such as red, or #c92a2a."`
	Protected *bool   `negatable:"" help:"Have every change there wait for an approval."`
	Reason    string  `placeholder:"TEXT" help:"Why, for the audit log."`
}

func (f environmentFields) edit() api.EnvironmentEdit {
	return api.EnvironmentEdit{
		Name:      f.Name,
		Label:     f.Label,
		Colour:    f.Colour,
		Protected: f.Protected,
		Reason:    f.Reason,
	}
}

type environmentsCreate struct{ environmentFields }

func (c *environmentsCreate) Run(client *admin.Client) error {
	return client.PutEnvironment(http.MethodPost, "/environments", c.edit())
}

type environmentsSet struct{ environmentFields }

func (c *environmentsSet) Run(client *admin.Client) error {
	return client.PutEnvironment(http.MethodPatch, admin.Path("environments", c.Name), c.edit())
}

type environmentsDelete struct {
	Name    string `arg:"" help:"Its name."`
	Confirm string `placeholder:"NAME" help:"Its name again, if it still has flags."`
	Reason  string `placeholder:"TEXT" help:"Why, for the audit log."`
}

func (c *environmentsDelete) Run(client *admin.Client, term *terminal) error {
	if c.Confirm == "" && !term.confirms(fmt.Sprintf("Delete the environment %q?", c.Name)) {
		return errors.New("nothing was deleted")
	}
	return client.DeleteEnvironment(c.Name, c.Confirm, c.Reason)
}

type flagsPromote struct {
	flagWrite
	From            environmentName `required:"" placeholder:"NAME" help:"The environment to copy from."`
	To              environmentName `placeholder:"NAME" help:"The one to copy to; the same as --environment."`
	ReplaceSegments bool            `help:"Also replace a segment that differs there and that other flags use."`
}

func (c *flagsPromote) Run(client *admin.Client) error {
	if c.To != "" {
		client.Environment = string(c.To)
	}
	body := api.Promotion{From: string(c.From), ReplaceSegments: c.ReplaceSegments}
	return client.Send(http.MethodPost, c.path("promote"), body, c.WriteOptions)
}
