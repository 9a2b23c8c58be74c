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
	begun, page, err := provider.Begin(ctx, callback, next, a.options.Now())
	if err != nil {
		a.options.Logger.Warn("a sign-in failed", "error", err)
	}
	return page, a.sign(cookie{Attempt: begun}), err
}

// FinishSSO takes the attempt, and the query that the browser came back with.
func (a *Auth) FinishSSO(ctx context.Context, attempt string, answer url.Values) (Visitor, error) {
	provider := a.SingleSignOn()
	if provider == nil {
		return Visitor{}, errNoSSO
	}
	visitor, err := provider.Finish(ctx, a.verify(attempt).Attempt, answer, a.options.Now())
	if err != nil {
		a.options.Logger.Warn("a sign-in failed", "error", err, "actor", visitor.Actor.Name, "groups", visitor.Groups)
	}
	return visitor, err
}
