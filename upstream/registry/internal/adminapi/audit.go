package adminapi

import (
	"fmt"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// instant is a parameter that takes a time, or else how long ago.
func instant(name string, now func() time.Time) params.Param {
	return params.Parsed(name, func(text string) (wire.Time, error) {
		if ago, err := api.ParseSpan(text); err == nil && ago > 0 {
			return wire.At(now().Add(-ago)), nil
		}
		at, err := flagset.ParseTime(text)
		if err != nil {
			return 0, fmt.Errorf("must be a time, or how long ago, as 1h or 7d (%w)", err)
		}
		return wire.At(at), nil
	})
}

func listAudit(c *call) error {
	filter := store.EntryFilter{
		Flag:         c.query.Text("flag"),
		Actor:        c.query.Text("actor"),
		Action:       c.query.Text("action"),
		Since:        params.Get(c.query, "since", wire.Time(0)),
		Until:        params.Get(c.query, "until", wire.Time(0)),
		WithSegments: params.Get(c.query, "withSegments", false),
	}
	format := c.query.Text("format")
	isCSV := format == "csv" || format == "" && strings.Contains(c.r.Header.Get("Accept"), "text/csv")
	if !isCSV {
		return c.reply(c.env.Audit().Page(c.r.Context(), filter, c.paging()))
	}
	for _, name := range []string{"limit", "offset"} {
		if c.query[name] != nil {
			return params.Refuse(name, "is only for JSON, since CSV has every entry", c.route.Params)
		}
	}
	return c.env.Audit().ServeCSV(c.w, c.r, filter)
}

func verifyAudit(c *call) error { return c.reply(c.env.Audit().Verify(c.r.Context())) }
