package admin

import (
	"net/http"
	"net/url"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Samples is `flagedge samples`.
type Samples struct {
	Erase samplesErase `cmd:"" help:"Erase every sampled context of one user."`
	clientOptions
}

type samplesErase struct {
	User   string `arg:"" help:"The userId or targetingKey."`
	Reason string `placeholder:"TEXT" help:"Why, for the audit log, which does not get the id."`
}

func (o *samplesErase) Run(c *Client) error {
	if o.User == "" {
		return usagef("the user's id is empty")
	}
	query := url.Values{"reason": {o.Reason}}
	return call(c, http.MethodDelete, pathOf("users", o.User, "samples"), query, func(done api.Erasure) {
		c.say("Erased %s. No test counts this id any more.", english.Plural(int(done.Erased), "sampled context", ""))
	})
}
