package admin

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

// ListAudit lists the newest entries that pass the API's filters, each over the fields that it changed.
func (c *Client) ListAudit(filter url.Values, limit int) error {
	return showPages(c, "/audit", filter, limit, c.showEntries)
}

func (c *Client) showEntries(entries []api.Entry) {
	const maxFields = 10
	// The table is laid out whole, so that the lines between its rows do not break its columns.
	var laidOut strings.Builder
	(&Client{Out: &laidOut}).table("# TIME ACTOR ACTION WHAT VERSION REASON", rowsOf(entries, entryRow))
	lines := strings.Split(laidOut.String(), "\n")
	c.say("%s", lines[0])
	for i, e := range entries {
		c.say("%s", lines[i+1])
		if e.Kind == "approval" {
			continue
		}
		c.sayIfSet("  promoted from", e.PromotedFrom)
		if e.ApprovalUnverified {
			c.say("  approval: %q (unverified)", e.ApprovalRef)
		} else if e.ApprovalRef != "" {
			c.say("  approval: %q", e.ApprovalRef)
		}
		if slices.Contains([]string{api.KindFlag, api.KindSegment, api.KindPlan}, e.Kind) {
			c.showFields(api.Delta{Before: e.Before, After: e.After}, maxFields)
		}
	}
}

func entryRow(e api.Entry) []string {
	version := ""
	if e.Version > 0 {
		version = fmt.Sprint(e.Version)
	}
	actor := cmp.Or(e.ActorName, e.Actor)
	if e.RequestedBy != "" && e.RequestedBy != e.Actor {
		actor = cmp.Or(e.RequestedByName, e.RequestedBy) + ", applied by " + actor
	}
	return []string{fmt.Sprint(e.Sequence), formatTime(e.Time.Time()), actor, e.Action, e.Name, version, e.Reason}
}

// ShowVerdict fails for a broken chain.
func (c *Client) ShowVerdict(answer []byte, err error) error {
	var verdict api.Verdict
	if err == nil {
		err = json.Unmarshal(answer, &verdict)
	}
	if verdict.OK || c.JSON {
		err = Show(c, answer, err, func(v api.Verdict) {
			c.say("All %d entries are intact. The last hash is %s", v.Entries, v.Hash)
		})
	}
	if err == nil && !verdict.OK {
		return errors.New("the audit log is broken: " + verdict.Problem)
	}
	return err
}
