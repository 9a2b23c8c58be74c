package console_test

import (
	"net/http/httptest"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
)

func TestASignInIsBoundToItsBrowserAndExpires(t *testing.T) {
	t.Parallel()
	needExamplePackages(t)
	// The provider must know the console's address before the registry starts, so the listener comes first.
	server, port := httptest.NewUnstartedServer(nil), rig.Port(rig.FreeAddress(t))
	callback := "http://" + server.Listener.Addr().String() + ssoURL + "/callback"
	provider := rig.Start(t, exec.Command(rig.Need(t, "node"), rig.Root("examples", "sso", "provider.js"), port, callback))
	s := startEmptySite(t, server, registry.Options{OIDC: access.OIDC{
		Issuer:       "http://localhost:" + port,
		ClientID:     "flagedge",
		ClientSecret: "example-secret",
		Roles:        []string{"devs=admin"},
		Session:      time.Hour,
	}})
	provider.Logs("listening")
	next := url.QueryEscape(strings.TrimPrefix(startOtherSite(t, "").URL, "http:"))
	// throughProvider stops where the provider sends the client back, and gives that address.
	throughProvider := func(c *client) string {
		c.send("GET", s.URL+ssoURL+"?next="+next, "")
		c.open(c.Header.Get("Location"))
		c.send("POST", "", "prompt=login&password=x&login=ann+devs").send("POST", "", "prompt=consent")
		rig.Contains(t, c.Header.Get("Location"), callback+"?code=")
		return c.Header.Get("Location")
	}
	ann, other := s.newClient(), s.newClient()
	anns, others := throughProvider(ann), throughProvider(other)
	other.send("GET", anns, "").Expect(t, 400, "another browser")
	// With its own state, it still lacks the verifier that goes with Ann's code.
	codeOf := func(callback string) string { u, _ := url.Parse(callback); return u.Query().Get("code") }
	other.send("GET", strings.Replace(others, codeOf(others), codeOf(anns), 1), "").Expect(t, 503, "invalid_grant")

	rig.Equal(t, "the page after signing in", ann.open(anns).sees("Sign out").url.String(), s.URL+home)
	ann.send("GET", anns, "").Expect(t, 400, "lapsed")

	slow := s.newClient()
	late := throughProvider(slow)
	s.advanceClock(access.AttemptLasts)
	slow.send("GET", late, "").Expect(t, 400, "lapsed")
	ann.open(home).sees("Sign out")
	s.advanceClock(time.Hour - access.AttemptLasts)
	ann.open(home).sees("Sign in with single sign-on")
}
