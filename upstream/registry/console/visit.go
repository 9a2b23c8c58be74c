package console

import (
	"bytes"
	"html/template"
	"net/http"
	"net/url"
	"slices"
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
		shown.Done = v.done()
	} else {
		shown.Address = v.here(v.addressToRead())
	}
	shown.Waiting = len(v.openApprovals())
	var text bytes.Buffer
	if err := v.pages[page].Execute(&text, shown); err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if v.posted() && v.actor.Name != "" && page != "tokens" {
		// Back can then show the page again, where it would offer to send the form again.
		v.w.Header().Set("Cache-Control", "private, no-cache")
	}
	v.w.WriteHeader(status)
	_, _ = v.keepEnvironment(&text).WriteTo(v.w)
	return nil
}

// addressToRead is the page that a form came from, or the nearest to it.
func (v *visit) addressToRead() string {
	switch path := v.r.URL.Path; path {
	case "/admin/promote", "/admin/retire", "/admin/delete", "/admin/sign-out":
		return home
	default:
		u := *v.r.URL
		if v.r.PathValue("key") != "" && strings.HasSuffix(v.r.Pattern, "/act") {
			u.Path = strings.TrimSuffix(path, "/act")
		}
		return withQuery(&u)
	}
}

// goToRead answers a GET of an address that only takes forms, as one from the browser's history is.
func (v *visit) goToRead() error { return v.redirect(v.addressToRead()) }

func (v *visit) redirect(to string) error {
	http.Redirect(v.w, v.r, v.here(to), http.StatusSeeOther)
	return nil
}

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

func (v *visit) paging() registry.Paging {
	page, _ := strconv.Atoi(v.query("page"))
	page = min(max(page, 1), 1<<20)
	return registry.Paging{Limit: pageSize, Offset: (page - 1) * pageSize}
}

func (v *visit) elsewhere() error {
	path := strings.TrimSuffix(v.r.URL.Path, "/")
	if !slices.Contains([]string{"", "/admin", home}, path) && v.addressToRead() != home {
		return registry.Refusal(http.StatusNotFound, "There is no such page.")
	}
	http.Redirect(v.w, v.r, v.here(home), http.StatusFound)
	return nil
}
