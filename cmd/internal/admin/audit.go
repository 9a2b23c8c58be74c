package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Audit is `flagedge audit`.
type Audit struct {
	List   auditList   `cmd:"" help:"List entries, the newest first, with what each changed."`
	Verify auditVerify `cmd:"" help:"Check the hash chain; exit 1 if an entry was changed or is missing."`
	clientOptions
}

type auditList struct {
	Flag   string `placeholder:"KEY" help:"Only this flag's, and those of its segments while it used them."`
	Actor  string `placeholder:"NAME" help:"Only this actor's."`
	Action string `placeholder:"NAME" help:"Only this action, such as kill."`
	Since  string `placeholder:"TIME" help:"Only from this time on, or from so long ago, such as 1h or 7d."`
	Limit  int    `default:"50" help:"How many."`
	CSV    bool   `name:"csv" help:"Print all of them as CSV, with the before and after."`
}

func (o *auditList) Run(c *Client) error {
	filter := url.Values{"flag": {o.Flag}, "actor": {o.Actor}, "action": {o.Action}, "since": {o.Since}}
	filter.Set("withSegments", "true")
	if !o.CSV {
		return showPages(c, "/audit", filter, o.Limit, c.showEntries)
	}
	filter.Set("format", "csv")
	text, err := c.Raw(http.MethodGet, "/audit", filter, nil)
	if err != nil {
		return err
	}
	_, err = c.Out.Write(text)
	return err
}

type auditVerify struct{ databaseOptions }

func (o *auditVerify) Run(c *Client, ctx *kong.Context) error {
	if o.direct(ctx, c) {
		verdict, err := registry.VerifyAudit(context.Background(), o.options(), c.Environment)
		return c.showVerdict(encode(verdict), err)
	}
	return c.showVerdict(c.Raw(http.MethodGet, "/audit/verify", nil, nil))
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

// showVerdict fails for a broken chain.
func (c *Client) showVerdict(answer []byte, err error) error {
	var verdict api.Verdict
	if err == nil {
		err = json.Unmarshal(answer, &verdict)
	}
	if verdict.OK || c.JSON {
		err = show(c, answer, err, func(v api.Verdict) {
			c.say("All %d entries are intact. The last hash is %s", v.Entries, v.Hash)
		})
	}
	if err == nil && !verdict.OK {
		return errors.New("the audit log is broken: " + verdict.Problem)
	}
	return err
}
