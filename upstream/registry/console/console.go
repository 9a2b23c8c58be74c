// Package console is the registry's pages. They are rendered on the server, and call the same
// Service as the API does, so the same rules hold.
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
	policy    = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)

type route struct {
	pattern string
	needs   registry.Permission
	handle  func(*visit) error
}

func routes() []route {
	const read, write, flag = registry.Read, registry.Write, home + "/{key}"
	return []route{
		{"GET " + signInURL, "", (*visit).signInPage},
		{"POST " + signInURL, "", (*visit).signIn},
		{"POST /admin/sign-out", registry.SeeApprovals, (*visit).signOut},

		{"GET " + home, read, (*visit).flagList},
		{"GET /admin/new-flag", write, (*visit).editFlag},
		{"POST /admin/new-flag", write, (*visit).editFlag},
		{"GET " + flag, read, (*visit).editFlag},
		{"POST " + flag, write, (*visit).editFlag},
		{"POST " + flag + "/act", write, (*visit).actOnFlag},
		{"GET " + flag + "/overrides", read, (*visit).overrides},
		{"POST " + flag + "/overrides", write, (*visit).setOverride},
		{"GET " + flag + "/analytics", read, (*visit).analytics},
		{"GET " + flag + "/audit-log", read, (*visit).auditLog},
		{"GET /admin/audit-log", read, (*visit).auditLog},
		{"GET /admin/try", read, (*visit).try},
		{"GET /admin/dependencies", read, (*visit).dependencies},
		{"GET /admin/edges", read, (*visit).edges},

		{"GET /admin/segments", read, (*visit).segments},
		{"GET /admin/segment", read, (*visit).editSegment},
		{"POST /admin/segment", write, (*visit).editSegment},
		{"GET /admin/plans", read, (*visit).plans},
		{"GET /admin/plan", read, (*visit).editPlan},
		{"POST /admin/plan", write, (*visit).editPlan},
		{"POST /admin/delete", write, (*visit).deletePart},

		{"GET /admin/approvals", registry.SeeApprovals, (*visit).approvals},
		{"GET /admin/approvals/{ref}", registry.SeeApprovals, (*visit).approval},
		{"POST /admin/approvals/{ref}", registry.Decide, (*visit).decide},

		{"GET /admin/tokens", registry.ManageTokens, (*visit).tokens},
		{"POST /admin/tokens", registry.ManageTokens, (*visit).changeTokens},

		{"/", "", (*visit).elsewhere},
	}
}

// New serves the console of a registry.
func New(service *registry.Service) http.Handler {
	mux, pages := http.NewServeMux(), parsePages(service.BasePath())
	for _, route := range routes() {
		mux.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) {
			v := &visit{service: service, pages: pages, w: w, r: r}
			v.serve(route)
		})
	}
	mux.HandleFunc("GET /admin/static/{name}", func(w http.ResponseWriter, r *http.Request) {
		// The pages name these with a hash of their content.
		w.Header().Set("Cache-Control", "max-age=31536000, immutable")
		http.ServeFileFS(w, r, files, "static/"+r.PathValue("name"))
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("Referrer-Policy", "same-origin")
		mux.ServeHTTP(w, r)
	})
}
