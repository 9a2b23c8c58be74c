package console

import (
	"slices"
	"strconv"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func auditLog(r *request) (err error) {
	page := struct {
		Header *flagHeader
		// Deletion stands in for Header, for a flag that is gone.
		Deletion *api.Entry
		Page     api.Page[api.Entry]
	}{}
	title := "Audit log"
	filter := store.EntryFilter{
		Flag:         r.query("flag"),
		WithSegments: true,
		Actor:        r.query("actor"),
		Action:       r.query("action"),
		Since:        queryDate(r, "since", 0),
		Until:        queryDate(r, "until", 1),
	}
	if key := r.http.PathValue("key"); key != "" {
		page.Header, err = headerOf(r)
		if err != nil {
			page.Deletion = deletionOf(r, key)
		}
		if err != nil && page.Deletion == nil {
			return err
		}
		filter.Flag = key
		title = key + ": history"
	}
	if r.query("format") == "csv" {
		return r.env.Audit().ServeCSV(r.w, r.http, filter)
	}
	page.Page, err = r.env.Audit().Page(r.ctx(), filter, r.paging())
	if err != nil {
		return err
	}
	return r.render("audit", title, page)
}

// queryDate reads a date as the midnight so many days on. The script sends the zone's offset with it, in minutes.
func queryDate(r *request, name string, daysOn int) wire.Time {
	day, err := time.Parse(time.DateOnly, r.query(name))
	if err != nil {
		return 0
	}
	offset, _ := strconv.Atoi(r.query(name + ".offset"))
	return wire.At(day.AddDate(0, 0, daysOn).Add(time.Duration(offset) * time.Minute))
}

func edges(r *request) error {
	edges, err := r.env.Analytics.Edges(r.ctx(), r.state)
	if err != nil {
		return err
	}
	type edgeRow struct {
		api.Edge
		Silent bool
	}
	var unhealthy, healthy []edgeRow
	for _, e := range edges {
		// An edge reports every 5 s.
		silent := r.Now().Sub(e.LastContact.Time()) > 30*time.Second
		shown := edgeRow{Edge: e, Silent: silent}
		if silent || e.Stale || e.Behind || len(e.Held) > 0 {
			unhealthy = append(unhealthy, shown)
		} else {
			healthy = append(healthy, shown)
		}
	}
	return r.render("edges", "Edges", struct {
		Revision int64
		Page     api.Page[edgeRow]
		Command  string
	}{
		Revision: r.state.Document.Revision,
		Page:     api.Paged(slices.Concat(unhealthy, healthy), r.paging()),
		Command:  edgeCommand(r, "TOKEN", r.state.Environment().Name),
	})
}
