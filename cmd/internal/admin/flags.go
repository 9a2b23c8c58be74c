package admin

import (
	"cmp"
	"fmt"
	"math"
	"net/url"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

func stateOf(f api.ListedFlag) string {
	switch {
	case f.ShownKillSwitch:
		return "KILLED"
	case !f.ShownActive:
		return "inactive"
	}
	return f.State
}

func targetingOf(f api.ListedFlag) string {
	var parts []string
	if len(f.Rules) > 0 {
		parts = append(parts, english.Plural(len(f.Rules), "rule", ""))
	}
	for _, o := range f.Overrides {
		parts = append(parts, english.Plural(o.Count, string(o.Level), ""))
	}
	return strings.Join(parts, ", ")
}

// ListFlags lists the flags that pass the API's filters.
func (c *Client) ListFlags(filter url.Values) error {
	columns := "KEY STATE TARGETING CATEGORY OWNER VERSION"
	onlyStale := filter.Get("stale") == "true"
	if onlyStale {
		columns += " STALE"
	}
	return list(c, "/features", filter, math.MaxInt32, columns, func(f api.ListedFlag) []string {
		// A flag that sets nothing has none of the document's fields.
		f.Flag = cmp.Or(f.Flag, &flagset.Flag{})
		state := stateOf(f)
		if f.Stale {
			state += " (stale)"
		}
		row := []string{f.Key, state, targetingOf(f), f.Category, f.Owner, fmt.Sprint(f.Version)}
		if onlyStale {
			row = append(row, strings.Join(f.StaleReasons, "; "))
		}
		return row
	})
}
