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

// ListFlags lists the flags that pass the API's filters.
func (c *Client) ListFlags(filter url.Values) error {
	type flag struct {
		Key, Owner, Category      string
		Version                   int64
		Active, KillSwitch, Stale bool
		GlobalValue               json.RawMessage
		Percentage                *float64
		Rules                     []json.RawMessage
		Overrides                 []registry.OverrideCount
	}
	return list(c, "/features", filter, math.MaxInt32, "KEY STATE TARGETING CATEGORY OWNER VERSION", func(f flag) []string {
		state := strings.NewReplacer("true", "on", "false", "off").Replace(string(f.GlobalValue))
		switch {
		case f.KillSwitch:
			state = "KILLED"
		case !f.Active:
			state = "inactive"
		case f.Percentage != nil:
			state = fmt.Sprint(*f.Percentage, "%")
		case f.GlobalValue[0] == '"':
			state = "variants"
		}
		if f.Stale {
			state += " (stale)"
		}
		var targeting []string
		if len(f.Rules) > 0 {
			targeting = append(targeting, english.Plural(len(f.Rules), "rule", ""))
		}
		for _, o := range f.Overrides {
			targeting = append(targeting, english.Plural(o.Count, string(o.Level), ""))
		}
		return []string{f.Key, state, strings.Join(targeting, ", "), f.Category, f.Owner, fmt.Sprint(f.Version)}
	})
}

// Metrics shows a flag's analytics over a span.
func (c *Client) Metrics(key, span string) error {
	answer, err := c.Raw(http.MethodGet, Path("features", key, "analytics"), url.Values{"range": {span}}, nil)
	return Show(c, answer, err, func(u registry.Usage) {
		c.say("%s: %s evaluations in %s.\n", key, humanize.Comma(u.Evaluations), span)
		rows := func(counts, users map[string]int64) (all [][]string) {
			for _, name := range slices.Sorted(maps.Keys(counts)) {
				row := []string{name, humanize.Comma(counts[name]), fmt.Sprintf("%.1f%%", 100*float64(counts[name])/float64(u.Evaluations))}
				if users != nil {
					row = append(row, humanize.Comma(users[name]))
				}
				all = append(all, row)
			}
			return all
		}
		if u.Evaluations > 0 {
			c.table("VARIANT EVALUATIONS SHARE USERS", rows(u.ByVariant, u.UsersByVariant))
			c.say("")
			c.table("SOURCE EVALUATIONS SHARE", rows(u.BySource, nil))
		}
		if u.Enabled.Total+u.Disabled.Total > 0 {
			c.say("\nErrors: %.1f%% of %d runs with the flag on, and %.1f%% of %d with it off.", u.Enabled.Percent, u.Enabled.Total, u.Disabled.Percent, u.Disabled.Total)
		}
	})
}
