package directory

import (
	"cmp"
	"context"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// CreateToken issues a token.
func (d *Writer) CreateToken(
	ctx context.Context, actor access.Actor, request api.NewToken,
) (issued api.IssuedToken, err error) {
	if err := actor.CheckTokensOf(request.Environment); err != nil {
		return issued, err
	}
	if err := access.CheckRequest(request); err != nil {
		return issued, err
	}
	err = d.write(ctx, store.Changes, store.Default, actor, func(w *transaction) (err error) {
		issued, err = w.createToken(request, "")
		return err
	})
	return issued, err
}

// FirstOwner makes the owner's token if there has never been a token, and gives its secret.
func (d *Writer) FirstOwner(ctx context.Context, secret string) (string, error) {
	// A start need not wait for the lock, which an import on another replica may hold.
	if len(d.environments.Directory().Tokens.All) > 0 {
		return "", nil
	}
	var issued api.IssuedToken
	err := d.write(ctx, store.Changes, store.Default, access.Operator(), func(w *transaction) (err error) {
		issued = api.IssuedToken{}
		if len(w.directory.Tokens.All) == 0 {
			request := api.NewToken{Name: "owner", Role: access.RoleOwner, Reason: "first start"}
			issued, err = w.createToken(request, strings.TrimSpace(secret))
		}
		return err
	})
	return issued.Secret, err
}

// RevokeToken takes a token's id or name. It goes ahead of other writes, as a kill does.
func (d *Writer) RevokeToken(ctx context.Context, actor access.Actor, idOrName, reason string) error {
	if err := actor.Check(access.ManageTokens); err != nil {
		return err
	}
	return d.write(ctx, store.Emergency, store.Default, actor, func(w *transaction) error {
		token, found := w.directory.Tokens.Find(idOrName)
		if !found {
			return refusal.NotFound("token", idOrName)
		}
		if err := actor.CheckTokensOf(token.Environment); err != nil {
			return err
		}
		before := wire.JSONOf(&token)
		token.RevokedAt = w.now
		w.putToken(token, api.Entry{Action: "revoke-token", Before: before, Reason: reason})
		return nil
	})
}

func (w *transaction) createToken(request api.NewToken, secret string) (api.IssuedToken, error) {
	if _, err := w.directory.Environment(cmp.Or(request.Environment, store.Default)); err != nil {
		return api.IssuedToken{}, err
	}
	issued, err := w.directory.Tokens.Issue(w.actor, request, secret, w.now)
	if err == nil {
		w.putToken(issued.Token, api.Entry{Action: "create-token", Reason: request.Reason})
	}
	return issued, err
}

func (w *transaction) putToken(token api.Token, e api.Entry) {
	w.Directory().PutToken(token)
	e.Kind = "token"
	e.Name = token.Name
	e.After = wire.JSONOf(&token)
	w.log(store.Default, e)
}
