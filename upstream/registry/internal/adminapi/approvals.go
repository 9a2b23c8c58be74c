package adminapi

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// openStatus stands for both Pending and Approved in a filter.
const openStatus = "open"

// shownApproval adds the write that an approval allows.
func shownApproval(c *call, a *api.Approval) *api.ShownApproval {
	if a == nil {
		return nil
	}
	var target struct{ Level, ID string }
	body := a.Body
	r := c.routes[slices.IndexFunc(c.routes, func(r route) bool { return r.action == a.Action })]
	switch a.Action {
	case change.RemoveOverride:
		// The route for one has in its path what the change has in its body.
		if err := json.Unmarshal(body, &target); err == nil && target.ID != "" {
			body = nil
		} else {
			r.path = strings.TrimSuffix(r.path, "/{level}/{id}")
		}
	case change.Import:
		path, query := a.ImportRoute()
		r.path = strings.TrimSuffix(base+path+"?"+query.Encode(), "?")
	case change.Create:
		// This route has the flag's key in its body.
		var members map[string]json.RawMessage
		if err := json.Unmarshal(body, &members); err == nil {
			members["key"] = wire.Encode(a.Name)
			body = wire.Encode(members)
		}
	}
	wildcards := strings.NewReplacer(
		"{key}", api.EscapeName(a.Name),
		"{level}", target.Level,
		"{id}", api.EscapeName(target.ID),
	)
	return &api.ShownApproval{Approval: a, Method: r.method, Path: c.here(wildcards.Replace(r.path)), Body: body}
}

// findWrite takes a path with or without /api/v1/admin.
func (s *server) findWrite(method, path string) (_ match, rawQuery string, err error) {
	for _, prefix := range []string{"", base} {
		u, err := url.ParseRequestURI(prefix + path)
		if err != nil {
			continue
		}
		removeBasePath(u, s.BasePath)
		found, _ := s.routes.find(strings.ToUpper(method), u.EscapedPath())
		if found.route != nil && found.route.read != nil {
			return found, u.RawQuery, nil
		}
	}
	return match{}, "", refusal.Invalid("path", "%.20s %.120q is not a write that can be approved", method, path)
}

// requestedWrite is the change that a request for approval names, and the reason for it.
func requestedWrite(c *call, asked api.ApprovalRequest) (r environment.Request, err error) {
	found, rawQuery, err := c.findWrite(asked.Method, asked.Path)
	if err != nil {
		return r, err
	}
	query, err := params.Parse(rawQuery, found.route.Params, false)
	if err != nil {
		return r, badRequest("path: %v", err)
	}
	if here := c.env.Name(); params.Get(query, params.Environment, here) != here {
		const why = "this request is in %s, and the write is not; ask with the write's ?environment="
		return r, refusal.Invalid("path", why, here)
	}
	body := asked.Body
	// A document in YAML comes as a string.
	if text := ""; found.route.action == change.Import && json.Unmarshal(body, &text) == nil {
		body = flagset.AsText([]byte(text))
	}
	r, dryRun, err := readWrite(found, query, body, c.state)
	switch {
	case err != nil:
		return r, err
	case dryRun:
		return r, badRequest("a request for approval has no dry run; send the write itself with dryRun")
	case r.ApprovalRef != "":
		return r, badRequest("the write has an approvalRef, which a request for approval cannot use")
	}
	r.Reason = cmp.Or(asked.Reason, r.Reason)
	return r, nil
}

// evidenceOf takes text, or links and figures in any shape. An empty object or list is no evidence.
func evidenceOf(raw json.RawMessage) (text string) {
	if err := json.Unmarshal(raw, &text); err != nil && len(raw) > len("{}") {
		return string(raw)
	}
	return text
}

func requestApproval(c *call) (err error) {
	var request environment.Request
	// Someone who may not ask is told that, and not what is wrong with how they asked.
	defer func() { err = cmp.Or(approval.CheckAsker(c.actor, request.Change), err) }()
	var asked api.ApprovalRequest
	if err := c.fields().decode(&asked); err != nil {
		return err
	}
	request, err = requestedWrite(c, asked)
	if err != nil {
		return err
	}
	if flag := asked.Flag; flag != "" && c.state.Document.Flags[flag] == nil && flag != request.Name {
		return refusal.Invalid("flag", "there is no flag %.120q", flag)
	}
	request.IfVersion = c.ifMatch()
	a, err := c.env.RequestApproval(c.r.Context(), c.actor, request, evidenceOf(asked.Evidence))
	return c.created(shownApproval(c, a), err)
}

func listApprovals(c *call) error {
	status := api.Status(c.query.Text("status"))
	flag := c.query.Text("flag")
	all, err := c.env.Approvals(c.r.Context(), c.state, c.actor, status == openStatus)
	var shown []*api.ShownApproval
	for _, a := range all {
		hasStatus := status == "" || status == openStatus || status == a.Status
		_, touchesFlag := a.Versions[flag]
		if hasStatus && (flag == "" || touchesFlag) {
			shown = append(shown, shownApproval(c, a))
		}
	}
	return list(c, shown, err)
}

func showApproval(c *call) error {
	a, err := c.env.Approval(c.r.Context(), c.state, c.actor, c.path["ref"])
	return c.reply(shownApproval(c, a), err)
}

// previewApproval is the dry run of an open request's change.
func previewApproval(c *call) error {
	a, err := c.env.Approval(c.r.Context(), c.state, c.actor, c.path["ref"])
	if err != nil {
		return err
	}
	if !a.Open() {
		return refusal.New(http.StatusConflict, "approval %s is %s", a.Ref, a.Status)
	}
	preview, err := c.env.Preview(c.r.Context(), c.state, a.Change)
	return c.reply(environment.PreviewFor(preview, c.actor), err)
}

func approve(c *call) error { return decide(c, true) }
func reject(c *call) error  { return decide(c, false) }

func decide(c *call, approve bool) error {
	comment, err := c.fields().reasonAlone()
	if err != nil {
		return err
	}
	a, err := c.env.Decide(c.r.Context(), c.actor, c.path["ref"], approve, comment)
	return c.reply(shownApproval(c, a), err)
}

func applyApproval(c *call) error {
	reason, err := c.fields().reasonAlone()
	if err != nil {
		return err
	}
	a, err := c.env.Approval(c.r.Context(), c.state, c.actor, c.path["ref"])
	if err != nil {
		return err
	}
	return applyRequest(c, environment.Request{Change: a.Change, Reason: cmp.Or(reason, a.Reason), ApprovalRef: a.Ref})
}
