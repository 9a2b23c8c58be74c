// Package console is the registry's pages. They are rendered on the server, and make the same
// calls as the API does, so the same rules hold.
//
// Each route is a function of a request, which has been admitted as the API admits one (session.go). It
// renders one of templates/, which gets a view with the page's own data in it. An editor merges a posted form
// with what others saved meanwhile (editor.go), and proposes the change: to be saved, previewed or sent for
// approval (proposal.go). The packages under internal/ read forms, put changes into words and lay out charts.
package console

import (
	"embed"
	"html/template"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/directory"
	"github.com/flagedge/flagedge/upstream/registry/internal/failure"
	"github.com/flagedge/flagedge/upstream/registry/internal/replica"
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
			(&request{Options: &options, pages: pages(), w: w, http: r}).serve(route)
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
