package console_test

import (
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
)

// startTeam has a flag at 25% in staging and 5% in a protected production, and nothing in the default environment.
func startTeam(t *testing.T, options registry.Options) *site {
	s := startEmptySite(t, httptest.NewUnstartedServer(nil), options)
	s.api("POST /environments", `{"name":"staging"}`)
	s.api("POST /environments", `{"name":"production"}`)
	s.api("POST /features?environment=staging", `{"key":"pay","rollout":{"percentage":25}}`)
	s.api("POST /features?environment=staging", `{"key":"unreleased"}`)
	s.api("POST /features?environment=production", `{"key":"pay","rollout":{"percentage":5}}`)
	s.api("PATCH /environments/production", `{"protected":true}`)
	return s
}

func (s *site) tokenIn(name, role, environment string) string {
	issued := s.api("POST /tokens", `{"name":"`+name+`","role":"`+role+`","environment":"`+environment+`"}`)
	return rig.Decode[api.IssuedToken](s.t, issued.Body).Secret
}

func (c *client) environment() string { return c.url.Query().Get("environment") }

func TestTheRootLeadsToAnEnvironmentThatIsInUse(t *testing.T) {
	t.Parallel()
	s := startTeam(t, registry.Options{})
	c := s.signIn(rig.OwnerToken)
	rig.Equal(t, "after signing in", c.environment(), "production")
	rig.Equal(t, "the switcher", c.texts(".switcher a"), []string{"staging"})
	c.follow(".switcher a")
	for _, address := range []string{"/", "/admin", root, home, flagURL("pay")} {
		rig.Equal(t, address, c.open(address).environment(), "staging")
	}
	rig.Equal(t, "what is compared", c.open("/admin/compare").texts("thead th"), []string{"Flag", "staging", "production"})
	rig.Equal(t, "a new token's environment", c.open("/admin/tokens").texts("[name=scope] [selected]"), []string{"staging"})

	// The default one can still be asked for, and takes its place once it has a flag.
	c.open(home+"?environment=default").sees("No flags in default yet").follow(".title .primary").submit(saveButton, "key", "first")
	c.sees("Created in default.")
	rig.Equal(t, "the switcher", c.follow(".switcher a").texts(".switcher a"), []string{"default", "production"})
}

func TestAKillSaysWhereTheFlagIsStillOn(t *testing.T) {
	t.Parallel()
	s := startTeam(t, registry.Options{})
	dan := s.signIn(s.tokenIn("dan", "admin", "staging")).open(flagURL("pay") + "?environment=staging")
	dan.sees("Elsewhere: production 5%").submit("[value=kill]", "reason", "on fire")
	dan.sees("off for everyone in staging", "is set in staging", "still on in production: 5%", "An admin of production can")
	rig.Equal(t, "Dan's buttons", dan.texts(".still-on button"), nil)

	c := s.signIn(rig.OwnerToken).open(flagURL("pay") + "?environment=staging").submit(".still-on button")
	c.sees("off for everyone in production", "on fire", "Elsewhere: staging Killed")
	rig.Equal(t, "where it is still on", c.texts(".still-on"), nil)
	s.flag("pay?environment=production").Expect(t, 200, `"killSwitch":true`)
}

func TestSearchSpansEnvironments(t *testing.T) {
	t.Parallel()
	s := startTeam(t, registry.Options{})
	c := s.signIn(rig.OwnerToken).open(home + "?environment=production&q=unrel").sees("No flag matches in production")
	rig.Equal(t, "where the result leads", c.follow(".found-elsewhere a").sees("unreleased").environment(), "staging")
	c.send("GET", flagURL("unreleased")+"?environment=production", "").Expect(t, 404)
	rig.Equal(t, "where a missing flag leads", c.follow(".elsewhere a").environment(), "staging")
}

func TestAnAdminOfTheSourceAsksForAPromotion(t *testing.T) {
	t.Parallel()
	s := startTeam(t, registry.Options{})
	dan := s.signIn(s.tokenIn("dan", "admin", "staging"))
	ask := func() string {
		dan.open(flagURL("pay") + "/environments?environment=staging").submit("#promote-production")
		rig.Equal(t, "Dan's buttons", dan.texts(".decision button"), []string{"Request approval"})
		dan.submit("button.ask", "reason", "it is ready").sees("An admin of production approves and applies it")
		return dan.url.Path + "?environment=production"
	}
	ask()
	dan.submit("[value=rejected]").sees("It is rejected")
	first := ask()
	for _, verdict := range []string{"approved", "applied"} {
		dan.send("POST", first, "verdict="+verdict+"&csrf="+dan.csrf()).Expect(t, 403)
	}
	dan.send("POST", "/admin/promote?environment=production", "key=pay&from=staging&intent=save&csrf="+dan.csrf()).sees("may ask for approval")
	vera := s.signIn(s.tokenIn("vera", "viewer", ""))
	vera.send("POST", "/admin/promote?environment=production", "key=pay&from=staging&intent=ask&csrf="+vera.csrf()).Expect(t, 403)

	s.api("PATCH /features/pay?environment=staging", `{"percentage":30}`)
	rig.Equal(t, "a viewer's buttons", vera.open(first).texts("[value=again]"), nil)
	dan.open(first).sees("no longer fits").submit("[value=again]").sees("5% → 30%").submit("button.ask").sees("it is ready")

	owner := s.signIn(rig.OwnerToken).open("/admin/approvals?environment=staging").sees("Approvals 1", "production")
	owner.follow("td a").submit("[value=approved]").submit("[value=applied]").sees("30%")
	owner.follow(`.tabs a[href*=audit-log]`).sees("promote asked for by dan, applied by owner")
	s.api("GET /audit?environment=production&action=promote", "").Expect(t, 200, `"requestedBy":"dan"`)
}

func TestEnvironmentsAreManagedInTheConsole(t *testing.T) {
	t.Parallel()
	const red = `link[href="/admin/colours/c92a2a"]`
	s := startSite(t)
	c := s.signIn(rig.OwnerToken).open(environmentsURL)
	c.submit("[value=create]", "name", "Live!", "label", "My label").sees("1 to 40 of a-z")
	c.submit("[value=create]", "name", "live").sees("The environment is saved", "My label")
	rig.Equal(t, "red before it is protected", len(c.all(red)), 0)
	c.submit("#environment-live [value=update]", "protected", "on").find(red)
	c.submit("#environment-live [value=update]", "colour", "teal")
	s.api("PATCH /environments/live", `{"protected":false}`).Expect(t, 200, `"#0b7285"`)

	ann := s.signIn(s.tokenIn("ann", "owner", "live")).open(environmentsURL + "?environment=live").sees("My label")
	rig.Equal(t, "the forms for an owner of one environment", ann.texts("main form"), nil)
	ann.send("POST", "", "action=delete&name=live&confirm=live&csrf="+ann.csrf()).Expect(t, 403)

	c.open(environmentsURL).submit("#environment-live [value=delete]", "confirm", "lie").sees("type live here")
	c.submit("#environment-live [value=delete]", "confirm", "live").sees("revoke them first")
	c.open("/admin/tokens").submit("[name=revoke]").open(environmentsURL)
	c.submit("#environment-live [value=delete]", "confirm", "live").sees("The environment is deleted")
	rig.Equal(t, "environments", len(s.state().Environments()), 1)
}

func TestAnImportSavesOnlyWhatWasPreviewed(t *testing.T) {
	t.Parallel()
	const preview = ".actions [value=preview]"
	s := startTeam(t, registry.Options{})
	c := s.signIn(rig.OwnerToken).open("/admin/import?environment=staging")
	c.submit(preview, "file", "flags:\n  pay: {rolout: 1}").sees("Line 2", "rolout")
	c.submit(preview, "file", "flags:\n  pay: {default: true}").sees("unreleased is removed")
	c.submit(saveButton, "file", "flags: {}").sees("Nothing was imported", "pay is removed")
	c.submit(preview, "file", "flags:\n  pay: {default: true}")
	s.api("POST /features?environment=staging", `{"key":"meanwhile"}`)
	c.submit(saveButton).sees("Nothing was imported", "meanwhile is removed")
	c.submit(saveButton).sees("Imported. Edges in staging")
	rig.Equal(t, "the flags", c.texts("a.key"), []string{"pay"})

	c.open("/admin/import?environment=production").submit(preview, "file", "flags: {pay: {default: true}}").submit("button.ask").sees("Still needs")
}

func TestPeopleAreListedWithTheirGroupsAndRoles(t *testing.T) {
	t.Parallel()
	provider := rig.StartOIDCProvider(t)
	provider.IDToken = map[string]any{"groups": []string{"devs", "<b>emea</b>"}}
	s := startTeam(t, registry.Options{OIDC: access.OIDC{
		Issuer: provider.URL, ClientID: "flagedge", ClientSecret: "secret", Roles: []string{"devs=admin@staging"},
	}})
	ann := s.newClient()
	for address := ssoURL; address != ""; address = ann.Header.Get("Location") {
		ann.send("GET", address, "")
	}
	ann.open(flagURL("pay") + "/environments?environment=staging").find("#promote-production")
	ann.send("GET", "/admin/people", "").Expect(t, 403)
	s.signIn(rig.OwnerToken).open("/admin/people").sees("Ann", "admin in staging and viewer in general", "devs <b>emea</b>")
}

func TestCommandsAreReadyToRun(t *testing.T) {
	t.Parallel()
	s := startTeam(t, registry.Options{})
	serve := " flagedge serve --upstream " + s.URL + " --environment production"
	c := s.signIn(rig.OwnerToken).open("/admin/edges").sees("FLAGEDGE_UPSTREAM_TOKEN=TOKEN" + serve)
	c.open("/admin/tokens").submit("#new-token .primary", "name", "web", "role", "edge")
	c.sees("FLAGEDGE_UPSTREAM_TOKEN=" + textOf(c.find(".secret")) + serve)
}

func TestErrorsNameFieldsInWords(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.api("POST /features", `{"key":"f","rules":[{"conditions":[{"attribute":"a","operator":"matches_regex","value":"x"}]}]}`)
	c := s.signIn(rig.OwnerToken).open(home+"/f").submit(saveButton, "rules[0].conditions[0].value", "(")
	rig.Equal(t, "a path", strings.Contains(textOf(c.sees("Rule 1, condition 1, value:").root), "rules[0]"), false)
}

func TestAFormOfAnEarlierSessionIsHeldOnlyIfItIsOurOwn(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	address, form := flagURL("sso")+"/act", url.Values{"csrf": {"old"}, "action": {"kill"}, "intent": {"save"}}.Encode()
	c := s.signIn(rig.OwnerToken)
	rig.Equal(t, "a form with no origin", c.send("POST", address, form).texts(".resend"), nil)
	c.send("POST", address, form, "Origin", s.URL).Expect(t, 403)
	s.flag("sso").Expect(t, 200, `"killSwitch":false`)
	c.submit(".resend button").sees("off for everyone")
}
