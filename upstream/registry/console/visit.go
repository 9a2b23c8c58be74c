package console

import (
	"bytes"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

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

// A view is what every template gets.
type view struct {
	Title string
	// Data is the page's own.
	Data                   any
	Actor                  registry.Actor
	CSRF, Done             string
	Read, Write, Own, Down bool
	Waiting                int
	Now                    time.Time
	URL                    *url.URL
}

// The only messages that an address can bring up, so that a link cannot put words in the console's mouth.
var doneMessages = map[string]string{
	"saved": "Saved. Edges serve it within a second.", "created": "Created.", "deleted": "Deleted.", "unchanged": "Nothing had changed, so nothing was saved.",
	"killed": "The kill switch is set.", "lifted": "The kill switch is lifted.", "rolled-back": "Rolled back to 0%.", "reverted": "Reverted, as a new version.",
	"requested": "Approval has been requested. Nothing changes until it is approved and applied.", "approved": "You have approved it.",
	"rejected": "It is rejected.", "revoked": "The token is revoked.",
}

func (v *visit) render(page, title string, data any) error {
	return v.renderStatus(http.StatusOK, page, title, data)
}

func (v *visit) renderStatus(status int, page, title string, data any) error {
	shown := &view{
		Title: title, Data: data, Actor: v.actor, CSRF: v.csrf, Now: v.service.Now(), URL: v.r.URL, Down: v.service.Stale(),
		Read: v.actor.May(registry.Read), Write: v.actor.May(registry.Write), Own: v.actor.May(registry.ManageTokens),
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
	_, _ = text.WriteTo(v.w)
	return nil
}

// finish goes to a page of ours, which says what was done.
func (v *visit) finish(to, done string) error {
	u, err := url.Parse(to)
	if err != nil {
		return err
	}
	http.Redirect(v.w, v.r, withQuery(u, "done", done), http.StatusSeeOther)
	return nil
}

// withQuery takes names and values in turn; an empty value takes the name out.
func withQuery(u *url.URL, pairs ...string) string {
	query := u.Query()
	query.Del("done")
	for i := 0; i < len(pairs); i += 2 {
		if query.Del(pairs[i]); pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return (&url.URL{Path: u.Path, RawQuery: query.Encode()}).String()
}

// Link is this page with some of its query changed, from its first page on.
func (w *view) Link(pairs ...string) string {
	return withQuery(w.URL, append([]string{"page", ""}, pairs...)...)
}

// Query is a parameter of this page.
func (w *view) Query(name string) string { return w.URL.Query().Get(name) }

// At reports whether this page is under a path.
func (w *view) At(prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(w.URL.Path, prefix) })
}

const pageSize = 50

func (v *visit) paging() registry.Paging {
	page, _ := strconv.Atoi(v.query("page"))
	return registry.Paging{Limit: pageSize, Offset: (min(max(page, 1), 1<<20) - 1) * pageSize}
}

type pager struct {
	From, To, Total int
	Previous, Next  string
}

// Pager is nil for a list that fits one page.
func (w *view) Pager(paging registry.Paging, total int) *pager {
	if total <= paging.Limit && paging.Offset == 0 {
		return nil
	}
	p, page := &pager{From: min(paging.Offset+1, total), To: min(paging.Offset+paging.Limit, total), Total: total}, paging.Offset/paging.Limit+1
	if page > 1 {
		p.Previous = w.Link("page", strconv.Itoa(page-1))
	}
	if p.To < total {
		p.Next = w.Link("page", strconv.Itoa(page+1))
	}
	return p
}

func (v *visit) elsewhere() error {
	if path := strings.TrimSuffix(v.r.URL.Path, "/"); path != "" && path != "/admin" && path != home {
		return registry.Refusal(http.StatusNotFound, "There is no such page.")
	}
	http.Redirect(v.w, v.r, home, http.StatusFound)
	return nil
}
