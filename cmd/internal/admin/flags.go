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
	Key, Owner, Category, State string
	StaleReasons                []string
	Version                     int64
	Active, KillSwitch, Stale   bool
	GlobalValue                 json.RawMessage
	Percentage                  *float64
	Rules                       []json.RawMessage
	Overrides                   []registry.OverrideCount
}

func (f listedFlag) state() string {
	switch {
	case f.KillSwitch:
		return "KILLED"
	case !f.Active:
		return "inactive"
	case f.State != "":
		return f.State
	}
	// A registry of the first release gives no state.
	switch {
	case f.Percentage != nil:
		return fmt.Sprint(*f.Percentage, "%")
	case strings.HasPrefix(string(f.GlobalValue), `"`):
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
	columns := "KEY STATE TARGETING CATEGORY OWNER VERSION"
	onlyStale := filter.Get("stale") == "true"
	if onlyStale {
		columns += " STALE"
	}
	return list(c, "/features", filter, math.MaxInt32, columns, func(f listedFlag) []string {
		state := f.state()
		if f.Stale {
			state += " (stale)"
		}
		row := []string{f.Key, state, f.targeting(), f.Category, f.Owner, fmt.Sprint(f.Version)}
		if onlyStale {
			row = append(row, strings.Join(f.StaleReasons, "; "))
		}
		return row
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

// AllMetrics shows a line of analytics for each flag. As JSON, it is Metrics' answers by key.
func (c *Client) AllMetrics(span string) error {
	flags, err := c.pages("/features", url.Values{}, math.MaxInt32)
	if err != nil {
		return err
	}
	usage := map[string]json.RawMessage{}
	for _, text := range flags.Data {
		var f listedFlag
		if err := json.Unmarshal(text, &f); err != nil {
			return err
		}
		path := Path("features", f.Key, "analytics")
		usage[f.Key], err = c.Raw(http.MethodGet, path, url.Values{"range": {span}}, nil)
		if err != nil {
			return err
		}
	}
	answer, err := json.Marshal(usage)
	return Show(c, answer, err, func(usage map[string]registry.Usage) {
		var rows [][]string
		for _, key := range slices.Sorted(maps.Keys(usage)) {
			rows = append(rows, usageRow(key, usage[key]))
		}
		c.table("KEY EVALUATIONS VARIANTS ERRORS-ON ERRORS-OFF", rows)
	})
}

func usageRow(key string, u registry.Usage) []string {
	var shares []string
	for _, row := range shareRows(u.ByVariant, nil, max(u.Evaluations, 1)) {
		shares = append(shares, row[0]+" "+row[2])
	}
	rate := func(r registry.ErrorRate) string {
		if r.Total == 0 {
			return ""
		}
		return fmt.Sprintf("%.1f%%", r.Percent)
	}
	return []string{key, humanize.Comma(u.Evaluations), strings.Join(shares, ", "), rate(u.Enabled), rate(u.Disabled)}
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
