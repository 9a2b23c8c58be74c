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

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

type flagsMetrics struct {
	Key   string `arg:"" optional:"" help:"The flag. Without it, a line for each."`
	Range string `default:"7d" placeholder:"DURATION" help:"How far back (default: ${default})."`
}

func (o *flagsMetrics) Run(c *Client) error {
	if o.Key == "" {
		return c.allMetrics(o.Range)
	}
	answer, err := c.readMetrics(o.Key, o.Range)
	return show(c, answer, err, func(u api.Usage) {
		c.say("%s: %s evaluations in %s.\n", o.Key, humanize.Comma(u.Evaluations), o.Range)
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

func (c *Client) readMetrics(key, span string) ([]byte, error) {
	return c.Raw(http.MethodGet, pathOf("features", key, "analytics"), url.Values{"range": {span}}, nil)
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

// allMetrics shows a line of analytics for each flag. As JSON, it is each flag's answer by its key.
func (c *Client) allMetrics(span string) error {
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
	return show(c, encode(usage), nil, func(usage map[string]api.Usage) {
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
