package adminapi

import (
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// instant takes a time, or how long ago.
func (c *call) instant(name string) (wire.Time, error) {
	text := c.r.URL.Query().Get(name)
	if text == "" {
		return 0, nil
	}
	if ago, err := wire.ParseSpan(text); err == nil && ago > 0 {
		return wire.At(c.Now().Add(-ago)), nil
	}
	at, err := flagset.ParseTime(text)
	if err != nil {
		return 0, badRequest("%s: %v; or say how long ago, as 1h or 7d", name, err)
	}
	return wire.At(at), nil
}

func listAudit(c *call) error {
	paging, err := c.paging()
	if err != nil {
		return err
	}
	since, err := c.instant("since")
	if err != nil {
		return err
	}
	until, err := c.instant("until")
	if err != nil {
		return err
	}
	withSegments, err := c.boolean("withSegments")
	if err != nil {
		return err
	}
	query := c.r.URL.Query()
	filter := store.EntryFilter{
		Flag:         query.Get("flag"),
		Actor:        query.Get("actor"),
		Action:       query.Get("action"),
		Since:        since,
		Until:        until,
		WithSegments: withSegments != nil && *withSegments,
	}
	if query.Get("format") == "csv" || strings.Contains(c.r.Header.Get("Accept"), "text/csv") {
		return c.env.Audit().ServeCSV(c.w, c.r, filter)
	}
	return c.reply(c.env.Audit().Page(c.r.Context(), filter, paging))
}

func verifyAudit(c *call) error { return c.reply(c.env.Audit().Verify(c.r.Context())) }
