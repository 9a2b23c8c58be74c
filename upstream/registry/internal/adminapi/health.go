package adminapi

import (
	"github.com/flagedge/flagedge/upstream/registry/api"
)

func serveHealth(c *call) error { return c.ok(api.Health{Status: "ok"}) }

func serveReadiness(c *call) error {
	if err := c.Ready(c.r.Context()); err != nil {
		return err
	}
	return serveHealth(c)
}

func serveMetrics(c *call) error {
	c.Metrics.ServeHTTP(c.w, c.r)
	return nil
}
