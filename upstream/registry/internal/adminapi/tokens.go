package adminapi

import (
	"cmp"
	"net/http"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

func listTokens(c *call) error { return list(c, c.state.TokensFor(c.actor), nil) }

func createToken(c *call) error {
	f, err := c.fields()
	if err != nil {
		return err
	}
	request := access.NewToken{
		Name:   f.text("name"),
		Role:   access.Role(f.text("role")),
		Tenant: f.text("tenant"),
		Reason: f.reason,
	}
	inQuery := c.r.URL.Query().Get("environment")
	request.Environment = cmp.Or(f.text("environment"), inQuery)
	if err := f.done(); err != nil {
		return err
	}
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
	err = c.Directory.RevokeToken(c.r.Context(), c.actor, c.r.PathValue("id"), reason)
	return c.reply(map[string]bool{"revoked": true}, err)
}
