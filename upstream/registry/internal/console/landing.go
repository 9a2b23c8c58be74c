package console

import (
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// root is where the console starts. The session's cookie is sent only to paths under /admin.
const root = "/admin/"

// isUnusedDefault is true of a default environment that holds nothing, in a registry that has others.
func isUnusedDefault(r *request, name string) bool {
	env, err := r.Environments.Find(name)
	if err != nil || name != store.Default || len(r.state.Environments()) < 2 {
		return false
	}
	state := env.Known()
	doc := state.Document
	return state.Err() == nil && len(doc.Flags)+len(doc.Segments)+len(doc.Plans) == 0
}

// lastUsedCookie only chooses where the root leads. No form's environment ever comes from it.
func lastUsedCookie(r *request) string { return r.Auth.SessionCookie() + "_environment" }

func lastUsed(r *request) string {
	if cookie, err := r.http.Cookie(lastUsedCookie(r)); err == nil {
		return cookie.Value
	}
	return ""
}

func rememberEnvironment(r *request) {
	name := r.state.Environment().Name
	if r.actor.Name != "" && r.http.URL.Query().Has("environment") && name != lastUsed(r) && !isUnusedDefault(r, name) {
		setCookie(r, lastUsedCookie(r), "/admin", name, 365*24*time.Hour)
	}
}

// landingEnvironment is the one last used, or else a protected one, or else the oldest that is in use.
func landingEnvironment(r *request) string {
	open := slices.DeleteFunc(slices.Clone(r.state.Environments()), func(e api.Environment) bool {
		return !r.actor.In(e.Name).May(access.SeeApprovals) || isUnusedDefault(r, e.Name)
	})
	for _, isWanted := range []func(api.Environment) bool{
		func(e api.Environment) bool { return e.Name == lastUsed(r) },
		func(e api.Environment) bool { return e.Protected },
		func(api.Environment) bool { return true },
	} {
		if i := slices.IndexFunc(open, isWanted); i >= 0 {
			return open[i].Name
		}
	}
	return r.actor.Home()
}

// leavesUnusedDefault sends a page that names no environment to one that is in use, if the default one is not.
func leavesUnusedDefault(r *request) bool {
	// An approval's address from before there were others is still of the default one.
	isElsewhere := r.http.URL.Query().Has("environment") || r.http.PathValue("ref") != ""
	if r.posted() || isElsewhere || !isUnusedDefault(r, r.state.Environment().Name) {
		return false
	}
	http.Redirect(r.w, r.http, inEnvironment(r.http.URL.RequestURI(), landingEnvironment(r)), http.StatusFound)
	return true
}

// land answers the root, and any other address that is no page but plainly means the console.
func land(r *request) error {
	to := home
	switch {
	case r.http.URL.Query().Has("environment"):
		to = inEnvironment(home, url.QueryEscape(r.query("environment")))
	case r.http.URL.Path == "/":
		to = root
	case r.actor.Name == "":
		to = signInURL
	case len(r.state.Environments()) > 1:
		to = inEnvironment(home, landingEnvironment(r))
	}
	http.Redirect(r.w, r.http, to, http.StatusFound)
	return nil
}
