package console

import (
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
)

func tokens(r *request) error { return renderTokens(r, forms.New(nil), nil) }

func renderTokens(r *request, form forms.Field, issued *api.IssuedToken) error {
	// The request's own state is from before a token was issued.
	tokens := r.env.Known().TokensFor(r.actor)
	slices.Reverse(tokens)
	page := struct {
		Form   forms.Field
		Issued *api.IssuedToken
		// Command uses the token that has been issued.
		Command string
		Page    api.Page[api.Token]
	}{Form: form, Issued: issued, Page: api.Paged(tokens, r.paging())}
	if issued != nil {
		page.Command = firstCommand(r, issued)
	}
	return r.render("tokens", "Tokens", page)
}

func people(r *request) error {
	all, err := r.Directory.People(r.ctx(), r.actor)
	if err != nil {
		return err
	}
	return r.render("people", "People", api.Paged(all, r.paging()))
}

func changeTokens(r *request) error {
	form := r.form()
	if id := form.Get("revoke"); id != "" {
		if err := r.Directory.RevokeToken(r.ctx(), r.actor, id, ""); err != nil {
			return err
		}
		return r.redirectWithFlash("/admin/tokens", "revoked")
	}
	issued, err := r.Directory.CreateToken(r.ctx(), r.actor, api.NewToken{
		Name:        form.Get("name"),
		Role:        api.Role(form.Get("role")),
		Tenant:      form.Get("tenant"),
		Environment: form.Get("scope"),
	})
	if err == nil {
		return renderTokens(r, forms.New(nil), &issued)
	}
	refusal := r.Failures.AsRefusal(err)
	form.SetProblems(refusal.Problems...)
	if refusal.Problems == nil {
		form.SetProblems(flagset.Problem{Field: "name", Cause: strings.TrimPrefix(refusal.Message, "name: ")})
	}
	return renderTokens(r, form, nil)
}
