package admin

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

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

// ListEnvironments lists them all.
func (c *Client) ListEnvironments() error {
	const columns = "NAME LABEL COLOUR PROTECTED FLAGS REVISION"
	return list(c, "/environments", url.Values{}, math.MaxInt32, columns, func(e api.ListedEnvironment) []string {
		protected := "no"
		if e.Protected {
			protected = "yes"
		}
		if e.Error != "" {
			return []string{e.Name, e.Label, e.Colour, protected, "-", e.Error}
		}
		return []string{e.Name, e.Label, e.Colour, protected, fmt.Sprint(e.Flags), fmt.Sprint(e.Revision)}
	})
}

// PutEnvironment creates or changes one.
func (c *Client) PutEnvironment(method, path string, edit api.EnvironmentEdit) error {
	body, err := json.Marshal(edit)
	if err != nil {
		return err
	}
	answer, err := c.Raw(method, path, nil, body)
	return Show(c, answer, err, func(e api.Environment) {
		if e.Protected {
			c.say("The environment %s is protected: every change there needs an approval.", e.Name)
		} else {
			c.say("The environment %s is not protected.", e.Name)
		}
	})
}

// DeleteEnvironment needs confirm to be the name if there are flags.
func (c *Client) DeleteEnvironment(name, confirm, reason string) error {
	query := url.Values{"confirm": {confirm}, "reason": {reason}}
	answer, err := c.Raw(http.MethodDelete, Path("environments", name), query, nil)
	return Show(c, answer, err, func(api.Deletion) { c.say("Deleted.") })
}
