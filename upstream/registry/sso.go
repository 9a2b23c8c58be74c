package registry

import (
	"context"
	"net/http"
	"net/url"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// HasSSO reports whether people can sign in through an identity provider.
func (s *Service) HasSSO() bool { return s.provider != nil }

var errNoSSO = Refusal(http.StatusNotFound, "this registry has no single sign-on")

// BeginSSO gives the provider's page to go to, and an attempt for the browser to keep until it comes back to callback.
func (s *Service) BeginSSO(ctx context.Context, callback, next string) (page, attempt string, err error) {
	if !s.HasSSO() {
		return "", "", errNoSSO
	}
	begun, page, err := s.provider.Begin(ctx, callback, next, s.Now())
	return page, s.sessions.Seal(begun), err
}

// FinishSSO takes the attempt and the query that the browser came back with. It gives who that is, and BeginSSO's next.
func (s *Service) FinishSSO(ctx context.Context, attempt string, answer url.Values) (Actor, string, error) {
	if !s.HasSSO() {
		return Actor{}, "", errNoSSO
	}
	begun := s.sessions.Unseal(attempt)
	actor, person, err := s.provider.Finish(ctx, begun, answer, s.Now())
	if err != nil {
		return Actor{}, "", err
	}
	// Whoever is on call must get in, so a name that cannot be stored now waits for the next time.
	if err := s.root.remember(ctx, person); err != nil {
		s.log.Warn("a person's name could not be stored", zap.Error(err))
	}
	return actor, begun.Next, nil
}

func (s *Service) remember(ctx context.Context, person store.Person) error {
	if s.Known().directory.person(person.Actor) == person || s.Stale() {
		return nil
	}
	return s.transact(ctx, func(t *txn) error {
		t.PutPerson(person)
		entry := store.Entry{Action: "name-person", Kind: "person", Name: person.Actor, Actor: person.Actor}
		entry.After = wire.JSONOf(&person)
		t.log(entry)
		t.rereadDirectory()
		return nil
	})
}
