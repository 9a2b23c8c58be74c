package console

import (
	"bytes"
	"html/template"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry"
)

// A visit is one request.
type visit struct {
	service *registry.Service
	pages   map[string]*template.Template
	w       http.ResponseWriter
	r       *http.Request
	state   *registry.State
	actor   registry.Actor
	csrf    string
}

func (v *visit) serve(route route) {
	proceed, err := v.admit(route.needs)
	if proceed {
		err = route.handle(v)
	}
	if err != nil {
		refusal := v.service.AsRefusal(err)
		_ = v.renderStatus(refusal.Status, "error", http.StatusText(refusal.Status), refusal)
	}
}

func (v *visit) posted() bool             { return v.r.Method == http.MethodPost }
func (v *visit) query(name string) string { return strings.TrimSpace(v.r.URL.Query().Get(name)) }

func (v *visit) flag() (*registry.Flag, error) { return v.state.Flag(v.r.PathValue("key")) }

func flagURL(key string) string { return home + "/" + url.PathEscape(key) }

// The only messages that an address can bring up, so that a link cannot put words in the console's mouth.
var doneMessages = map[string]string{
	"saved":       "Saved. Edges serve it within a second.",
	"created":     "Created.",
	"deleted":     "Deleted.",
	"unchanged":   "Nothing had changed, so nothing was saved.",
	"killed":      "The kill switch is set.",
	"lifted":      "The kill switch is lifted.",
	"rolled-back": "Rolled back to 0%.",
	"reverted":    "Reverted, as a new version.",
	"promoted":    "Promoted. Edges serve it within a second.",
	"requested":   "Approval has been requested. Nothing changes until it is approved and applied.",
	"approved":    "You have approved it.",
	"rejected":    "It is rejected.",
	"revoked":     "The token is revoked.",
}

func (v *visit) render(page, title string, data any) error {
	return v.renderStatus(http.StatusOK, page, title, data)
}

func (v *visit) renderStatus(status int, page, title string, data any) error {
	shown := &view{
		Title:  title,
		Data:   data,
		Actor:  v.actor,
		CSRF:   v.csrf,
		Read:   v.actor.May(registry.Read),
		Write:  v.actor.May(registry.Write),
		Own:    v.actor.May(registry.ManageTokens),
		Down:   v.service.Stale(),
		Now:    v.service.Now(),
		URL:    v.r.URL,
		Places: v.places(),
		state:  v.state,
	}
	if !v.posted() {
		shown.Done = doneMessages[v.query("done")]
	}
	if v.actor.May(registry.SeeApprovals) && !shown.Down {
		open, _ := v.service.Approvals(v.r.Context(), v.state, v.actor, true)
		shown.Waiting = len(open)
	}
	var text bytes.Buffer
	if err := v.pages[page].Execute(&text, shown); err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = v.keepEnvironment(&text).WriteTo(v.w)
	return nil
}

// finish goes to a page of ours, which says what was done.
func (v *visit) finish(to, done string) error {
	u, err := url.Parse(to)
	if err != nil {
		return err
	}
	http.Redirect(v.w, v.r, v.here(withQuery(u, "done", done)), http.StatusSeeOther)
	return nil
}

// withQuery takes names and values in turn; an empty value takes the name out.
func withQuery(u *url.URL, pairs ...string) string {
	query := u.Query()
	query.Del("done")
	for i := 0; i < len(pairs); i += 2 {
		name, value := pairs[i], pairs[i+1]
		if value == "" {
			query.Del(name)
		} else {
			query.Set(name, value)
		}
	}
	return (&url.URL{Path: u.Path, RawQuery: query.Encode()}).String()
}

const pageSize = 50

func (v *visit) paging() registry.Paging {
	page, _ := strconv.Atoi(v.query("page"))
	page = min(max(page, 1), 1<<20)
	return registry.Paging{Limit: pageSize, Offset: (page - 1) * pageSize}
}

func (v *visit) elsewhere() error {
	if path := strings.TrimSuffix(v.r.URL.Path, "/"); path != "" && path != "/admin" && path != home {
		return registry.Refusal(http.StatusNotFound, "There is no such page.")
	}
	http.Redirect(v.w, v.r, v.here(home), http.StatusFound)
	return nil
}
