package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

var exampleWorker = rig.Root("examples", "worker", "worker.js")

// A workerSite is the example worker, with 300 flags on its edge, and nginx before both the edge and the origin.
type workerSite struct {
	worker          *rig.Server
	edge            *rig.Server
	host            string
	flags, document string
}

// startWorkerSite has an origin whose page shows the headers that reached it, and differs each time.
// The page's own headers are those in its query.
func startWorkerSite(t *testing.T) *workerSite {
	s := &workerSite{document: read(t, exampleFlags)}
	for n := range 300 {
		s.document += fmt.Sprintf("  feature.that_the_origin_never_reads_%d: {default: true}\n", n)
	}
	s.flags = rig.WriteFile(t, "flags.yaml", s.document)
	s.edge = rig.Serve(t, "--upstream", s.flags, "--token", "worker")
	var pages atomic.Int64
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, values := range r.URL.Query() {
			w.Header()[name] = values
		}
		if r.URL.Path == "/missing/" {
			w.WriteHeader(http.StatusNotFound)
		}
		_, _ = fmt.Fprintf(w, "<html>page %d\n", pages.Add(1))
		_ = r.Header.Write(w)
	}))
	t.Cleanup(origin.Close)
	const config = `server { listen ADDRESS; underscores_in_headers on; location / { proxy_pass %s; } location /edge/ { proxy_pass %s/; } }`
	nginx := rig.StartNginx(t, fmt.Sprintf(config, origin.URL, s.edge.URL))
	s.host = nginx.Address()
	s.worker = rig.StartWorker(t, exampleWorker, "FLAGEDGE_URL="+nginx.URL+"/edge/", "FLAGEDGE_TOKEN=worker", "FLAGEDGE_TIMEOUT_MS=10000",
		"FLAGEDGE_FLAGS=feature.dark_mode, eu_data_residency,upload_limits,sso,misspelt")
	return s
}

func (s *workerSite) visit(method, path, visitor, country string, headers ...string) rig.Reply {
	own := []string{"Host", s.host, "Cookie", "visitor=" + visitor, "X-Cf", fmt.Sprintf(`{"country":%q,"city":"München"}`, country)}
	return s.worker.Do(method, path, "", append(own, headers...)...)
}

// shared visits a page until it comes from the cache.
func (s *workerSite) shared(path, country string, headers ...string) (reply rig.Reply) {
	rig.Eventually(s.worker.TB, path+" to be cached", func() bool {
		reply = s.visit(http.MethodGet, path, "first", country, headers...)
		return reply.Header.Get("CF-Cache-Status") == "HIT"
	})
	return reply
}

func pageWith(headers ...string) string {
	query := url.Values{}
	for pair := range slices.Chunk(headers, 2) {
		query.Add(pair[0], pair[1])
	}
	return "/?" + query.Encode()
}

func lacks(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("want no %s in:\n%s", part, text)
		}
	}
}

func TestTheWorker(t *testing.T) {
	t.Parallel()
	site := startWorkerSite(t)
	const limits = "upload_limits=%7B%22maxMegabytes%22%3A25%2C%22parallel%22%3A2%7D\r\n"
	const inGermany, inTheUS = "X-Flags: feature.dark_mode,eu_data_residency," + limits, "X-Flags: feature.dark_mode," + limits
	public := pageWith("Cache-Control", "public, max-age=60", "Vary", "Accept-Encoding, X-Flags", "Etag", `"1"`)
	forged := []string{
		"X-Plan", "forged", "X-Tenant-Id", "forged", "X-Flags", "forged", "X_Flags", "forged", "Baggage", "a=forged",
		"X-Flag-Context", `{"plan":"enterprise"}`,
	}

	t.Run("forwards only the named flags, and nothing forged", func(t *testing.T) {
		seen := site.visit(http.MethodGet, "/", "v1", "DE", forged...).Expect(t, 200, inGermany, "X-Flag-Context: ey", "visitor=v1").Body
		lacks(t, seen, "forged", "enterprise")
		site.visit(http.MethodGet, "/", "v1", "US").Expect(t, 200, inTheUS)
	})

	t.Run("shares a page that holds nothing of the first visitor's", func(t *testing.T) {
		page := site.shared(public, "DE", append(forged, "X-Forwarded-Host", "forged", "Accept-Language", "forged")...)
		lacks(t, page.Expect(t, 200, inGermany).Body, "forged", "Cookie", "X-Flag-Context")
		second := site.visit(http.MethodGet, public, "v2", "FR").Expect(t, 200, inGermany)
		rig.Equal(t, "for another visitor with the same values", second.Header.Get("CF-Cache-Status"), "HIT")
		rig.Equal(t, "for the browser", []string{second.Header.Get("Cache-Control"), second.Header.Get("Etag")}, []string{"private, no-cache", ""})
		site.visit(http.MethodGet, public, "v2", "US", "X-Flags", strings.Fields(inGermany)[1]).Expect(t, 200, inTheUS)
		site.shared(public, "US").Expect(t, 200, inTheUS)
		site.visit(http.MethodGet, public+"&other", "v2", "DE").Expect(t, 200, "visitor=v2")
	})

	t.Run("leaves the browser's cache of other files alone", func(t *testing.T) {
		script := site.shared(pageWith("Cache-Control", "max-age=600", "Content-Type", "text/javascript"), "DE")
		rig.Equal(t, "Cache-Control", script.Header.Get("Cache-Control"), "max-age=600")
	})

	t.Run("sends a personal request to the origin", func(t *testing.T) {
		site.shared(public, "DE")
		for _, header := range [][]string{
			{"Cookie", "visitor=v3; session=mine"},
			{"Cookie", "visitor=v3;mine"},
			{"Authorization", "Bearer mine"},
			{"Range", "bytes=mine"},
		} {
			site.visit(http.MethodGet, public, "v3", "DE", header...).Expect(t, 200, "mine")
		}
		for _, method := range []string{http.MethodPost, http.MethodPut, http.MethodDelete} {
			site.visit(method, public, "mine", "DE").Expect(t, 200, "mine")
		}
		lacks(t, site.shared(public, "DE").Body, "mine")
	})

	t.Run("never keeps a private response", func(t *testing.T) {
		private := []string{
			pageWith(),
			pageWith("Cache-Control", "Private, max-age=60"),
			pageWith("Cache-Control", "max-age=60", "Cache-Control", "no-store"),
			pageWith("Cache-Control", "max-age=60, no-cache"),
			pageWith("Cache-Control", "max-age=60, s-maxage=0"),
			pageWith("Cache-Control", "max-age=60", "Set-Cookie", "session=1"),
			pageWith("Cache-Control", "max-age=60", "Vary", "Accept-Encoding, Cookie"),
			pageWith("Cache-Control", "max-age=60", "Vary", "X-Flag-Context"),
			pageWith("Cache-Control", "max-age=60", "Vary", "*"),
			"/missing" + public,
		}
		for round := range 3 {
			for _, path := range private {
				visitor := fmt.Sprint("round-", round)
				rig.Contains(t, site.visit(http.MethodGet, path, visitor, "DE").Body, visitor)
			}
			// The pages above have had at least as long as this one to reach the cache.
			site.shared(fmt.Sprint(public, "&round=", round), "DE")
		}
	})

	t.Run("serves no cached page with a killed flag", func(t *testing.T) {
		site.shared(public, "DE").Expect(t, 200, "dark_mode")
		rig.Replace(t, site.flags, strings.Replace(site.document, "  feature.dark_mode:\n", "  feature.dark_mode:\n    killSwitch: true\n", 1))
		withToken(site.edge, "worker").Sees("/api/v1/features/feature.dark_mode", "kill_switch")
		site.visit(http.MethodGet, public, "v4", "DE").Expect(t, 200, "X-Flags: eu_data_residency,")
		site.edge.Kill()
		for _, visitor := range []string{"first", "never-seen"} {
			lacks(t, site.visit(http.MethodGet, public, visitor, "DE").Expect(t, 200).Body, "dark_mode")
		}
	})
}

func TestTheWorkerNeedsAListOfFlags(t *testing.T) {
	t.Parallel()
	worker := rig.StartWorker(t, exampleWorker, "FLAGEDGE_URL=http://"+rig.FreeAddress(t))
	worker.Get("/").Expect(t, 500)
	worker.Logs("set FLAGEDGE_FLAGS")
}
