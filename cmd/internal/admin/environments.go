package admin

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Environments is `flagedge environments`.
type Environments struct {
	List   environmentsList   `cmd:"" help:"List environments."`
	Create environmentsCreate `cmd:"" help:"Create an empty environment."`
	Set    environmentsSet    `cmd:"" help:"Change an environment's label, colour or protection."`
	Delete environmentsDelete `cmd:"" help:"Delete an environment, with its flags and analytics."`
	clientOptions
}

type environmentsList struct{}

func (environmentsList) Run(c *Client) error {
	const columns = "NAME LABEL COLOUR PROTECTED FLAGS REVISION"
	return list(c, "/environments", url.Values{}, columns, func(e api.ListedEnvironment) []string {
		protected := "no"
		if e.Protected {
			protected = "yes"
		}
		if e.Error != "" {
			return []string{e.Name, e.Label, e.Colour, protected, "-", e.Error}
		}
		for _, row := range e.Unreadable {
			fmt.Fprintf(c.Err, "Warning: in %s, the registry cannot read %s.\n", e.Name, row)
		}
		return []string{e.Name, e.Label, e.Colour, protected, fmt.Sprint(e.Flags), fmt.Sprint(e.Revision)}
	})
}

type environmentFields struct {
	Name      string  `arg:"" help:"Its name, such as staging."`
	Label     *string `placeholder:"TEXT" help:"What the console calls it."`
	Colour    *string `aliases:"color" placeholder:"COLOUR" help:"Such as red, or #c92a2a."`
	Protected *bool   `negatable:"" help:"Have every change there wait for an approval."`
	Reason    string  `placeholder:"TEXT" help:"Why, for the audit log."`
}

func (o *environmentFields) send(c *Client, method, path string) error {
	answer, err := c.Raw(method, path, nil, encode(api.EnvironmentEdit(*o)))
	return show(c, answer, err, func(e api.Environment) {
		if e.Protected {
			c.say("The environment %s is protected: every change there needs an approval.", e.Name)
		} else {
			c.say("The environment %s is not protected.", e.Name)
		}
	})
}

type environmentsCreate struct{ environmentFields }

func (o *environmentsCreate) Run(c *Client) error {
	return o.send(c, http.MethodPost, "/environments")
}

type environmentsSet struct{ environmentFields }

func (o *environmentsSet) Run(c *Client) error {
	return o.send(c, http.MethodPatch, pathOf("environments", o.Name))
}

type environmentsDelete struct {
	Name    string `arg:"" help:"Its name."`
	Confirm string `placeholder:"NAME" help:"Its name again, if it still has flags."`
	Reason  string `placeholder:"TEXT" help:"Why, for the audit log."`
}

func (o *environmentsDelete) Run(c *Client) error {
	if o.Confirm == "" && !c.Confirms(fmt.Sprintf("Delete the environment %q?", o.Name)) {
		return errors.New("nothing was deleted")
	}
	query := url.Values{"confirm": {o.Confirm}, "reason": {o.Reason}}
	return call(c, http.MethodDelete, pathOf("environments", o.Name), query, func(api.Deletion) { c.say("Deleted.") })
}

// noteEnvironment says once which environment has answered, if the registry has several.
func (c *Client) noteEnvironment(path string, header http.Header) {
	isOfRegistry := strings.HasPrefix(path, "/environments") || strings.HasPrefix(path, "/tokens")
	if header.Get("X-Flagedge-Environments") == "" || c.answered != "" || isOfRegistry {
		return
	}
	c.answered = header.Get("X-Flagedge-Environment")
	if c.Err != nil && !c.JSON {
		fmt.Fprintln(c.Err, "Environment:", c.answered)
	}
}

// where is " in NAME", or empty for a registry with one environment.
func (c *Client) where() string {
	if c.answered == "" {
		return ""
	}
	return " in " + c.answered
}

// option is what a command needs to reach the same environment.
func (c *Client) option() string { return strings.Replace(c.where(), " in ", " --environment ", 1) }
