package admin

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/cmd/internal/offline"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

func (c *Client) showPreview(p api.Preview) {
	for _, account := range p.Report {
		c.say("would be %s: %s %s", account.Effect, account.Kind, cell.Line(account.Name))
		writeDetails(c.Out, account)
	}
	c.showEffect(p)
	if p.Needs != nil {
		c.say("It would need %s.", p.Needs)
	}
	c.say("%s", cmp.Or(p.Refusal, "Nothing was written."))
}

// showEffect says who would get another answer, at once and at each step.
func (c *Client) showEffect(p api.Preview) {
	c.showGains(p.Gains)
	c.showWarnings(p.Warnings)
	if len(p.Steps) > 0 {
		c.say("\nAt once:")
	}
	_ = offline.WriteDiff(c.Out, &p.Diff)
	for _, s := range p.Steps {
		c.say("\nFrom %s UTC:", formatTime(s.At))
		for _, key := range slices.Sorted(maps.Keys(s.Serves)) {
			c.say("%s serves: %s", key, cell.Line(s.Serves[key]))
		}
		_ = offline.WriteDiff(c.Out, &table.Diff{Contexts: s.Contexts, Changed: s.Changed, Flags: s.Flags})
	}
	if p.MoreSteps > 0 {
		c.say("Warning: %d later steps were not replayed.", p.MoreSteps)
	}
	if p.TooFew {
		c.say("Warning: too few users have been sampled for that share to be trusted.")
	}
}

func (c *Client) showGains(gains []api.Gain) {
	for _, g := range gains {
		c.say("%s", cell.Paragraph(g.Text))
	}
}
