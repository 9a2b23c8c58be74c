package admin

import (
	"cmp"
	"encoding/json"
	"math"
	"net/http"
	"net/url"
	"strings"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Ask asks for a write to be approved.
func (c *Client) Ask(method, path string, body []byte, o WriteOptions) error {
	request := api.ApprovalRequest{Method: method, Path: path, Body: body, Reason: o.Reason}
	// Text always encodes.
	request.Evidence, _ = json.Marshal(o.Evidence)
	if len(body) > 0 && !json.Valid(body) {
		request.Body, _ = json.Marshal(string(body))
	}
	text, err := json.Marshal(request)
	if err != nil {
		return err
	}
	answer, err := c.rawIf(o.ifMatch, http.MethodPost, "/approvals", nil, text)
	return Show(c, answer, err, c.showApproval)
}

func (c *Client) showApproval(a api.Approval) {
	switch a.Status {
	case api.Pending:
		c.say("%s is pending%s, and needs %s.", a.Ref, c.where(), cmp.Or(a.Lacks, "others"))
	case api.Approved:
		c.say("%s is approved. To make the change: flagedge approvals apply %[1]s%s", a.Ref, c.option())
	case api.Outdated:
		// A tenant-admin is not told what changed.
		by := cmp.Or(strings.Join(a.OutdatedBy, ", "), "its flag")
		c.say("%s is outdated by a change to %s.", a.Ref, cell.Text(by))
	default:
		c.say("%s is %s.", a.Ref, a.Status)
	}
}

// ShowApproval writes a request out for whoever must decide on it.
func (c *Client) ShowApproval(ref string) error {
	const maxFields = 1000
	answer, err := c.Raw(http.MethodGet, Path("approvals", ref), nil, nil)
	return Show(c, answer, err, func(a api.Approval) {
		c.showApproval(a)
		requester := cmp.Or(a.RequestedByName, a.RequestedBy)
		c.say("\n%s asked at %s to %s %s.",
			cell.Line(requester), formatTime(a.CreatedAt.Time()), a.Action, cell.Line(cmp.Or(a.Name, "the document")))
		c.sayIfSet("Reason", a.Reason)
		c.sayIfSet("Evidence", a.Evidence)
		c.say("It needs %s in all, and lapses at %s.", cell.Line(a.Needs.String()), formatTime(a.ExpiresAt.Time()))
		for _, signature := range a.Signatures {
			c.showSignature("Approved", signature)
		}
		if a.Closed != nil {
			c.showSignature("Closed", *a.Closed)
		}
		for _, d := range a.Deltas {
			c.say("\n%s %s %s", d.Effect(), d.Kind, cell.Line(d.Name))
			c.showFields(d, maxFields)
		}
		c.showEffectOf(ref)
	})
}

// showEffectOf says nothing of a request that is closed, or to someone who may not see the traffic.
func (c *Client) showEffectOf(ref string) {
	var p api.Preview
	answer, err := c.Raw(http.MethodGet, Path("approvals", ref, "preview"), nil, nil)
	if err != nil || json.Unmarshal(answer, &p) != nil {
		return
	}
	c.say("")
	for _, account := range p.Report {
		if account.Serves != "" {
			c.say("%s would serve: %s", account.Name, cell.Line(account.Serves))
		}
	}
	c.showEffect(p)
}

func (c *Client) showSignature(verb string, s api.Signature) {
	c.say("%s by %s at %s.", verb, cell.Line(s.Shown()), formatTime(s.Time.Time()))
	c.sayIfSet("  Comment", s.Comment)
}

func (c *Client) sayIfSet(label, text string) {
	if text != "" {
		c.say("%s: %s", label, cell.Line(text))
	}
}

// Decide takes "approve", "reject" or "apply".
func (c *Client) Decide(ref, verb, reason string) error {
	answer, err := c.Raw(http.MethodPost, Path("approvals", ref, verb), url.Values{"reason": {reason}}, nil)
	if verb == "apply" {
		return c.showWritten(answer, err)
	}
	return Show(c, answer, err, c.showApproval)
}

// ListApprovals lists those with a status, or all.
func (c *Client) ListApprovals(status string) error {
	const columns = "REF STATUS CHANGE BY LACKS REASON"
	filter := url.Values{"status": {status}}
	return list(c, "/approvals", filter, math.MaxInt32, columns, func(a api.Approval) []string {
		requester := cmp.Or(a.RequestedByName, a.RequestedBy)
		return []string{a.Ref, string(a.Status), string(a.Action) + " " + a.Name, requester, a.Lacks, a.Reason}
	})
}
