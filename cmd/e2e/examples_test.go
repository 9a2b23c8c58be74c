package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	rig.Must(t, err)
	return string(text)
}

func listenerAt(t *testing.T, address string, cmd *exec.Cmd) rig.Client {
	t.Helper()
	p := rig.Start(t, cmd)
	p.Await("it to listen", func() bool { return rig.Accepts(address) })
	// nginx's workers would outlive a kill of their master.
	t.Cleanup(func() { p.Stop() })
	return rig.Client{TB: t, URL: "http://" + address}
}

// echo is an origin that shows the headers that reach it.
func echo(t *testing.T) *httptest.Server {
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _ = r.Header.Write(w) }))
	t.Cleanup(origin.Close)
	return origin
}

func TestTheNodeService(t *testing.T) {
	t.Parallel()
	rig.NPMTool(t, "tsc")
	flags := rig.WriteFile(t, "flags.yaml", read(t, exampleFlags))
	edge, address := rig.Serve(t, "--upstream", flags), rig.FreeAddress(t)
	node := exec.Command("node", rig.Root("examples", "node", "server.js"))
	node.Env = append(os.Environ(), "FLAGEDGE_URL="+edge.URL, "PORT="+rig.Port(address))
	service := listenerAt(t, address, node)
	service.Get("/saml?user=u1&tenant=acme").Expect(t, 200, "Single sign-on")
	service.Get("/saml?user=u1&tenant=globex").Expect(t, 403)
	service.Get("/checkout?user=u1").Expect(t, 200, "variant_a")
	rig.Replace(t, flags, `{"flags": {"sso": {"default": true, "killSwitch": true}}}`)
	service.Sees("/saml?user=u1&tenant=acme", "not available")
}

// A reactSite is the React example, served from an origin of its own.
type reactSite struct {
	*httptest.Server
	t                    *testing.T
	dir, flags, document string
}

func newReactSite(t *testing.T, esbuildArgs ...string) *reactSite {
	s := &reactSite{t: t, dir: t.TempDir()}
	esbuildArgs = append(esbuildArgs, rig.Root("examples", "react", "app.jsx"), "--bundle", "--jsx=automatic", "--outdir="+filepath.Join(s.dir, "dist"))
	rig.Succeed(t, exec.Command(rig.NPMTool(t, "esbuild"), esbuildArgs...))
	s.Server = httptest.NewServer(http.FileServerFS(os.DirFS(s.dir)))
	t.Cleanup(s.Close)
	// With no rollout, who sees the new dashboard does not depend on today's date.
	s.document = strings.NewReplacer("percentage: 10\n", "percentage: 0\n", "2027-", "2999-").Replace(read(t, exampleFlags))
	s.flags = rig.WriteFile(t, "flags.yaml", s.document)
	return s
}

func (s *reactSite) startEdge(args ...string) *rig.Server {
	edge := rig.Serve(s.t, append(args, "--upstream", s.flags, "--public-token", "example-public-token", "--ops-token", "ops", "--cors-origin", s.URL)...)
	s.pointAt(edge.URL)
	return edge
}

func (s *reactSite) pointAt(url string) {
	rig.Replace(s.t, filepath.Join(s.dir, "index.html"), strings.Replace(read(s.t, rig.Root("examples", "react", "index.html")), "http://127.0.0.1:8016", url, 1))
}

// killReaches kills a flag. The provider does not poll, so only the event stream can bring that.
func (s *reactSite) killReaches(page *rig.Browser) {
	page.Sees("Export to Excel")
	changed := time.Now()
	rig.Replace(s.t, s.flags, strings.Replace(s.document, "  feature.export_excel:\n", "  feature.export_excel:\n    killSwitch: true\n", 1))
	s.seesKill(page)
	s.t.Log("from the file's change to the page's:", time.Since(changed))
}

func (s *reactSite) seesKill(page *rig.Browser) {
	rig.Eventually(s.t, "the button to go", func() bool {
		text := page.Text()
		return strings.Contains(text, "Classic dashboard") && !strings.Contains(text, "Export to Excel")
	})
}

func TestAKillReachesTheVisibleOneOfEightTabs(t *testing.T) {
	t.Parallel()
	for name, background := range map[string]bool{"opened in turn": false, "opened behind": true} {
		t.Run(name, func(t *testing.T) {
			// Each tab compiles the bundle, and the one for production is far smaller.
			site := newReactSite(t, "--minify")
			site.startEdge()
			browser := rig.StartBrowserWithTabs(t)
			first := browser.OpenTab(site.URL, background)
			for range 6 {
				if tab := browser.OpenTab(site.URL, background); !background {
					browser.Show(tab).Sees("Export to Excel")
				}
			}
			last := browser.Show(browser.OpenTab(site.URL, false))
			rig.Equal(t, "the last tab", last.Evaluate("document.visibilityState"), "visible")
			site.killReaches(last)
			// The defaults in the code hide the button too, so the tab must also show that it has flags.
			again := browser.Show(first)
			site.seesKill(again)
			again.Click("#staff")
			again.Sees("New dashboard")
		})
	}
}

func TestTheReactPage(t *testing.T) {
	t.Parallel()
	site := newReactSite(t)
	edge := site.startEdge()
	browser := rig.StartBrowser(t)
	browser.Open(site.URL)
	browser.Sees("Classic dashboard", "Export to Excel")
	browser.Click("#staff")
	browser.Sees("New dashboard")
	browser.Click("#customer")
	browser.Sees("Classic dashboard")

	withToken(edge, "ops").Sees("/api/v1/status", `"eventStreams":1`)
	site.killReaches(browser)
	rig.Equal(t, "console errors", browser.Errors(), nil)
}

func TestNginxBeforeTheGate(t *testing.T) {
	t.Parallel()
	const secret = "example-secret"
	nginx := func(edgeArgs ...string) rig.Client {
		edge, address := rig.Serve(t, append(edgeArgs, "--upstream", exampleFlags, "--token", "example-token")...), rig.FreeAddress(t)
		config := strings.NewReplacer("127.0.0.1:8016", strings.TrimPrefix(edge.URL, "http://"), "127.0.0.1:8080", address, "http://127.0.0.1:3000", echo(t).URL).
			Replace(read(t, rig.Root("examples", "nginx", "nginx.conf")))
		if len(edgeArgs) == 0 {
			// As nginx is by default, so that it is the edge that must ignore the visitor's headers.
			config = strings.Replace(config, "proxy_pass_request_headers off;", "", 1)
		}
		return listenerAt(t, address, exec.Command(rig.Need(t, "nginx", "/usr/sbin/nginx"), "-e", "stderr", "-p", t.TempDir(), "-c", rig.WriteFile(t, "nginx.conf", config)))
	}
	forged := []string{"X-User-Id", "u1", "X-Tenant-Id", "acme", "X-Plan", "enterprise", "X-Flag-Context", `{"plan":"enterprise"}`}
	nginx().Get("/saml?plan=enterprise", forged...).Expect(t, 403)

	visitor := nginx("--jwt-secret", secret)
	visitor.Get("/saml", forged...).Expect(t, 401)
	visitor.Token = rig.Sign(jwt.SigningMethodHS256, []byte(secret), "", jwt.MapClaims{"sub": "u2", "plan": "free"})
	visitor.Get("/saml").Expect(t, 403)
	visitor.Get("/saml?plan=enterprise", forged...).Expect(t, 403)
	visitor.Token = rig.Sign(jwt.SigningMethodHS256, []byte(secret), "", jwt.MapClaims{"sub": "u1", "tenant_id": "acme"})
	visitor.Post("/saml", "a form").Expect(t, 200, "X-Flag-Source: default")
}

// The page hears of the kill from one edge, and asks another, which would not poll for an hour.
func TestAKillReachesABrowserThroughAnEdgeThatLags(t *testing.T) {
	t.Parallel()
	site := newReactSite(t)
	prompt := site.startEdge()
	files := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, read(t, site.flags)) }))
	defer files.Close()
	lagging := rig.Serve(t, "--upstream", files.URL+"/flags.yaml", "--poll", "1h", "--public-token", "example-public-token", "--cors-origin", site.URL)
	balancer := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme = "http"
		r.Out.URL.Host = lagging.Address()
		if strings.HasSuffix(r.In.URL.Path, "/events") {
			r.Out.URL.Host = prompt.Address()
		}
	}})
	t.Cleanup(balancer.Close)
	site.pointAt(balancer.URL)
	browser := rig.StartBrowser(t)
	browser.Open(site.URL)
	withToken(prompt, "ops").Sees("/api/v1/status", `"eventStreams":1`)
	site.killReaches(browser)
}
