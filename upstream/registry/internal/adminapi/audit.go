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

// An instant is a time, or else how long ago.
type instant struct {
	at  time.Time
	ago time.Duration
}

func parseInstant(text string) (instant, error) {
	if ago, err := api.ParseSpan(text); err == nil && ago > 0 {
		return instant{ago: ago}, nil
	}
	at, err := flagset.ParseTime(text)
	if err != nil {
		return instant{}, fmt.Errorf("must be a time, or how long ago, as 1h or 7d (%w)", err)
	}
	return instant{at: at}, nil
}

// instant is zero for a parameter that is absent.
func (c *call) instant(name string) wire.Time {
	switch i := params.Get(c.query, name, instant{}); {
	case i.ago > 0:
		return wire.At(c.Now().Add(-i.ago))
	case !i.at.IsZero():
		return wire.At(i.at)
	}
	return 0
}

func listAudit(c *call) error {
	filter := store.EntryFilter{
		Flag:         c.query.Text("flag"),
		Actor:        c.query.Text("actor"),
		Action:       c.query.Text("action"),
		Since:        c.instant("since"),
		Until:        c.instant("until"),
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
