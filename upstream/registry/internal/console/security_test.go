package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/console"
)

func TestAViewerCannotWrite(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	ref := refOf(t, s.api("POST /approvals", `{"method":"DELETE","path":"/features/sso"}`))
	c := s.signIn(s.As("vera", "viewer", "").Token)
	for _, page := range append(everyPage("advanced_reports", ref), flagURL("legacy_pdf_renderer")) {
		var actions []string
		for _, n := range c.open(page).all("form[method=post], a.primary") {
			actions = append(actions, attributeOf(n, "action")+attributeOf(n, "href"))
		}
		rig.Equal(t, "forms that post, on "+page, actions, []string{"/admin/sign-out"})
	}
	before := s.api("GET /audit/verify", "").Body
	flag, form := flagURL("advanced_reports"), "intent=save&action=kill&csrf="+c.csrf()
	for _, path := range []string{
		"/admin/new-flag", flag, flag + "/act", flag + "/overrides", "/admin/segment", "/admin/plan", "/admin/delete", "/admin/retire",
		"/admin/promote", "/admin/tokens",
	} {
		c.send("POST", path, form).Expect(t, 403, "viewer may not")
	}
	c.send("POST", "/admin/approvals/"+ref, "verdict=approved&csrf="+c.csrf()).Expect(t, 403, "viewer may not")
	rig.Equal(t, "the audit log", s.api("GET /audit/verify", "").Body, before)

	s.api("DELETE /tokens/vera", "")
	rig.Equal(t, "where a revoked session ends up", c.open(home).url.Path, signInURL)
}

func TestAFormNeverIgnoresAParameter(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	asker := s.As("ann", "admin", "")
	ref := refOf(t, asker.Post(rig.Admin+"/approvals", `{"method":"PATCH","path":"/features/sso","body":{"owner":"x"}}`))
	approval := "/admin/approvals/" + ref
	s.api("POST /approvals/"+ref+"/approve", "")
	c := s.signIn(rig.OwnerToken)
	csrf := "&csrf=" + c.csrf()
	before := s.api("GET /audit/verify", "").Body

	for _, path := range console.FormPaths() {
		path = strings.NewReplacer("{key}", "sso", "{ref}", ref).Replace(path)
		for _, query := range []string{"dryRun=true", "dry_run=true", "enviroment=qa", "environment=default;dryRun"} {
			c.send("POST", path+"?"+query, "intent=save&action=kill"+csrf).Expect(t, 400, "query parameter")
		}
		if path != signInURL {
			c.send("POST", path, "dry_run=true&intent=save"+csrf).Expect(t, 400, "dry_run")
		}
	}
	for _, form := range [][2]string{
		{"/admin/tokens", "revoke=ann&intent=preview"},
		{"/admin/tokens", "name=bob&role=admin&environment=qa"},
		{"/admin/tokens", "name=bob&role=admin&role=viewer"},
		{environmentsURL, "action=create&name=qa&intent=preview"},
		{approval, "verdict=aprove"},
		{approval, "comment=x"},
		{approval, "verdict=applied&intent=preview"},
	} {
		c.send("POST", form[0], form[1]+csrf).Expect(t, 400)
	}
	rig.Equal(t, "the audit log", s.api("GET /audit/verify", "").Body, before)

	c.open(approval+"?utm_source=chat").submit("[value=applied]", "comment", "at last")
	s.api("GET /audit?limit=1", "").Expect(t, 200, `"reason":"at last"`)
}

// startOtherSite is a server of the test's own, at another origin than the console's.
func startOtherSite(t *testing.T, page string) *httptest.Server {
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, page) }))
	t.Cleanup(other.Close)
	return other
}

func TestAFormNeedsItsTokenAndItsOrigin(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	c := s.signIn(rig.OwnerToken)
	act, csrf := flagURL("sso")+"/act", c.csrf()
	c.send("POST", act, "intent=save&action=kill").Expect(t, 403)
	c.send("POST", act, "intent=save&action=kill&csrf="+csrf, "Origin", startOtherSite(t, "").URL).Expect(t, 403)
	s.flag("sso").Expect(t, 200, `"killSwitch":false`)
	c.send("POST", act, "intent=save&action=kill&csrf="+csrf).Expect(t, 200, "off for everyone")
}

func TestTheAnswerToAFormIsKeptForGoingBackUnlessItHasASecret(t *testing.T) {
	t.Parallel()
	c := startSite(t).signIn(rig.OwnerToken)
	rig.Equal(t, "a review", c.open(flagURL("sso")).submit("[value=delete]").Header.Get("Cache-Control"), "private, no-cache")
	c.open("/admin/tokens").submit("#new-token .primary", "name", "vera").find(".secret")
	rig.Equal(t, "a new token", c.Header.Get("Cache-Control"), "no-store")
}

func TestSigningInLeadsOnlyToTheConsole(t *testing.T) {
	t.Parallel()
	s, other := startSite(t), startOtherSite(t, "")
	for next, want := range map[string]string{other.URL: home, strings.TrimPrefix(other.URL, "http:"): home, "/admin/plans": "/admin/plans"} {
		c := s.newClient().open(signInURL+"?next="+url.QueryEscape(next)).submit("button.primary", "token", rig.OwnerToken)
		rig.Equal(t, "the page after next="+next, c.url.String(), s.URL+want)
	}
}

func TestTwoRegistriesOnOneHostKeepTheirSessions(t *testing.T) {
	t.Parallel()
	first, second := startSite(t), startSite(t)
	// Like a browser, the client sends a host's cookies to all of its ports.
	c := first.signIn(rig.OwnerToken)
	c.open(second.URL+signInURL).submit("button.primary", "token", rig.OwnerToken).submit(".me button")
	rig.Equal(t, "where signing out leads", c.open(home).url.Path, signInURL)
	c.open(first.URL + home).sees("feature.new_dashboard")
}

func TestMarkupStaysText(t *testing.T) {
	t.Parallel()
	const markup = `"'></textarea></title></svg><img src=x onerror=alert(1) class=injected>`
	s := startSite(t)
	with := func(text string) string { return strings.ReplaceAll(text, "M", fmt.Sprintf("%q", markup)) }
	s.api("PUT /segments/staff", with(`{"description":M,"conditions":[{"attribute":M,"operator":"not_equals","value":M}],"reason":M}`))
	s.api("PUT /plans/pro", with(`{"description":M,"features":["audit_log"]}`))
	s.api("POST /features", with(`{"key":"x","name":M,"description":M,"owner":M,"variants":[{"name":M,"weight":1}],"reason":M,"approvalRef":M,
		"rules":[{"id":M,"conditions":[{"operator":"in_segment","value":"staff"}]}],"rollout":{"schedule":[{"at":"2020-01-01","percentage":50,"name":M}]}}`))
	s.api("POST /features/x/overrides", with(`{"level":"tenant","levelId":M,"value":M,"reason":M}`))
	s.api("POST /features", with(`{"key":"y","requires":[{"flag":"x","value":M}]}`))
	s.report(
		with(`{"type":"health","edge":M}`),
		with(`{"type":"count","flag":"x","variant":M,"source":"rule","enabled":true,"count":2}`),
		with(`{"time":"NOW","sampleRate":1,"context":{"userId":M},"results":{"x":{"enabled":true,"variant":M}}}`),
	)
	s.api("GET /features/x/analytics", "").Expect(t, 200, `"estimatedUsers":{"`, `"bySource":{"`)
	ref := refOf(t, s.api("POST /approvals", with(`{"method":"PATCH","path":"/features/x","body":{"active":false},"reason":M,"evidence":M}`)))

	c := s.signIn(rig.OwnerToken)
	for _, page := range append(everyPage("x", ref), home+"?q="+url.QueryEscape(markup), "/admin/try?flag=x&context="+url.QueryEscape(with(`{"userId":M,M:M}`))) {
		rig.Equal(t, "elements injected in "+page, len(c.open(page).all(".injected")), 0)
		shown := textOf(c.find("body"))
		for _, input := range c.all("input") {
			shown += attributeOf(input, "value")
		}
		if !strings.Contains(shown, "class=injected>") {
			t.Errorf("%s does not show the text", page)
		}
	}
}

func TestOnlyWritersSeeSampledAttributes(t *testing.T) {
	t.Parallel()
	const everyone = `{"percentage":100}`
	s := startSite(t)
	var samples []string
	for n := range 20 {
		samples = append(samples, sample("sso", fmt.Sprintf(`{"userId":"user%d@example.com"}`, n)))
	}
	s.report(samples...)
	ref := refOf(t, s.api("POST /approvals", `{"method":"PATCH","path":"/features/feature.new_dashboard","body":`+everyone+`}`))

	address := regexp.MustCompile(`user\d+(@|%40)`)
	for role, sees := range map[string]bool{"viewer": false, "admin": true} {
		api := s.As(role, role, "")
		preview := api.Post(rig.Admin+"/features/feature.new_dashboard/preview", everyone).Expect(t, 200, `"to":"on"`)
		rig.Equal(t, role+" sees addresses in a preview", strings.Contains(preview.Body, "example.com"), sees)
		c := s.signIn(api.Token)
		for page, text := range map[string]string{"/admin/try": "Try a context", "/admin/approvals/" + ref: "Before and after"} {
			rig.Equal(t, role+" sees addresses on "+page, address.MatchString(c.open(page).sees(text).Body), sees)
		}
	}
}
