package console

import (
	"bytes"
	"context"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// A request is one HTTP request, with the session and the environment that admit has found for it.
type request struct {
	*Options
	http  *http.Request
	w     http.ResponseWriter
	pages map[string]*template.Template
	// env and state are those of the environment.
	env   *environment.Environment
	state *environment.State
	// actor has no name, and csrf is empty, without a session.
	actor access.Actor
	csrf  string
	// waiting holds openApprovals, once they have been read.
	waiting        []listedApproval
	hasReadWaiting bool
}

func (r *request) serve(route route) {
	proceed, err := r.admit(route)
	if proceed {
		err = route.handle(r)
	}
	if err != nil {
		refusal := r.Failures.AsRefusal(err)
		_ = r.renderStatus(refusal.Status, "error", http.StatusText(refusal.Status), refusal)
	}
}

func (r *request) ctx() context.Context     { return r.http.Context() }
func (r *request) form() forms.Field        { return forms.New(r.http.PostForm) }
func (r *request) posted() bool             { return r.http.Method == http.MethodPost }
func (r *request) query(name string) string { return strings.TrimSpace(r.http.URL.Query().Get(name)) }

func (r *request) render(page, title string, data any) error {
	return r.renderStatus(http.StatusOK, page, title, data)
}

func (r *request) renderStatus(status int, page, title string, data any) error {
	shown := &view{
		Title:              title,
		Data:               data,
		Actor:              r.actor,
		CSRF:               r.csrf,
		Read:               r.actor.May(access.Read),
		Write:              r.actor.May(access.Write),
		ManageTokens:       r.actor.May(access.ManageTokens),
		ManageEnvironments: r.actor.In(access.Everywhere).May(access.ManageEnvironments),
		DatabaseDown:       r.env.Stale() && r.state.Err() == nil,
		Unreadable:         r.state.Unreadable(),
		Held:               heldStopsOf(r),
		Now:                r.Now(),
		URL:                r.http.URL,
		Switcher:           switcherLinks(r),
		OpenApprovals:      len(openApprovals(r)),
		state:              r.state,
	}
	if !r.posted() {
		shown.Flash = flashOf(r)
	} else {
		shown.Address = r.link(r.pageURL())
	}
	var text bytes.Buffer
	if err := r.pages[page].Execute(&text, shown); err != nil {
		return err
	}
	r.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if r.posted() && r.actor.Name != "" && page != "tokens" {
		// Back can then show the page again, where it would offer to send the form again.
		r.w.Header().Set("Cache-Control", "private, no-cache")
	}
	r.w.WriteHeader(status)
	_, _ = addEnvironmentToLinks(&text, r.linkedEnvironment()).WriteTo(r.w)
	return nil
}

// pageURL is the page that a form came from, or the nearest to it.
func (r *request) pageURL() string {
	switch path := r.http.URL.Path; path {
	case "/admin/promote", "/admin/retire", "/admin/delete", "/admin/sign-out", heldStopsURL:
		return home
	default:
		u := *r.http.URL
		if strings.HasSuffix(r.http.Pattern, "/act") {
			u.Path = strings.TrimSuffix(path, "/act")
		}
		return withQuery(&u)
	}
}

// redirectToPage answers a GET of an address that only takes forms, as one from the browser's history is.
func redirectToPage(r *request) error { return r.redirect(r.pageURL()) }

func (r *request) redirect(to string) error {
	http.Redirect(r.w, r.http, r.link(to), http.StatusSeeOther)
	return nil
}

// localURL keeps a redirect inside the console.
func localURL(address, fallback string) string {
	u, err := url.Parse(address)
	if err != nil || !strings.HasPrefix(address, "/admin/") || strings.Contains(u.Path, "/../") {
		return fallback
	}
	return address
}

func flagURL(key string) string { return home + "/" + url.PathEscape(key) }

// withQuery takes names and values in turn; an empty value takes the name out.
func withQuery(u *url.URL, pairs ...string) string {
	query := u.Query()
	query.Del("done")
	query.Del("about")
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

func (r *request) paging() api.Paging {
	page, _ := strconv.Atoi(r.query("page"))
	page = min(max(page, 1), 1<<20)
	return api.Paging{Limit: pageSize, Offset: (page - 1) * pageSize}
}

func notFound(r *request) error {
	path := strings.TrimSuffix(r.http.URL.Path, "/")
	if !slices.Contains([]string{"", "/admin", home}, path) && r.pageURL() != home {
		return refusal.New(http.StatusNotFound, "There is no such page.")
	}
	return land(r)
}
