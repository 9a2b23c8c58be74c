package admin

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

type flagsList struct {
	Text     string `arg:"" optional:"" help:"Text to look for in keys, names, descriptions and owners."`
	Category string `placeholder:"NAME" predictor:"category" help:"Only this category."`
	Owner    string `placeholder:"NAME" help:"Only this owner's."`
	Stale    bool   `help:"Only stale flags, with the reason."`
}

func (o *flagsList) Run(c *Client) error {
	filter := url.Values{"q": {o.Text}, "category": {o.Category}, "owner": {o.Owner}}
	columns := "KEY STATE TARGETING CATEGORY OWNER VERSION"
	if o.Stale {
		filter.Set("stale", "true")
		columns += " STALE"
	}
	return list(c, "/features", filter, columns, func(f api.ListedFlag) []string {
		// A flag that sets nothing has none of the document's fields.
		f.Flag = cmp.Or(f.Flag, &flagset.Flag{})
		state := stateOf(f)
		if f.Stale {
			state += " (stale)"
		}
		row := []string{f.Key, state, targetingOf(f), f.Category, f.Owner, fmt.Sprint(f.Version)}
		if o.Stale {
			row = append(row, strings.Join(f.StaleReasons, "; "))
		}
		return row
	})
}

func stateOf(f api.ListedFlag) string {
	switch {
	case f.ShownKillSwitch:
		return "KILLED"
	case !f.ShownActive:
		return "inactive"
	}
	return f.State
}

func targetingOf(f api.ListedFlag) string {
	var parts []string
	if len(f.Rules) > 0 {
		parts = append(parts, english.Plural(len(f.Rules), "rule", ""))
	}
	for _, o := range f.Overrides {
		parts = append(parts, english.Plural(o.Count, string(o.Level), ""))
	}
	return strings.Join(parts, ", ")
}
