package console

import (
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry"
)

func (v *visit) auditLog() (err error) {
	page := struct {
		Head *flagHead
		Page registry.Page[registry.Entry]
	}{}
	title := "Audit log"
	filter := registry.EntryFilter{Flag: v.query("flag"), Actor: v.query("actor"), Action: v.query("action")}
	if v.r.PathValue("key") != "" {
		page.Head, err = v.head()
		if err != nil {
			return err
		}
		filter.Flag = page.Head.Key
		title = page.Head.Key + ": audit log"
	}
	if v.query("format") == "csv" {
		return v.service.ServeAuditCSV(v.w, v.r, filter)
	}
	page.Page, err = v.service.Audit(v.r.Context(), filter, v.paging())
	if err != nil {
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
		silent := v.service.Now().Sub(e.LastContact.Time()) > 30*time.Second
		shown := shownEdge{Edge: e, Silent: silent}
		if silent || e.Stale || e.Behind {
			troubled = append(troubled, shown)
		} else {
			well = append(well, shown)
		}
	}
	return v.render("edges", "Edges", struct {
		Revision int64
		Page     registry.Page[shownEdge]
	}{Revision: v.state.Document.Revision, Page: registry.Paged(slices.Concat(troubled, well), v.paging())})
}
