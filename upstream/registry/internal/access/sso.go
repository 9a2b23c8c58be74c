package access

import (
	"context"
	"net/http"
	"net/url"

	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

var errNoSSO = refusal.New(http.StatusNotFound, "this registry has no single sign-on")

// BeginSSO gives the provider's page to go to, and an attempt for the browser to keep until it comes back to callback.
func (a *Auth) BeginSSO(ctx context.Context, callback, next string) (page, attempt string, err error) {
	provider := a.SingleSignOn()
	if provider == nil {
		return "", "", errNoSSO
	}
	begun, page, err := provider.Begin(ctx, callback, next, a.now())
	if err != nil {
		a.log.Warn("a sign-in failed", "error", err)
	}
	return page, a.sessions.sign(cookie{Attempt: begun}), err
}

// SignedIn is someone who has come back from the provider.
type SignedIn struct {
	Actor   Actor
	Visitor Visitor
	// Next is what BeginSSO was given.
	Next string
}

// FinishSSO takes the attempt, and the query that the browser came back with.
func (a *Auth) FinishSSO(ctx context.Context, attempt string, answer url.Values) (SignedIn, error) {
	provider := a.SingleSignOn()
	if provider == nil {
		return SignedIn{}, errNoSSO
	}
	begun := a.sessions.verify(attempt).Attempt
	actor, visitor, err := provider.Finish(ctx, begun, answer, a.now())
	if err != nil {
		a.log.Warn("a sign-in failed", "error", err, "actor", visitor.Actor, "groups", visitor.FirstGroups())
		return SignedIn{}, err
	}
	return SignedIn{Actor: actor, Visitor: visitor, Next: begun.Next}, nil
}

// FirstGroups is as many of a person's groups as are stored or logged.
func (v Visitor) FirstGroups() []string { return v.Groups[:min(len(v.Groups), 200)] }
