// Package console is the registry's pages. They are rendered on the server, and make the same
// calls as the API does, so the same rules hold.
//
// Each route is a function of a request, which has been given its session and environment (session.go). It
// renders one of templates/, which gets a view with the page's own data in it. An editor merges a posted form
// with what others saved meanwhile (editor.go), and proposes the change: to be saved, previewed or sent for
// approval (proposal.go). The packages under internal/ read forms, put changes into words and lay out charts.
package console

import (
	"html/template"
	"log/slog"
	"sync"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/directory"
	"github.com/flagedge/flagedge/upstream/registry/internal/failure"
	"github.com/flagedge/flagedge/upstream/registry/internal/replica"

	"embed"
	"net/http"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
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
	// needs is empty for a page that anyone may see.
	needs  access.Permission
	handle func(*request) error
}

func routes() []route {
	const read, write = access.Read, access.Write
	const flag = home + "/{key}"
	return []route{
		{pattern: "GET " + signInURL, handle: signInPage},
		{pattern: "POST " + signInURL, handle: signIn},
		{pattern: "GET " + ssoURL, handle: beginSSO},
		{pattern: "GET " + ssoURL + "/callback", handle: finishSSO},
		{pattern: "POST /admin/sign-out", needs: access.SeeApprovals, handle: signOut},

		{pattern: "GET " + home, needs: read, handle: flagList},
		{pattern: "GET /admin/new-flag", needs: write, handle: newFlag},
		{pattern: "POST /admin/new-flag", needs: write, handle: newFlag},
		{pattern: "GET " + flag, needs: read, handle: editFlag},
		{pattern: "POST " + flag, needs: write, handle: editFlag},
		{pattern: "POST " + flag + "/act", needs: write, handle: actOnFlag},
		{pattern: "GET " + flag + "/act", needs: read, handle: redirectToPage},
		{pattern: "POST /admin/retire", needs: write, handle: bulkDelete},
		{pattern: "GET " + flag + "/overrides", needs: read, handle: overrides},
		{pattern: "POST " + flag + "/overrides", needs: write, handle: setOverride},
		{pattern: "GET " + flag + "/analytics", needs: read, handle: analytics},
		{pattern: "GET " + flag + "/audit-log", needs: read, handle: auditLog},
		{pattern: "GET " + flag + "/environments", needs: read, handle: flagAcrossEnvironments},
		{pattern: "POST /admin/promote", needs: read, handle: promote},
		{pattern: "GET /admin/import", needs: write, handle: importFile},
		{pattern: "POST /admin/import", needs: write, handle: importFile},
		{pattern: "GET /admin/compare", needs: read, handle: compareEnvironments},
		{pattern: "GET /admin/audit-log", needs: read, handle: auditLog},
		{pattern: "GET /admin/try", needs: read, handle: try},
		{pattern: "GET /admin/dependencies", needs: read, handle: dependencies},
		{pattern: "GET /admin/edges", needs: read, handle: edges},

		{pattern: "GET /admin/segments", needs: read, handle: segments},
		{pattern: "GET /admin/segment", needs: read, handle: editSegment},
		{pattern: "POST /admin/segment", needs: write, handle: editSegment},
		{pattern: "GET /admin/plans", needs: read, handle: plans},
		{pattern: "GET /admin/plan", needs: read, handle: editPlan},
		{pattern: "POST /admin/plan", needs: write, handle: editPlan},
		{pattern: "POST /admin/delete", needs: write, handle: deleteSegmentOrPlan},

		{pattern: "GET /admin/approvals", needs: access.SeeApprovals, handle: approvals},
		{pattern: "GET /admin/approvals/{ref}", needs: access.SeeApprovals, handle: showApproval},
		{pattern: "POST /admin/approvals/{ref}", needs: access.SeeApprovals, handle: actOnApproval},

		{pattern: "GET /admin/tokens", needs: access.ManageTokens, handle: tokens},
		{pattern: "POST /admin/tokens", needs: access.ManageTokens, handle: changeTokens},
		{pattern: "GET /admin/people", needs: access.ManageTokens, handle: people},
		{pattern: "GET " + environmentsURL, needs: access.SeeApprovals, handle: listEnvironments},
		{pattern: "POST " + environmentsURL, needs: access.ManageEnvironments, handle: changeEnvironment},

		{pattern: "/", handle: notFound},
	}
}

// Options is all that the console is given.
type Options struct {
	Environments *replica.Environments
	Directory    *directory.Writer
	Auth         *access.Auth
	Failures     *failure.Reporter
	// BasePath is "/flags" or the like behind a proxy, and else empty.
	BasePath string
	Now      func() time.Time
	Logger   *slog.Logger
}

// New serves the console of a registry.
func New(options Options) http.Handler {
	mux := http.NewServeMux()
	// A registry that only feeds edges, or a command that only opens the database, needs no templates.
	pages := sync.OnceValue(func() map[string]*template.Template { return parsePages(options.BasePath) })
	for _, route := range routes() {
		mux.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) {
			(&request{Options: &options, env: options.Environments.Default(), pages: pages(), w: w, http: r}).serve(route)
		})
	}
	mux.HandleFunc("GET /admin/static/{hash}/{name}", func(w http.ResponseWriter, r *http.Request) {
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
