package adminapi

import (
	"cmp"
	"net/http"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

func listTokens(c *call) error { return list(c, c.state.TokensFor(c.actor), nil) }

func createToken(c *call) error {
	f, err := c.fields()
	if err != nil {
		return err
	}
	var request api.NewToken
	if err := f.decode(&request); err != nil {
		return err
	}
	inQuery := c.query.Text(params.Environment)
	request.Environment = cmp.Or(request.Environment, inQuery)
	if inQuery != "" && inQuery != request.Environment {
		return refusal.Invalid("environment", "differs from the query's")
	}
	issued, err := c.Directory.CreateToken(c.r.Context(), c.actor, request)
	if err != nil {
		return err
	}
	writeJSON(c.w, http.StatusCreated, issued)
	return nil
}

func revokeToken(c *call) error {
	reason, err := c.reasonAlone()
	if err != nil {
		return err
	}
	err = c.Directory.RevokeToken(c.r.Context(), c.actor, c.path["id"], reason)
	return c.reply(api.Revocation{Revoked: true}, err)
}
