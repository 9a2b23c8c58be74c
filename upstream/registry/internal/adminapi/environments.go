package adminapi

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/directory"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// environmentIn reads ?environment=. Nothing that may have been meant as one passes for none, not even
// an empty one, which is what an unset variable gives.
func environmentIn(u *url.URL) (name string, isNamed bool, err error) {
	query, malformed := url.ParseQuery(u.RawQuery)
	names := slices.Compact(query["environment"])
	switch {
	case len(names) > 1, len(names) == 0 && malformed != nil && strings.Contains(u.RawQuery, "environment"):
		return "", false, badRequest("name one environment, as ?environment=NAME")
	case len(names) == 0:
		return "", false, nil
	}
	return names[0], true, nil
}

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

type listedEnvironment struct {
	store.Environment
	Revision int64 `json:"revision"`
	Flags    int   `json:"flags"`
	// Error is why this replica does not serve it, in which case the figures may be wrong.
	Error string `json:"error,omitzero"`
	// Warnings name the stored flags that edges cannot read.
	Warnings []string `json:"warnings,omitempty"`
}

func listEnvironments(c *call) error {
	// Those that are behind share one wait.
	ctx, cancel := context.WithTimeout(c.r.Context(), time.Second)
	defer cancel()
	var all []listedEnvironment
	for _, e := range c.state.Environments() {
		env, err := c.Environments.Find(e.Name)
		if err != nil {
			continue
		}
		state := env.Await(ctx)
		listed := listedEnvironment{Environment: e, Revision: state.Document.Revision, Flags: len(state.Document.Flags)}
		listed.Warnings = environment.Warnings(state)
		if err := state.Err(); err != nil {
			listed.Error = err.Error()
		}
		all = append(all, listed)
	}
	return list(c, all, nil)
}

// optional is nil for a member that is absent.
func optional[T string | bool](f *fields, name, wanted string) (value *T) {
	if raw := f.take(name); raw != nil && json.Unmarshal(raw, &value) != nil && f.err == nil {
		f.err = refusal.Invalid(name, "must be %s", wanted)
	}
	return value
}

func readEnvironmentEdit(c *call) (directory.EnvironmentEdit, error) {
	// There is no dry run, so asking for one must not make the change.
	if err := c.onlyQuery("reason"); err != nil {
		return directory.EnvironmentEdit{}, err
	}
	f, err := c.fields()
	if err != nil {
		return directory.EnvironmentEdit{}, err
	}
	if !f.has("colour") {
		f.rename("color", "colour")
	}
	edit := directory.EnvironmentEdit{
		Name:      cmp.Or(f.text("name"), c.r.PathValue("name")),
		Label:     optional[string](f, "label", "text"),
		Colour:    optional[string](f, "colour", "text"),
		Protected: optional[bool](f, "protected", "true or false"),
		Reason:    f.reason,
	}
	return edit, f.done()
}

func createEnvironment(c *call) error {
	edit, err := readEnvironmentEdit(c)
	if err != nil {
		return err
	}
	created, err := c.Directory.CreateEnvironment(c.r.Context(), c.actor, edit)
	if err != nil {
		return err
	}
	writeJSON(c.w, http.StatusCreated, created)
	return nil
}

func updateEnvironment(c *call) error {
	edit, err := readEnvironmentEdit(c)
	if err != nil {
		return err
	}
	if edit.Name != c.r.PathValue("name") {
		return refusal.Invalid("name", "cannot be changed")
	}
	return c.reply(c.Directory.UpdateEnvironment(c.r.Context(), c.actor, edit))
}

func deleteEnvironment(c *call) error {
	if err := c.onlyQuery("reason", "confirm"); err != nil {
		return err
	}
	reason, err := c.reasonAlone()
	if err != nil {
		return err
	}
	confirm := c.r.URL.Query().Get("confirm")
	err = c.Directory.DeleteEnvironment(c.r.Context(), c.actor, c.r.PathValue("name"), confirm, reason)
	return c.reply(map[string]bool{"deleted": true}, err)
}
