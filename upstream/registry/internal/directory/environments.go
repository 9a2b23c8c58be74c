package directory

import (
	"cmp"
	"context"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const mostEnvironments = 100

// applyEdit takes the registry's environments, to pick a colour that none of them has.
func applyEdit(edit api.EnvironmentEdit, e api.Environment, all []api.Environment) (api.Environment, error) {
	before := e
	e.Label = strings.TrimSpace(*cmp.Or(edit.Label, &e.Label))
	e.Label = cmp.Or(e.Label, e.Name)
	e.Protected = *cmp.Or(edit.Protected, &e.Protected)
	if edit.Colour != nil {
		e.ColourChosen = *edit.Colour != ""
	}
	switch {
	case e.ColourChosen && edit.Colour != nil:
		e.Colour = strings.ToLower(*edit.Colour)
		e.Colour = cmp.Or(namedColours[e.Colour], e.Colour)
	case !e.ColourChosen && (e.Colour == "" || before.ColourChosen || before.Protected != e.Protected):
		e.Colour = pickColour(e, all)
	}
	switch {
	case utf8.RuneCountInString(e.Label) > 60 || strings.ContainsFunc(e.Label, unicode.IsControl):
		return e, refusal.Invalid("label", "is one line of at most 60 characters")
	case !hexColour.MatchString(e.Colour):
		return e, refusal.Invalid("colour",
			"is like #c92a2a, or red, orange, yellow, green, teal, blue, purple or grey")
	}
	return e, nil
}

// manage runs a write to one environment's entry in the directory.
func (d *Writer) manage(
	ctx context.Context, actor access.Actor, name, reason string, work func(*transaction) error,
) error {
	if err := access.CheckWriter(actor.In(access.Everywhere), access.ManageEnvironments, reason); err != nil {
		return err
	}
	if !store.IsEnvironmentName(name) {
		// There is nothing to lock, and work will say what is wrong.
		name = store.Default
	}
	return d.write(ctx, store.Management, name, actor, work)
}

// CreateEnvironment makes an empty one.
func (d *Writer) CreateEnvironment(
	ctx context.Context, actor access.Actor, edit api.EnvironmentEdit,
) (e api.Environment, err error) {
	err = d.manage(ctx, actor, edit.Name, edit.Reason, func(w *transaction) (err error) {
		all := w.directory.Environments
		_, unknown := w.directory.Environment(edit.Name)
		switch {
		case !store.IsEnvironmentName(edit.Name):
			return refusal.Invalid("name", "a name is 1 to 40 of a-z 0-9 _ - and starts with a letter or digit")
		case unknown == nil:
			return refusal.Conflict("name: there is already an environment %q", edit.Name)
		case len(all) >= mostEnvironments:
			return refusal.Conflict("a registry has at most %d environments", mostEnvironments)
		}
		e, err = applyEdit(edit, api.Environment{Name: edit.Name, CreatedAt: w.now}, all)
		if err != nil {
			return err
		}
		// Analytics may have been on their way when one of this name was deleted.
		w.In(e.Name).Directory().DeleteEnvironment(w.now)
		w.Directory().PutEnvironment(e)
		w.logEnvironment(api.Entry{Action: "create-environment", Reason: edit.Reason}, nil, &e)
		return nil
	})
	return e, err
}

// UpdateEnvironment changes a label, colour or protection.
func (d *Writer) UpdateEnvironment(
	ctx context.Context, actor access.Actor, edit api.EnvironmentEdit,
) (e api.Environment, err error) {
	err = d.manage(ctx, actor, edit.Name, edit.Reason, func(w *transaction) error {
		before, err := w.directory.Environment(edit.Name)
		if err != nil {
			return err
		}
		e, err = applyEdit(edit, before, w.directory.Environments)
		if err != nil || e == before {
			return err
		}
		w.Directory().PutEnvironment(e)
		w.logEnvironment(api.Entry{Action: "update-environment", Reason: edit.Reason}, &before, &e)
		return nil
	})
	return e, err
}

// DeleteEnvironment deletes all of one but its audit log. If it has flags, confirm must be its name.
func (d *Writer) DeleteEnvironment(ctx context.Context, actor access.Actor, name, confirm, reason string) error {
	return d.manage(ctx, actor, name, reason, func(w *transaction) error {
		e, err := w.directory.Environment(name)
		if err != nil {
			return err
		}
		if err := w.checkDeletable(e, confirm); err != nil {
			return err
		}
		w.AlsoLock(store.Analytics)
		w.In(name).Directory().DeleteEnvironment(w.now)
		w.logEnvironment(api.Entry{Action: "delete-environment", Reason: reason}, &e, nil)
		return nil
	})
}

func (w *transaction) checkDeletable(e api.Environment, confirm string) error {
	var holders []string
	for _, token := range w.directory.Tokens.All {
		if token.Environment == e.Name && token.RevokedAt == 0 {
			holders = append(holders, token.Name)
		}
	}
	flags := len(w.In(e.Name).Document().Flags())
	switch {
	case e.Name == store.Default:
		return refusal.Conflict("the default environment cannot be deleted")
	case e.Protected:
		return refusal.Conflict("%s is protected; lift that first", e.Name)
	case len(holders) > 0:
		return refusal.Conflict("%s is named by the tokens %s; revoke them first", e.Name, strings.Join(holders, ", "))
	case flags > 0 && confirm != e.Name:
		return refusal.Conflict("%s still has %s; to delete them too, give confirm=%[1]s",
			e.Name, english.Plural(flags, "flag", ""))
	case confirm != "" && confirm != e.Name:
		return refusal.Conflict("confirm is %.120q, but the environment to delete is %s", confirm, e.Name)
	}
	return nil
}

// logEnvironment writes to the registry's log, and to the environment's own.
func (w *transaction) logEnvironment(entry api.Entry, before, after *api.Environment) {
	entry.Kind = "environment"
	entry.Name = cmp.Or(before, after).Name
	entry.Before = wire.JSONOf(before)
	entry.After = wire.JSONOf(after)
	w.log(store.Default, entry)
	if entry.Name != store.Default {
		w.log(entry.Name, entry)
	}
}
