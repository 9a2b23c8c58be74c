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

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

func (c *Client) readMetrics(key, span string) ([]byte, error) {
	return c.Raw(http.MethodGet, Path("features", key, "analytics"), url.Values{"range": {span}}, nil)
}

// Metrics shows a flag's analytics over a span.
func (c *Client) Metrics(key, span string) error {
	answer, err := c.readMetrics(key, span)
	return Show(c, answer, err, func(u api.Usage) {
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
		if u.RollbackWarning != "" {
			c.showWarnings([]string{u.RollbackWarning})
		}
		c.showTest(u)
		c.listPastTests(u)
	})
}

func (c *Client) showTest(u api.Usage) {
	x := u.Experiment
	if x == nil || x.Users() == 0 && len(x.LeftOut) == 0 {
		return
	}
	var rows [][]string
	for _, arm := range x.Variants {
		rows = append(rows, []string{
			arm.Variant,
			humanize.Comma(arm.Total),
			fmt.Sprintf("%.2f%% %s", arm.ConversionRate, arm.ConversionDifference),
			fmt.Sprintf("%.2f%% %s", arm.ErrorRate, arm.ErrorDifference),
			arm.Verdict,
		})
	}
	when := "Since " + formatTime(x.Since.Time())
	if x.Until != 0 {
		when = fmt.Sprintf("From %s to %s, when %s", formatTime(x.Since.Time()), formatTime(x.Until.Time()), x.EndedBy)
	}
	c.say("\n%s, with differences in points:\n", when)
	units := strings.ToUpper(strings.ReplaceAll(cell.Line(x.Units()), " ", "-"))
	c.table("VARIANT "+units+" CONVERSIONS ERRORS VERDICT", rows)
	c.say("\nVerdict: %s.", cell.Line(x.Verdict))
	for _, left := range x.LeftOut {
		c.say("Left out: %s %s.", humanize.Comma(left.Total), cell.Line(left.Text))
	}
	c.showWarnings(x.Warnings)
}

func (c *Client) listPastTests(u api.Usage) {
	var rows [][]string
	for _, x := range u.PastExperiments {
		from, to := formatTime(x.Since.Time()), formatTime(x.Until.Time())
		rows = append(rows, []string{from, to, humanize.Comma(x.Users()), x.Winner, x.EndedBy})
	}
	if len(rows) > 0 {
		c.say("\nFinished tests, which --json gives in full:\n")
		c.table("FROM TO COUNTED WINNER ENDED-BECAUSE", rows)
	}
}

// AllMetrics shows a line of analytics for each flag. As JSON, it is Metrics' answers by key.
func (c *Client) AllMetrics(span string) error {
	flags, err := readPages[api.ListedFlag](c, "/features", url.Values{}, math.MaxInt32)
	if err != nil {
		return err
	}
	usage := map[string]json.RawMessage{}
	for _, f := range flags.Data {
		usage[f.Key], err = c.readMetrics(f.Key, span)
		if err != nil {
			return err
		}
	}
	answer, err := json.Marshal(usage)
	return Show(c, answer, err, func(usage map[string]api.Usage) {
		row := func(key string) []string { return usageRow(key, usage[key]) }
		c.table("KEY EVALUATIONS VARIANTS ERRORS-ON ERRORS-OFF", rowsOf(slices.Sorted(maps.Keys(usage)), row))
	})
}

func usageRow(key string, u api.Usage) []string {
	var shares []string
	for _, row := range shareRows(u.ByVariant, nil, max(u.Evaluations, 1)) {
		shares = append(shares, row[0]+" "+row[2])
	}
	rate := func(r api.ErrorRate) string {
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

// EraseSamples erases what has been sampled of a user.
func (c *Client) EraseSamples(user, reason string) error {
	answer, err := c.Raw(http.MethodDelete, Path("users", user, "samples"), url.Values{"reason": {reason}}, nil)
	return Show(c, answer, err, func(done api.Erasure) {
		c.say("Erased %s. No test counts this id any more.", english.Plural(int(done.Erased), "sampled context", ""))
	})
}
