package admin

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Approvals is `flagedge approvals`.
type Approvals struct {
	List    approvalsList    `cmd:"" help:"List requests."`
	Show    approvalsShow    `cmd:"" help:"Show a request, with the before and after."`
	Request approvalsRequest `cmd:"" help:"Ask for any write of the admin API. For a flag, --ask on its own command is simpler."`
	Approve approvalsDecide  `cmd:"" help:"Approve a request, or sign off for your tenant."`
	Reject  approvalsDecide  `cmd:"" help:"Reject a request, or withdraw your own."`
	Apply   approvalsDecide  `cmd:"" help:"Make an approved change."`
	clientOptions
}

type approvalsList struct {
	All bool `help:"Include those that are closed."`
}

func (o *approvalsList) Run(c *Client) error {
	const columns = "REF STATUS CHANGE BY LACKS REASON"
	filter := url.Values{}
	if !o.All {
		filter.Set("status", "open")
	}
	return list(c, "/approvals", filter, columns, func(a api.Approval) []string {
		requester := cmp.Or(a.RequestedByName, a.RequestedBy)
		return []string{a.Ref, string(a.Status), string(a.Action) + " " + a.Name, requester, a.Lacks, a.Reason}
	})
}

type approvalsShow struct {
	Ref string `arg:"" help:"The request."`
}

func (o *approvalsShow) Run(c *Client) error {
	const maxFields = 1000
	return call(c, http.MethodGet, pathOf("approvals", o.Ref), nil, func(a api.Approval) {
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
		c.showEffectOf(o.Ref)
	})
}

type approvalsRequest struct {
	Method   string `arg:"" help:"Such as PUT."`
	Path     string `arg:"" help:"Such as /segments/staff."`
	Body     string `arg:"" optional:"" help:"The write's JSON."`
	Reason   string `placeholder:"TEXT" help:"Why."`
	Evidence string `placeholder:"TEXT" help:"What a sensitive flag's approvers should see."`
}

func (o *approvalsRequest) Run(c *Client) error {
	return c.ask(o.Method, o.Path, []byte(o.Body), writeOptions{Reason: o.Reason, Evidence: o.Evidence})
}

type approvalsDecide struct {
	Ref    string `arg:"" help:"The request."`
	Reason string `placeholder:"TEXT" help:"A comment, for the audit log."`
}

func (o *approvalsDecide) Run(c *Client, ctx *kong.Context) error {
	verb := ctx.Selected().Name
	answer, err := c.Raw(http.MethodPost, pathOf("approvals", o.Ref, verb), url.Values{"reason": {o.Reason}}, nil)
	if verb == "apply" {
		return c.showWritten(answer, err)
	}
	return show(c, answer, err, c.showApproval)
}

// ask asks for a write to be approved.
func (c *Client) ask(method, path string, body []byte, o writeOptions) error {
	if len(body) > 0 && !json.Valid(body) {
		body = encode(string(body))
	}
	request := api.ApprovalRequest{
		Method:   method,
		Path:     path,
		Body:     body,
		Reason:   o.Reason,
		Evidence: encode(o.Evidence),
	}
	answer, err := c.rawIf(o.ifMatch, http.MethodPost, "/approvals", nil, encode(request))
	return show(c, answer, err, c.showApproval)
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

// showEffectOf says nothing of a request that is closed, or to someone who may not see the traffic.
func (c *Client) showEffectOf(ref string) {
	var p api.Preview
	answer, err := c.Raw(http.MethodGet, pathOf("approvals", ref, "preview"), nil, nil)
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
