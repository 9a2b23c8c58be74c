package registry

import (
	"cmp"
	"context"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const mostEnvironments = 100

// In is the Service of an environment, as of the latest State.
func (s *Service) In(environment string) (*Service, error) {
	if found := (*s.services.Load())[environment]; found != nil {
		return found, nil
	}
	return nil, refusal.NotFound("environment", environment)
}

// Deleted reports whether the Service's environment is no more.
func (s *Service) Deleted() bool { return (*s.services.Load())[s.name] != s }

// knownDocument is another environment's, as this replica last knew it.
func (s *Service) knownDocument(environment string) (*flagset.Document, error) {
	other, err := s.In(environment)
	if err != nil {
		return nil, err
	}
	return other.Known().Document, nil
}

// latestDocument is another environment's, as the transaction sees it.
func (t *txn) latestDocument(environment string) (*flagset.Document, error) {
	other, err := t.service.In(environment)
	if err != nil {
		return nil, err
	}
	state, err := other.load(t.Tx, other.Known())
	if err != nil {
		return nil, err
	}
	return state.Document, nil
}

// EnvironmentEdit creates or changes an environment. A nil field is left as it is, or gets its default.
type EnvironmentEdit struct {
	Name      string  `json:"name"`
	Label     *string `json:"label,omitzero"`
	Colour    *string `json:"colour,omitzero"`
	Protected *bool   `json:"protected,omitzero"`
	Reason    string  `json:"reason,omitzero"`
}

var (
	hexColour    = regexp.MustCompile(`^#[0-9a-f]{6}$`)
	namedColours = map[string]string{
		"red": "#c92a2a", "orange": "#e8590c", "yellow": "#f5b301", "green": "#2b8a3e",
		"teal": "#0b7285", "blue": "#3d5bd9", "purple": "#862e9c", "grey": "#5d6677",
	}
	// palette leaves red to protected environments.
	palette = []string{"purple", "green", "yellow", "blue", "teal", "orange"}
)

func (edit EnvironmentEdit) applyTo(e Environment) (Environment, error) {
	e.Label = strings.TrimSpace(*cmp.Or(edit.Label, &e.Label))
	e.Label = cmp.Or(e.Label, e.Name)
	e.Protected = *cmp.Or(edit.Protected, &e.Protected)
	e.Colour = strings.ToLower(*cmp.Or(edit.Colour, &e.Colour))
	e.Colour = cmp.Or(namedColours[e.Colour], e.Colour)
	switch {
	case utf8.RuneCountInString(e.Label) > 60 || strings.ContainsFunc(e.Label, unicode.IsControl):
		return e, Invalid("label", "is one line of at most 60 characters")
	case !hexColour.MatchString(e.Colour):
		return e, Invalid("colour", "is like #c92a2a, or red, orange, yellow, green, teal, blue, purple or grey")
	}
	return e, nil
}

// manageEnvironments runs a write to the directory, and has this replica take it up before it returns.
func (s *Service) manageEnvironments(ctx context.Context, actor Actor, reason string, work func(*txn) error) error {
	if err := checkWriter(actor.In(access.Everywhere), access.ManageEnvironments, reason); err != nil {
		return err
	}
	if err := s.root.transact(ctx, work); err != nil {
		return err
	}
	return s.refresh(context.WithoutCancel(ctx))
}

// CreateEnvironment makes an empty one.
func (s *Service) CreateEnvironment(ctx context.Context, actor Actor, edit EnvironmentEdit) (e Environment, err error) {
	err = s.manageEnvironments(ctx, actor, edit.Reason, func(t *txn) (err error) {
		all := t.state.Environments()
		_, unknown := t.state.directory.find(edit.Name)
		switch {
		case !store.IsEnvironmentName(edit.Name):
			return Invalid("name", "a name is 1 to 40 of a-z 0-9 _ - and starts with a letter or digit")
		case unknown == nil:
			return refusal.Conflict("name: there is already an environment %q", edit.Name)
		case len(all) >= mostEnvironments:
			return refusal.Conflict("a registry has at most %d environments", mostEnvironments)
		}
		blank := Environment{Name: edit.Name, Colour: palette[len(all)%len(palette)], CreatedAt: t.now}
		if edit.Protected != nil && *edit.Protected {
			blank.Colour = "red"
		}
		e, err = edit.applyTo(blank)
		if err != nil {
			return err
		}
		// Analytics may have been on their way when one of this name was deleted.
		t.In(e.Name).EmptyEnvironment()
		t.PutEnvironment(e)
		t.logEnvironment(store.Entry{Action: "create-environment", Actor: actor.Name, Reason: edit.Reason}, nil, &e)
		return nil
	})
	return e, err
}

// UpdateEnvironment changes a label, colour or protection.
func (s *Service) UpdateEnvironment(ctx context.Context, actor Actor, edit EnvironmentEdit) (e Environment, err error) {
	err = s.manageEnvironments(ctx, actor, edit.Reason, func(t *txn) error {
		before, err := t.state.directory.find(edit.Name)
		if err != nil {
			return err
		}
		e, err = edit.applyTo(before)
		if err != nil || e == before {
			return err
		}
		t.PutEnvironment(e)
		t.logEnvironment(store.Entry{Action: "update-environment", Actor: actor.Name, Reason: edit.Reason}, &before, &e)
		return nil
	})
	return e, err
}

// DeleteEnvironment deletes all of one but its audit log. If it has flags, confirm must be its name.
func (s *Service) DeleteEnvironment(ctx context.Context, actor Actor, name, confirm, reason string) error {
	return s.manageEnvironments(ctx, actor, reason, func(t *txn) error {
		e, err := t.state.directory.find(name)
		if err != nil {
			return err
		}
		if err := t.checkDeletable(e, confirm); err != nil {
			return err
		}
		t.AlsoLock(store.Analytics)
		t.In(name).EmptyEnvironment()
		t.logEnvironment(store.Entry{Action: "delete-environment", Actor: actor.Name, Reason: reason}, &e, nil)
		return nil
	})
}

func (t *txn) checkDeletable(e Environment, confirm string) error {
	var holders []string
	for _, token := range t.state.Tokens() {
		if token.Environment == e.Name && token.RevokedAt == 0 {
			holders = append(holders, token.Name)
		}
	}
	flags := len(t.In(e.Name).Flags())
	switch {
	case e.Name == DefaultEnvironment:
		return refusal.Conflict("the default environment cannot be deleted")
	case e.Protected:
		return refusal.Conflict("%s is protected; lift that first", e.Name)
	case len(holders) > 0:
		return refusal.Conflict("%s is named by the tokens %s; revoke them first", e.Name, strings.Join(holders, ", "))
	case flags > 0 && confirm != e.Name:
		return refusal.Conflict("%s still has %s; to delete them too, give confirm=%[1]s",
			e.Name, english.Plural(flags, "flag", ""))
	}
	return nil
}

// logEnvironment writes to the registry's log, and to the environment's own.
func (t *txn) logEnvironment(entry store.Entry, before, after *Environment) {
	entry.Kind = "environment"
	entry.Name = cmp.Or(before, after).Name
	entry.Before = wire.JSONOf(before)
	entry.After = wire.JSONOf(after)
	entry.Time = t.now
	t.log(entry)
	if entry.Name != DefaultEnvironment {
		own := t.In(entry.Name)
		own.Append(own.Head(), []store.Entry{entry})
	}
	t.rereadDirectory()
}
