// Package console is the registry's pages. They are rendered on the server, and call the same
// Service as the API does, so the same rules hold.
//
// A request becomes a visit, which is admitted (session.go) and handed to its route's handler. The
// handler renders one of templates/, which gets a view with the page's own data in it. A form keeps
// what was typed as text (form.go). An editor merges that with what others saved meanwhile
// (editor.go), and proposes the change: to be saved, previewed or sent for approval (proposal.go).
package console

import (
	"embed"
	"net/http"

	"github.com/flagedge/flagedge/upstream/registry"
)

//go:embed templates/* static
var files embed.FS

const (
	home      = "/admin/feature-flags"
	signInURL = "/admin/sign-in"
	ssoURL    = "/admin/sso"
)

const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"

type route struct {
	pattern string
	// needs is empty for a page that is open.
	needs  registry.Permission
	handle func(*visit) error
}

func routes() []route {
	const read, write = registry.Read, registry.Write
	const flag = home + "/{key}"
	return []route{
		{pattern: "GET " + signInURL, handle: (*visit).signInPage},
		{pattern: "POST " + signInURL, handle: (*visit).signIn},
		{pattern: "GET " + ssoURL, handle: (*visit).beginSSO},
		{pattern: "GET " + ssoURL + "/callback", handle: (*visit).finishSSO},
		{pattern: "POST /admin/sign-out", needs: registry.SeeApprovals, handle: (*visit).signOut},

		{pattern: "GET " + home, needs: read, handle: (*visit).flagList},
		{pattern: "GET /admin/new-flag", needs: write, handle: (*visit).newFlag},
		{pattern: "POST /admin/new-flag", needs: write, handle: (*visit).newFlag},
		{pattern: "GET " + flag, needs: read, handle: (*visit).editFlag},
		{pattern: "POST " + flag, needs: write, handle: (*visit).editFlag},
		{pattern: "POST " + flag + "/act", needs: write, handle: (*visit).actOnFlag},
		{pattern: "GET " + flag + "/act", needs: read, handle: (*visit).goToRead},
		{pattern: "POST /admin/retire", needs: write, handle: (*visit).retire},
		{pattern: "GET " + flag + "/overrides", needs: read, handle: (*visit).overrides},
		{pattern: "POST " + flag + "/overrides", needs: write, handle: (*visit).setOverride},
		{pattern: "GET " + flag + "/analytics", needs: read, handle: (*visit).analytics},
		{pattern: "GET " + flag + "/audit-log", needs: read, handle: (*visit).auditLog},
		{pattern: "GET " + flag + "/environments", needs: read, handle: (*visit).flagAcrossEnvironments},
		{pattern: "POST /admin/promote", needs: write, handle: (*visit).promote},
		{pattern: "GET /admin/compare", needs: read, handle: (*visit).compareEnvironments},
		{pattern: "GET /admin/audit-log", needs: read, handle: (*visit).auditLog},
		{pattern: "GET /admin/try", needs: read, handle: (*visit).try},
		{pattern: "GET /admin/dependencies", needs: read, handle: (*visit).dependencies},
		{pattern: "GET /admin/edges", needs: read, handle: (*visit).edges},

		{pattern: "GET /admin/segments", needs: read, handle: (*visit).segments},
		{pattern: "GET /admin/segment", needs: read, handle: (*visit).editSegment},
		{pattern: "POST /admin/segment", needs: write, handle: (*visit).editSegment},
		{pattern: "GET /admin/plans", needs: read, handle: (*visit).plans},
		{pattern: "GET /admin/plan", needs: read, handle: (*visit).editPlan},
		{pattern: "POST /admin/plan", needs: write, handle: (*visit).editPlan},
		{pattern: "POST /admin/delete", needs: write, handle: (*visit).deletePart},

		{pattern: "GET /admin/approvals", needs: registry.SeeApprovals, handle: (*visit).approvals},
		{pattern: "GET /admin/approvals/{ref}", needs: registry.SeeApprovals, handle: (*visit).approval},
		{pattern: "POST /admin/approvals/{ref}", needs: registry.Decide, handle: (*visit).decide},

		{pattern: "GET /admin/tokens", needs: registry.ManageTokens, handle: (*visit).tokens},
		{pattern: "POST /admin/tokens", needs: registry.ManageTokens, handle: (*visit).changeTokens},

		{pattern: "/", handle: (*visit).elsewhere},
	}
}

// New serves the console of a registry.
func New(service *registry.Service) http.Handler {
	mux := http.NewServeMux()
	pages := parsePages(service.BasePath())
	for _, route := range routes() {
		mux.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) {
			v := &visit{service: service, state: service.Known(), pages: pages, w: w, r: r}
			v.serve(route)
		})
	}
	mux.HandleFunc("GET /admin/static/{edition}/{name}", func(w http.ResponseWriter, r *http.Request) {
		// The pages name these with a hash of their content.
		w.Header().Set("Cache-Control", "max-age=31536000, immutable")
		http.ServeFileFS(w, r, files, "static/"+r.PathValue("name"))
	})
	mux.HandleFunc("GET /admin/colours/{colour}", serveColour)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentSecurityPolicy)
		w.Header().Set("Referrer-Policy", "same-origin")
		mux.ServeHTTP(w, r)
	})
}
