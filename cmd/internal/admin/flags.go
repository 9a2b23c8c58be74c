package admin

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/upstream/registry"
)

type listedFlag struct {
	Key, Owner, Category      string
	Version                   int64
	Active, KillSwitch, Stale bool
	GlobalValue               json.RawMessage
	Percentage                *float64
	Rules                     []json.RawMessage
	Overrides                 []registry.OverrideCount
}

func (f listedFlag) state() string {
	switch {
	case f.KillSwitch:
		return "KILLED"
	case !f.Active:
		return "inactive"
	case f.Percentage != nil:
		return fmt.Sprint(*f.Percentage, "%")
	case f.GlobalValue[0] == '"':
		return "variants"
	}
	return strings.NewReplacer("true", "on", "false", "off").Replace(string(f.GlobalValue))
}

func (f listedFlag) targeting() string {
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
	const columns = "KEY STATE TARGETING CATEGORY OWNER VERSION"
	return list(c, "/features", filter, math.MaxInt32, columns, func(f listedFlag) []string {
		state := f.state()
		if f.Stale {
			state += " (stale)"
		}
		return []string{f.Key, state, f.targeting(), f.Category, f.Owner, fmt.Sprint(f.Version)}
	})
}

// Metrics shows a flag's analytics over a span.
func (c *Client) Metrics(key, span string) error {
	answer, err := c.Raw(http.MethodGet, Path("features", key, "analytics"), url.Values{"range": {span}}, nil)
	return Show(c, answer, err, func(u registry.Usage) {
		c.say("%s: %s evaluations in %s.\n", key, humanize.Comma(u.Evaluations), span)
		if u.Evaluations > 0 {
			c.table("VARIANT EVALUATIONS SHARE USERS", shareRows(u.ByVariant, u.UsersByVariant, u.Evaluations))
			c.say("")
			c.table("SOURCE EVALUATIONS SHARE", shareRows(u.BySource, nil, u.Evaluations))
		}
		if u.Enabled.Total+u.Disabled.Total > 0 {
			c.say("\nErrors: %.1f%% of %d runs with the flag on, and %.1f%% of %d with it off.",
				u.Enabled.Percent, u.Enabled.Total, u.Disabled.Percent, u.Disabled.Total)
		}
	})
}

// shareRows has each name's count and share of the total, and its users unless that map is nil.
func shareRows(counts, users map[string]int64, total int64) (rows [][]string) {
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		share := 100 * float64(counts[name]) / float64(total)
		row := []string{name, humanize.Comma(counts[name]), fmt.Sprintf("%.1f%%", share)}
		if users != nil {
			row = append(row, humanize.Comma(users[name]))
		}
		rows = append(rows, row)
	}
	return rows
}
