package adminapi

import (
	"slices"

	"github.com/dustin/go-humanize/english"
)

func serveMetrics(c *call) error {
	c.Metrics.ServeHTTP(c.w, c.r)
	return nil
}

func eraseSamples(c *call) error {
	// There is no dry run, so asking for one must not erase.
	if err := c.onlyQuery("reason"); err != nil {
		return err
	}
	reason, err := c.reasonAlone()
	if err != nil {
		return err
	}
	erased, err := c.env.Analytics.EraseSamples(c.r.Context(), c.actor, c.r.PathValue("id"), reason)
	return c.reply(map[string]int64{"erased": erased}, err)
}

// onlyQuery refuses any other parameter.
func (c *call) onlyQuery(known ...string) error {
	known = append(known, "environment")
	for name := range c.r.URL.Query() {
		if !slices.Contains(known, name) {
			return badRequest("unknown query parameter %.120q; this write takes %s",
				name, english.WordSeries(known, "and"))
		}
	}
	return nil
}
