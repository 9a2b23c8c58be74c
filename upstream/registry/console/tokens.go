package console

import (
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

func (v *visit) tokens() error { return v.renderTokens(newForm(), nil) }

func (v *visit) renderTokens(form field, issued *registry.IssuedToken) error {
	// The visit's own state is from before a token was issued.
	tokens := v.service.State().TokensFor(v.actor)
	slices.Reverse(tokens)
	return v.render("tokens", "Tokens", struct {
		Form   field
		Issued *registry.IssuedToken
		Page   registry.Page[registry.Token]
	}{Form: form, Issued: issued, Page: registry.Paged(tokens, v.paging())})
}

func (v *visit) changeTokens() error {
	form := formOf(v.r.PostForm)
	if id := form.get("revoke"); id != "" {
		if err := v.service.RevokeToken(v.r.Context(), v.actor, id, ""); err != nil {
			return err
		}
		return v.finish("/admin/tokens", "revoked")
	}
	issued, err := v.service.CreateToken(v.r.Context(), v.actor, registry.NewToken{
		Name:        form.get("name"),
		Role:        registry.Role(form.get("role")),
		Tenant:      form.get("tenant"),
		Environment: form.get("scope"),
	})
	if err == nil {
		return v.renderTokens(newForm(), &issued)
	}
	refusal := v.service.AsRefusal(err)
	form.form.problems = refusal.Problems
	if refusal.Problems == nil {
		form.form.problems = flagset.Problems{{Field: "name", Cause: strings.TrimPrefix(refusal.Message, "name: ")}}
	}
	return v.renderTokens(form, nil)
}
