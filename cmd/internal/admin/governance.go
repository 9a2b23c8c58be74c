package admin

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/upstream/registry"
)

func (c *Client) post(path string, body map[string]any) ([]byte, error) {
	text, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	return c.Raw(http.MethodPost, path, nil, text)
}

// Ask asks for a write to be approved.
func (c *Client) Ask(method, path string, body []byte, m Manner) error {
	request := map[string]any{"method": method, "path": path, "reason": m.Reason, "evidence": m.Evidence}
	if json.Valid(body) {
		request["body"] = json.RawMessage(body)
	} else if len(body) > 0 {
		request["body"] = string(body)
	}
	answer, err := c.post("/approvals", request)
	return Show(c, answer, err, c.showApproval)
}

func (c *Client) showApproval(a registry.Approval) {
	switch a.Status {
	case registry.Pending:
		c.say("%s is pending, and needs %s.", a.Ref, cmp.Or(a.Lacks, "others"))
	case registry.Approved:
		c.say("%s is approved. To make the change: flagedge approvals apply %[1]s", a.Ref)
	case registry.Outdated:
		c.say("%s is outdated by a change to %s.", a.Ref, cell.Text(cmp.Or(strings.Join(a.OutdatedBy, ", "), "its flag")))
	default:
		c.say("%s is %s.", a.Ref, a.Status)
	}
}

// Decide takes "approve", "reject" or "apply".
func (c *Client) Decide(ref, verb, reason string) error {
	answer, err := c.post(Path("approvals", ref, verb), map[string]any{"reason": reason})
	if verb == "apply" {
		return Show(c, answer, err, c.showWritten)
	}
	return Show(c, answer, err, c.showApproval)
}

// ListApprovals lists those with a status, or all.
func (c *Client) ListApprovals(status string) error {
	const columns = "REF STATUS CHANGE BY LACKS REASON"
	filter := url.Values{"status": {status}}
	return list(c, "/approvals", filter, math.MaxInt32, columns, func(a registry.Approval) []string {
		return []string{a.Ref, string(a.Status), string(a.Action) + " " + a.Name, a.RequestedBy, a.Lacks, a.Reason}
	})
}

// ListTokens lists every token.
func (c *Client) ListTokens() error {
	const columns = "NAME ROLE TENANT BY CREATED REVOKED"
	return list(c, "/tokens", url.Values{}, math.MaxInt32, columns, func(t registry.Token) []string {
		revoked := ""
		if t.RevokedAt != 0 {
			revoked = when(t.RevokedAt.Time())
		}
		return []string{t.Name, t.Role, t.Tenant, t.CreatedBy, when(t.CreatedAt.Time()), revoked}
	})
}

// ShowToken writes the secret alone, so that a shell can capture it.
func (c *Client) ShowToken(answer []byte, err error) error {
	return Show(c, answer, err, func(t registry.IssuedToken) { c.say("%s", t.Secret) })
}

// RevokeToken takes a name or an id.
func (c *Client) RevokeToken(name, reason string) error {
	answer, err := c.Raw(http.MethodDelete, Path("tokens", name), url.Values{"reason": {reason}}, nil)
	return Show(c, answer, err, func(struct{}) { c.say("Revoked.") })
}

// EraseSamples erases what has been sampled of a user.
func (c *Client) EraseSamples(user, reason string) error {
	answer, err := c.Raw(http.MethodDelete, Path("users", user, "samples"), url.Values{"reason": {reason}}, nil)
	return Show(c, answer, err, func(done struct{ Erased int }) {
		c.say("Erased %s.", english.Plural(done.Erased, "sampled context", ""))
	})
}

// ListAudit lists the newest entries that pass the API's filters.
func (c *Client) ListAudit(filter url.Values, most int) error {
	return list(c, "/audit", filter, most, "# TIME ACTOR ACTION WHAT VERSION REASON", func(e registry.Entry) []string {
		version := ""
		if e.Version > 0 {
			version = fmt.Sprint(e.Version)
		}
		return []string{fmt.Sprint(e.Sequence), when(e.Time.Time()), e.Actor, e.Action, e.Name, version, e.Reason}
	})
}

// ShowVerdict fails for a broken chain.
func (c *Client) ShowVerdict(answer []byte, err error) error {
	if err != nil {
		return err
	}
	var verdict registry.Verdict
	if err := json.Unmarshal(answer, &verdict); err != nil {
		return err
	}
	err = Show(c, answer, nil, func(v registry.Verdict) {
		if v.OK {
			c.say("All %d entries are intact. The last hash is %s", v.Entries, v.Hash)
		}
	})
	if err == nil && !verdict.OK {
		return errors.New("the audit log is broken: " + verdict.Problem)
	}
	return err
}
