package console

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/charts"
)

type shownTest struct {
	*api.Comparison
	Arms  []charts.Arm
	Dates string
}

func showTest(c *api.Comparison) *shownTest {
	dates := c.Since.Time().UTC().Format(time.RFC3339) + " to " + c.Until.Time().UTC().Format(time.RFC3339)
	return &shownTest{Comparison: c, Arms: charts.Arms(c.Variants), Dates: dates}
}

func analytics(r *request) error {
	header, err := headerOf(r)
	if err != nil {
		return err
	}
	page := struct {
		Header *flagHeader
		*api.Usage
		Range              string
		Ranges, Sources    []string
		Chart, ErrorsChart *charts.Chart
		Shown              *shownTest
		Earlier            []*shownTest
	}{Header: header, Range: r.query("range"), Ranges: []string{"1h", "24h", "7d", "30d"}}
	if !slices.Contains(page.Ranges, page.Range) {
		page.Range = "7d"
		// A flag of this hour would be one thin bar in a week.
		if r.Now().Sub(header.CreatedAt.Time()) < time.Hour {
			page.Range = "1h"
		}
	}
	span, _ := api.ParseSpan(page.Range)
	page.Usage, err = r.env.Analytics.Usage(r.ctx(), header.Key, span)
	if err != nil {
		return err
	}
	if page.Experiment != nil {
		page.Shown = showTest(page.Experiment)
	}
	for _, past := range page.PastExperiments {
		if past != page.Experiment {
			page.Earlier = append(page.Earlier, showTest(past))
		}
	}
	page.Sources = slices.SortedFunc(maps.Keys(page.BySource), func(a, b string) int {
		return cmp.Or(cmp.Compare(page.BySource[b], page.BySource[a]), cmp.Compare(a, b))
	})
	page.Chart = charts.Evaluations(header.Flag.Flag, page.Usage)
	page.ErrorsChart = charts.Errors(header.Flag.Flag, page.Usage)
	return r.render("analytics", header.Key+": analytics", page)
}
