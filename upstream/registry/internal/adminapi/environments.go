package adminapi

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// here gives a path that leads to the call's environment.
func (c *call) here(path string) string {
	name := c.state.Environment().Name
	switch {
	case name == store.Default:
		return path
	case strings.Contains(path, "?"):
		return path + "&environment=" + name
	}
	return path + "?environment=" + name
}

func listEnvironments(c *call) error {
	// Those that are behind share one wait.
	ctx, cancel := context.WithTimeout(c.r.Context(), time.Second)
	defer cancel()
	var all []api.ListedEnvironment
	for _, e := range c.state.Environments() {
		env, err := c.Environments.Find(e.Name)
		if err != nil {
			continue
		}
		state := env.Await(ctx)
		listed := api.ListedEnvironment{
			Environment: e,
			Revision:    state.Document.Revision,
			Flags:       len(state.Document.Flags),
		}
		if err := state.Err(); err != nil {
			listed.Error = err.Error()
		}
		for _, u := range state.Unreadable() {
			listed.Unreadable = append(listed.Unreadable, u.String())
		}
		all = append(all, listed)
	}
	return list(c, all, nil)
}

func readEnvironmentEdit(c *call) (edit api.EnvironmentEdit, err error) {
	f := c.fields()
	// An empty colour has a meaning, so this is no alias.
	if !f.has("colour") {
		f.read("color", &edit.Colour)
	}
	err = f.decode(&edit)
	edit.Name = cmp.Or(edit.Name, c.path["name"])
	return edit, err
}

func createEnvironment(c *call) error {
	edit, err := readEnvironmentEdit(c)
	if err != nil {
		return err
	}
	return c.created(c.Directory.CreateEnvironment(c.r.Context(), c.actor, edit))
}

func updateEnvironment(c *call) error {
	edit, err := readEnvironmentEdit(c)
	if err != nil {
		return err
	}
	if edit.Name != c.path["name"] {
		return refusal.Invalid("name", "cannot be changed")
	}
	return c.reply(c.Directory.UpdateEnvironment(c.r.Context(), c.actor, edit))
}

func deleteEnvironment(c *call) error {
	f := c.fields()
	confirm := f.text("confirm")
	reason, err := f.reasonAlone()
	if err != nil {
		return err
	}
	err = c.Directory.DeleteEnvironment(c.r.Context(), c.actor, c.path["name"], confirm, reason)
	return c.reply(api.Deletion{Deleted: true}, err)
}
