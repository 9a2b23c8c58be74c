package adminapi

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry"
)

// An approval is shown with the write that it allows.
type approval struct {
	*registry.Approval
	Method string          `json:"method"`
	Path   string          `json:"path"`
	Body   json.RawMessage `json:"body,omitempty"`
}

func showing(a *registry.Approval) *approval {
	if a == nil {
		return nil
	}
	routes := writeRoutes()
	r := routes[slices.IndexFunc(routes, func(r route) bool { return r.action == a.Action })]
	var members map[string]json.RawMessage
	var target struct{ Level, ID string }
	body := a.Body
	switch {
	case a.Action == registry.RemoveOverride && json.Unmarshal(body, &target) == nil:
		body = nil
	case a.Action == registry.Create && json.Unmarshal(body, &members) == nil:
		members["key"] = encode(a.Name)
		body = encode(members)
	}
	path := strings.NewReplacer("{key}", url.PathEscape(a.Name), "{level}", target.Level, "{id}", url.PathEscape(target.ID)).Replace(r.path)
	return &approval{a, r.method, path, body}
}

// A match stands in for a response, to learn where a mux sends a request.
type match struct {
	route   route
	request *http.Request
}

func (*match) Header() http.Header         { return http.Header{} }
func (*match) Write(p []byte) (int, error) { return len(p), nil }
func (*match) WriteHeader(int)             {}

// changeAt is the change that a write would ask for.
func (c *call) changeAt(method, path string, body []byte) (registry.Change, error) {
	var found match
	for _, prefix := range []string{"", base} {
		if u, err := url.ParseRequestURI(prefix + path); err == nil && found.request == nil {
			removeBasePath(u, c.service.BasePath())
			c.server.writes.ServeHTTP(&found, &http.Request{Method: strings.ToUpper(method), URL: u})
		}
	}
	if found.request == nil {
		return registry.Change{}, registry.Invalid("path", "%.20s %.120q is not a write that can be approved", method, path)
	}
	// A document in YAML comes as a string.
	if text := ""; found.route.action == registry.Import && json.Unmarshal(body, &text) == nil {
		body = []byte(text)
	}
	inner := *c
	inner.r = found.request
	request, _, err := inner.request(found.route, body)
	return request.Change, err
}

func (c *call) requestApproval() error {
	f, err := c.fields()
	if err != nil {
		return err
	}
	flag, method, path, body, evidence := f.text("flag"), f.text("method"), f.text("path"), f.take("body"), ""
	// Evidence may be text, or links and figures in any shape.
	if raw := f.take("evidence"); json.Unmarshal(raw, &evidence) != nil && len(raw) > len("{}") {
		evidence = string(raw)
	}
	if err := f.done(); err != nil {
		return err
	}
	change, err := c.changeAt(method, path, body)
	if err != nil {
		return err
	}
	if flag != "" && c.state.Document.Flags[flag] == nil && flag != change.Name {
		return registry.Invalid("flag", "there is no flag %.120q", flag)
	}
	a, err := c.service.RequestApproval(c.r.Context(), c.actor, registry.Request{Change: change, Reason: f.reason, IfVersion: c.ifMatch()}, evidence)
	if err == nil {
		writeJSON(c.w, http.StatusCreated, showing(a))
	}
	return err
}

func (c *call) listApprovals() error {
	status, flag := registry.Status(c.r.URL.Query().Get("status")), c.r.URL.Query().Get("flag")
	all, err := c.service.Approvals(c.r.Context(), c.state, c.actor, status == "open")
	var shown []*approval
	for _, a := range all {
		if _, names := a.Versions[flag]; (status == "" || status == "open" || status == a.Status) && (flag == "" || names) {
			shown = append(shown, showing(a))
		}
	}
	return list(c, shown, err)
}

func (c *call) showApproval() error {
	a, err := c.service.Approval(c.r.Context(), c.state, c.actor, c.r.PathValue("ref"))
	return c.reply(showing(a), err)
}

// reasonAlone reads a body that may hold nothing else.
func (c *call) reasonAlone() (string, error) {
	f, err := c.fields()
	if err != nil {
		return "", err
	}
	return cmp.Or(f.text("comment"), f.reason), f.done()
}

func (c *call) decide(approve bool) error {
	comment, err := c.reasonAlone()
	if err != nil {
		return err
	}
	a, err := c.service.Decide(c.r.Context(), c.actor, c.r.PathValue("ref"), approve, comment)
	return c.reply(showing(a), err)
}

func (c *call) applyApproval() error {
	reason, badBody := c.reasonAlone()
	a, err := c.service.Approval(c.r.Context(), c.state, c.actor, c.r.PathValue("ref"))
	if err = cmp.Or(badBody, err); err != nil {
		return err
	}
	return c.apply(registry.Request{Change: a.Change, Reason: cmp.Or(reason, a.Reason), ApprovalRef: a.Ref})
}
