package console

import (
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

func (v *visit) auditLog() (err error) {
	page := struct {
		Head *flagHead
		Page registry.Page[registry.Entry]
	}{}
	filter, title := registry.EntryFilter{Flag: v.query("flag"), Actor: v.query("actor"), Action: v.query("action")}, "Audit log"
	if v.r.PathValue("key") != "" {
		if page.Head, err = v.head(); err != nil {
			return err
		}
		filter.Flag, title = page.Head.Key, page.Head.Key+": audit log"
	}
	if v.query("format") == "csv" {
		return v.service.ServeAuditCSV(v.w, v.r, filter)
	}
	if page.Page, err = v.service.Audit(v.r.Context(), filter, v.paging()); err != nil {
		return err
	}
	return v.render("audit", title, page)
}

func (v *visit) edges() error {
	edges, err := v.service.Edges(v.r.Context(), v.state)
	if err != nil {
		return err
	}
	type shownEdge struct {
		registry.Edge
		Silent bool
	}
	var troubled, well []shownEdge
	for _, e := range edges {
		// An edge reports every 5 s.
		if shown := (shownEdge{e, v.service.Now().Sub(e.LastContact.Time()) > 30*time.Second}); shown.Silent || e.Stale || e.Behind {
			troubled = append(troubled, shown)
		} else {
			well = append(well, shown)
		}
	}
	return v.render("edges", "Edges", struct {
		Revision int64
		Page     registry.Page[shownEdge]
	}{v.state.Document.Revision, registry.Paged(slices.Concat(troubled, well), v.paging())})
}

func (v *visit) tokens() error { return v.renderTokens(newForm(), nil) }

func (v *visit) renderTokens(form field, issued *registry.IssuedToken) error {
	tokens := slices.Clone(v.service.State().Tokens())
	slices.Reverse(tokens)
	return v.render("tokens", "Tokens", struct {
		Form   field
		Issued *registry.IssuedToken
		Page   registry.Page[registry.Token]
	}{form, issued, registry.Paged(tokens, v.paging())})
}

func (v *visit) changeTokens() error {
	form := formOf(v.r.PostForm)
	if id := form.get("revoke"); id != "" {
		if err := v.service.RevokeToken(v.r.Context(), v.actor, id, ""); err != nil {
			return err
		}
		return v.finish("/admin/tokens", "revoked")
	}
	issued, err := v.service.CreateToken(v.r.Context(), v.actor, registry.NewToken{Name: form.get("name"), Role: registry.Role(form.get("role")), Tenant: form.get("tenant")})
	if err == nil {
		return v.renderTokens(newForm(), &issued)
	}
	refusal := v.service.AsRefusal(err)
	if form.form.problems = refusal.Problems; refusal.Problems == nil {
		form.form.problems = flagset.Problems{{Field: "name", Cause: strings.TrimPrefix(refusal.Message, "name: ")}}
	}
	return v.renderTokens(form, nil)
}
