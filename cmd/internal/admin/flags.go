package admin

import (
	"encoding/json"
	"fmt"
	"math"
	"net/url"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

type listedFlag struct {
	Key, Owner, Category, State string
	StaleReasons                []string
	Version                     int64
	Active, KillSwitch, Stale   bool
	Rules                       []json.RawMessage
	Overrides                   []api.OverrideCount
}

func (f listedFlag) state() string {
	switch {
	case f.KillSwitch:
		return "KILLED"
	case !f.Active:
		return "inactive"
	}
	return f.State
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
