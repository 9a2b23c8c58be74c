package adminapi

import (
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

func listHeldStops(c *call) error {
	held, err := c.env.HeldStops(c.r.Context(), c.state)
	return list(c, held, err)
}

func releaseHeldStops(c *call) error {
	f := c.fields()
	shown := f.text("shown")
	reason, err := f.reasonAlone()
	if err != nil {
		return err
	}
	release := environment.Release{Flag: c.state.KeyOf(c.path["key"]), Reason: reason, Shown: shown}
	return c.reply(c.env.Release(c.r.Context(), c.actor, release))
}
