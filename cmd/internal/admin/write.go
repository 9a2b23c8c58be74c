package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

// writeOptions are what every write takes beside the change itself.
type writeOptions struct {
	Reason      string `placeholder:"TEXT" help:"Why, for the audit log."`
	ApprovalRef string `placeholder:"REF" help:"The approval that allows this change."`
	Ask         bool   `help:"Ask for this change to be approved, instead of making it."`
	Evidence    string `placeholder:"TEXT" help:"With --ask: what a sensitive flag's approvers should see."`
	DryRun      bool   `help:"Show what would change, and for how much of recent traffic, and write nothing."`

	// query has the route's own options, and ifMatch the tag that the write is meant for.
	query   url.Values
	ifMatch string
}

// idsFile is an option of the writes that name ids.
type idsFile struct {
	IDsFrom string `name:"ids-from" placeholder:"FILE" predictor:"file" help:"Also the ids in this file, one a line; - for standard input."`
}

// withListed adds the file's ids to those that were typed. There must be at least one.
func (o idsFile) withListed(c *Client, ids []string) ([]string, error) {
	if o.IDsFrom != "" {
		listed, err := c.ReadIDs(o.IDsFrom)
		if err != nil {
			return nil, err
		}
		ids = slices.Concat(ids, listed)
	}
	if len(ids) == 0 {
		return nil, usagef("name an id, or a file of them with --ids-from")
	}
	return ids, nil
}

// write makes a change, or previews it, or asks for it to be approved.
func (c *Client) write(method, path string, body []byte, o writeOptions) error {
	if o.Ask && !o.DryRun {
		if len(o.query) > 0 {
			path += "?" + o.query.Encode()
		}
		return c.ask(method, api.Base+path, body, o)
	}
	answer, err := c.sendWrite(method, path, body, o)
	return c.showWrite(answer, err, o)
}

func (c *Client) sendWrite(method, path string, body []byte, o writeOptions) ([]byte, error) {
	query := url.Values{"reason": {o.Reason}, "approvalRef": {o.ApprovalRef}}
	maps.Copy(query, o.query)
	if o.DryRun {
		query.Set("dryRun", "true")
	}
	answer, err := c.rawIf(o.ifMatch, method, path, query, body)
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Needs != nil && o.ApprovalRef == "" {
		return nil, fmt.Errorf("%w; run this again with --ask to ask for that", err)
	}
	return answer, err
}

func (c *Client) showWrite(answer []byte, err error, o writeOptions) error {
	if o.DryRun {
		return show(c, answer, err, c.showPreview)
	}
	return c.showWritten(answer, err)
}

// showWritten takes either form of a write's answer.
func (c *Client) showWritten(answer []byte, err error) error {
	var members map[string]json.RawMessage
	if json.Unmarshal(answer, &members) == nil && members["key"] != nil {
		return show(c, answer, err, c.showWrittenFlag)
	}
	return show(c, answer, err, c.showWrittenDocument)
}

func (c *Client) showWrittenDocument(w api.WrittenDocument) {
	WriteReport(c.Out, w.Report)
	c.say("The document is at revision %d%s.", w.Revision, c.where())
	c.showGains(w.Gains)
	c.showWarnings(w.Warnings)
}

func (c *Client) showWrittenFlag(w api.WrittenFlag) {
	c.showVersion(w)
	c.showGains(w.Gains)
	c.showWarnings(w.Warnings)
	if still := w.StillApplies; still != nil {
		c.say("Still applying: %d overrides that turn it on, and %d rules that turn it off.",
			still.OverrideCount, len(still.Rules))
		if still.OverrideCount > 0 || still.UserOptIn || still.ExpiredDefault {
			c.say("Some may still have it on. To switch it off for everyone, kill it.")
		}
	}
	c.showStillOn(w)
}

func (c *Client) showVersion(w api.WrittenFlag) {
	killed := ""
	if w.ShownKillSwitch {
		killed = ", and its kill switch is set"
	}
	c.say("%s is at version %d%s%s.", w.Key, w.Version, c.where(), killed)
	for _, account := range w.Report {
		if account.Effect == "unchanged" {
			c.say("  Nothing changed.")
		}
		writeDetails(c.Out, account)
	}
}

// parseFields makes a patch of FIELD=VALUE pairs. A value is JSON, or else text; a field may be a dotted path.
func parseFields(pairs []string) (map[string]any, error) {
	patch := map[string]any{}
	for _, pair := range pairs {
		path, text, found := strings.Cut(pair, "=")
		if !found || path == "" {
			return nil, usagef("%q is not FIELD=VALUE", pair)
		}
		var value any = text
		if json.Valid([]byte(text)) {
			value = json.RawMessage(text)
		}
		setPath(patch, strings.Split(path, "."), value)
	}
	return patch, nil
}

// setPath makes the objects on the way to a field, in place of whatever else is there.
func setPath(into map[string]any, names []string, value any) {
	last := len(names) - 1
	for _, name := range names[:last] {
		inner, ok := into[name].(map[string]any)
		if !ok {
			inner = map[string]any{}
			into[name] = inner
		}
		into = inner
	}
	into[names[last]] = value
}
