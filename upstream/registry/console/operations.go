package console

import (
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry"
)

func (v *visit) auditLog() (err error) {
	page := struct {
		Head *flagHead
		// Deletion stands in for Head, for a flag that is gone.
		Deletion *registry.Entry
		Page     registry.Page[registry.Entry]
	}{}
	title := "Audit log"
	filter := registry.EntryFilter{
		Flag:         v.query("flag"),
		WithSegments: true,
		Actor:        v.query("actor"),
		Action:       v.query("action"),
		Since:        v.midnight("since", 0),
		Until:        v.midnight("until", 1),
	}
	if key := v.r.PathValue("key"); key != "" {
		page.Head, err = v.head()
		if err != nil {
			page.Deletion = v.deletionOf(key)
		}
		if err != nil && page.Deletion == nil {
			return err
		}
		filter.Flag = key
		title = key + ": history"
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
