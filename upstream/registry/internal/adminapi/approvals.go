package adminapi

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	approvals "github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// An approval is shown with the write that it allows.
type approval struct {
	*approvals.Approval
	Method string          `json:"method"`
	Path   string          `json:"path"`
	Body   json.RawMessage `json:"body,omitempty"`
}

func shownApproval(c *call, a *approvals.Approval) *approval {
	if a == nil {
		return nil
	}
	var target struct{ Level, ID string }
	body := a.Body
	r := routeOf(a.Action)
	switch a.Action {
	case change.RemoveOverride:
		// The route for one has in its path what the change has in its body.
		if err := json.Unmarshal(body, &target); err == nil && target.ID != "" {
			body = nil
		} else {
			r.path = strings.TrimSuffix(r.path, "/{level}/{id}")
		}
	case change.Import:
		r.path = importPath(a.Change)
	case change.Create:
		// This route has the flag's key in its body.
		var members map[string]json.RawMessage
		if err := json.Unmarshal(body, &members); err == nil {
			members["key"] = wire.Encode(a.Name)
			body = wire.Encode(members)
		}
	}
	wildcards := strings.NewReplacer(
		"{key}", escapeName(a.Name),
		"{level}", target.Level,
		"{id}", escapeName(target.ID),
	)
	return &approval{Approval: a, Method: r.method, Path: c.here(wildcards.Replace(r.path)), Body: body}
}

func importPath(c change.Change) string {
	u := url.URL{Path: base + "/import"}
	if c.Merge {
		u.Path = mergePath
	}
	query := url.Values{}
	if c.LiftKills {
		query.Set("liftKills", "true")
	}
	if c.Theirs {
		query.Set("theirs", "true")
	}
	if c.Source != "" {
		query.Set("source", c.Source)
	}
	u.RawQuery = query.Encode()
	return u.String()
}

func routeOf(action change.Action) route {
	routes := writeRoutes()
	i := slices.IndexFunc(routes, func(r route) bool { return r.action == action })
	return routes[i]
}

// A match stands in for a response, to learn where a mux sends a request.
type match struct {
	route   route
	request *http.Request
}

func (*match) Header() http.Header         { return http.Header{} }
func (*match) Write(p []byte) (int, error) { return len(p), nil }
func (*match) WriteHeader(int)             {}

// recordMatch is a route's handler in Server.writes, which is only ever given a match to write to.
func recordMatch(route route) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		restoreNames(r)
		found := w.(*match)
		found.route = route
		found.request = r
	}
}

// findWrite takes a path with or without /api/v1/admin. It is nil if no write route matches.
func (s *server) findWrite(method, path string) *match {
	for _, prefix := range []string{"", base} {
		u, err := url.ParseRequestURI(prefix + path)
		if err != nil {
			continue
		}
		removeBasePath(u, s.BasePath)
		found := &match{}
		s.writes.ServeHTTP(found, withLiteralNames(&http.Request{Method: strings.ToUpper(method), URL: u}))
		if found.request != nil {
			return found
		}
	}
	return nil
}

// changeAt is the change that a write would ask for.
func changeAt(c *call, method, path string, body []byte) (change.Change, error) {
	found := c.server.findWrite(method, path)
	if found == nil {
		err := refusal.Invalid("path", "%.20s %.120q is not a write that can be approved", method, path)
		return change.Change{}, err
	}
	name, isNamed, err := environmentIn(found.request.URL)
	if err != nil || isNamed && name != c.state.Environment().Name {
		const why = "this request is in %s, and the write is not; ask with the write's ?environment="
		return change.Change{}, refusal.Invalid("path", why, c.state.Environment().Name)
	}
	if found.route.action == change.Import {
		// A document in YAML comes as a string.
		var text string
		if err := json.Unmarshal(body, &text); err == nil {
			body = []byte(text)
		}
	}
	inner := *c
	inner.r = found.request
	request, _, err := readRequest(&inner, found.route, body)
	return request.Change, err
}

// evidenceOf takes text, or links and figures in any shape. An empty object or list is no evidence.
func evidenceOf(raw json.RawMessage) (text string) {
	if err := json.Unmarshal(raw, &text); err != nil && len(raw) > len("{}") {
		return string(raw)
	}
	return text
}

func requestApproval(c *call) (err error) {
	var change change.Change
	// Someone who may not ask is told that, and not what is wrong with how they asked.
	defer func() { err = cmp.Or(approvals.CheckAsker(c.actor, change), err) }()
	f, err := c.fields()
	if err != nil {
		return err
	}
	flag := f.text("flag")
	method := f.text("method")
	path := f.text("path")
	body := f.take("body")
	evidence := evidenceOf(f.take("evidence"))
	if err := f.done(); err != nil {
		return err
	}
	change, err = changeAt(c, method, path, body)
	if err != nil {
		return err
	}
	if flag != "" && c.state.Document.Flags[flag] == nil && flag != change.Name {
		return refusal.Invalid("flag", "there is no flag %.120q", flag)
	}
	request := environment.Request{Change: change, Reason: f.reason, IfVersion: c.ifMatch()}
	a, err := c.env.RequestApproval(c.r.Context(), c.actor, request, evidence)
	if err != nil {
		return err
	}
	writeJSON(c.w, http.StatusCreated, shownApproval(c, a))
	return nil
}

func listApprovals(c *call) error {
	query := c.r.URL.Query()
	status := approvals.Status(query.Get("status"))
	flag := query.Get("flag")
	all, err := c.env.Approvals(c.r.Context(), c.state, c.actor, status == "open")
	var shown []*approval
	for _, a := range all {
		hasStatus := status == "" || status == "open" || status == a.Status
		_, touchesFlag := a.Versions[flag]
		if hasStatus && (flag == "" || touchesFlag) {
			shown = append(shown, shownApproval(c, a))
		}
	}
	return list(c, shown, err)
}

func showApproval(c *call) error {
	a, err := c.env.Approval(c.r.Context(), c.state, c.actor, c.r.PathValue("ref"))
	return c.reply(shownApproval(c, a), err)
}

// previewApproval is the dry run of an open request's change.
func previewApproval(c *call) error {
	a, err := c.env.Approval(c.r.Context(), c.state, c.actor, c.r.PathValue("ref"))
	if err != nil {
		return err
	}
	if !a.Open() {
		return refusal.New(http.StatusConflict, "approval %s is %s", a.Ref, a.Status)
	}
	preview, err := c.env.Preview(c.r.Context(), c.state, a.Change)
	return c.reply(preview.For(c.actor), err)
}

// reasonAlone reads a body that may hold nothing else.
func (c *call) reasonAlone() (string, error) {
	f, err := c.fields()
	if err != nil {
		return "", err
	}
	reason := cmp.Or(f.text("comment"), f.reason)
	return reason, f.done()
}

func approve(c *call) error { return decide(c, true) }
func reject(c *call) error  { return decide(c, false) }

func decide(c *call, approve bool) error {
	comment, err := c.reasonAlone()
	if err != nil {
		return err
	}
	a, err := c.env.Decide(c.r.Context(), c.actor, c.r.PathValue("ref"), approve, comment)
	return c.reply(shownApproval(c, a), err)
}

func applyApproval(c *call) error {
	// There is no dry run here, so asking for one must not make the change.
	if c.r.URL.Query().Has("dryRun") {
		return badRequest("applying an approval has no dry run; send the approved write itself with ?dryRun=true")
	}
	reason, err := c.reasonAlone()
	if err != nil {
		return err
	}
	a, err := c.env.Approval(c.r.Context(), c.state, c.actor, c.r.PathValue("ref"))
	if err != nil {
		return err
	}
	return applyRequest(c, environment.Request{Change: a.Change, Reason: cmp.Or(reason, a.Reason), ApprovalRef: a.Ref})
}
