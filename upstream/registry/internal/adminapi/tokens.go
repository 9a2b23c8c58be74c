package adminapi

import (
	"cmp"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

func listTokens(c *call) error { return list(c, c.state.TokensFor(c.actor), nil) }

func createToken(c *call) error {
	var request api.NewToken
	if err := c.fields().decode(&request); err != nil {
		return err
	}
	inQuery := c.query.Text(params.Environment)
	request.Environment = cmp.Or(request.Environment, inQuery)
	if inQuery != "" && inQuery != request.Environment {
		return refusal.Invalid("environment", "differs from the query's")
	}
	return c.created(c.Directory.CreateToken(c.r.Context(), c.actor, request))
}

func revokeToken(c *call) error {
	reason, err := c.fields().reasonAlone()
	if err != nil {
		return err
	}
	err = c.Directory.RevokeToken(c.r.Context(), c.actor, c.path["id"], reason)
	return c.reply(api.Revocation{Revoked: true}, err)
}
