package console_test

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/console"
)

// addProduction adds the environment prod, with the example flags.
func (s *site) addProduction() {
	s.api("POST /environments", `{"name":"prod","label":"<i>Live</i>","colour":"#c92a2a"}`)
	s.api("POST /import?environment=prod", readExample(s.t, "flags.yaml"))
}

// leaving lists the links and forms of a page, outside the switcher and the states elsewhere, that do not name just this environment.
func (c *client) leaving(environment string) (addresses []string) {
	c.t.Helper()
	switcher := c.all(".switcher a, .elsewhere a")
	for _, n := range c.all(`a:not([href^="#"]), form, [data-address]`) {
		address, err := url.Parse(attributeOf(n, "href") + attributeOf(n, "action") + attributeOf(n, "data-address"))
		rig.Must(c.t, err)
		query := address.Query()
		if n.Data == "form" && attributeOf(n, "method") != "post" {
			query = valuesOf(n)
		}
		if !slices.Equal(query["environment"], []string{environment}) && !slices.Contains(switcher, n) {
			addresses = append(addresses, n.Data+" "+address.String())
		}
	}
	return addresses
}

func TestNothingLeavesAnEnvironmentUnlessItSaysSo(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.addProduction()
	s.api("POST /features", `{"key":"unreleased"}`)
	s.api("PATCH /features/upload_limits", `{"owner":"others"}`)
	s.api("POST /features?environment=prod", `{"key":"old","expiresAt":"2020-01-01"}`)
	ref := refOf(t, s.api("POST /approvals?environment=prod", `{"method":"DELETE","path":"/features/sso"}`))
	c := s.signIn(rig.OwnerToken)
	check := func(leaving ...string) {
		t.Helper()
		rig.Equal(t, "the bar on "+c.url.String(), c.texts(".switcher > b"), []string{"<i>Live</i>"})
		c.find(`link[href="/admin/colours/c92a2a"]`)
		rig.Equal(t, "what leaves the environment on "+c.url.String(), c.leaving("prod"), leaving)
	}
	for _, page := range append(everyPage("advanced_reports", ref), "/admin/tokens", "/admin/new-flag", "/admin/import", "/admin/people", home+"?only=stale") {
		c.open(console.InEnvironment(page, "prod"))
		check()
	}
	c.send("GET", "/admin/nowhere?environment=prod", "").Expect(t, 404)
	check()

	// So do the answers to forms: a refusal, a review, and the page that offers to undo.
	c.open(flagURL("upload_limits")+"?environment=prod").submit(saveButton, "minVersion", "many").find("[aria-invalid]")
	check()
	c.submit("[value=delete]")
	check()
	c.submit(saveButton).sees("upload_limits is deleted in <i>Live</i>.")
	check()
	c.submit(".toast button").sees("Restored")
	check()

	// The two pages that compare environments lead to another only where they name it.
	c.open("/admin/compare?environment=prod")
	check("a " + flagURL("unreleased") + "/environments?environment=default")
	c.open(flagURL("upload_limits") + "/environments?environment=prod")
	check("form /admin/promote?environment=default", "a "+flagURL("upload_limits")+"?environment=default")
}

func TestComparingAndPromoting(t *testing.T) {
	t.Parallel()
	const key = "feature.new_dashboard"
	s := startSite(t)
	c := s.signIn(rig.OwnerToken)
	rig.Equal(t, "a switcher for one environment", c.texts(".switcher"), nil)
	s.addProduction()
	s.api("PATCH /features/"+key, `{"percentage":60}`)

	c.open("/admin/compare?environment=prod").sees("Differ (1)", "≠ Rollout")
	c.follow(".switcher a").follow("td a.key").sees("What promoting would change in <i>Live</i>", "10% → 60%")
	c.submit("#promote-prod").sees("Promote from default: " + key)
	c.submit(saveButton).sees("Promoted.", "60%")
	c.submit(saveButton, "owner", "there").submit("[value=kill]")
	s.flag(key+"?environment=prod").Expect(t, 200, `"version":4`, `"killSwitch":true`, `"percentage":60`, `"there"`)
	s.flag(key).Expect(t, 200, `"version":2`)
}

func TestTextOnAnEnvironmentsColourIsReadable(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	for colour, text := range map[string]string{"c92a2a": "#fff", "ffd43b": "#000"} {
		rig.Equal(t, colour, strings.TrimSpace(s.Get("/admin/colours/"+colour).Body), ":root { --environment: #"+colour+"; --on-environment: "+text+"; }")
	}
}

func TestThePagesOfAnEnvironmentWithAnUnreadableRowNameIt(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.addProduction()
	_, err := s.db.Open(t).Exec(`UPDATE flags SET spec = '{"future":1}' WHERE environment = 'default' AND flag = 'sso';
		UPDATE head SET revision = revision + 1 WHERE environment = 'default'`)
	rig.Must(t, err)
	rig.Eventually(t, "the damage", func() bool { return len(s.state().Unreadable()) > 0 })

	const why = `cannot read the stored flag "sso"`
	c := s.newClient().open(signInURL+"?next=/admin/tokens").submit("button.primary", "token", rig.OwnerToken).sees("Sign out")
	rig.Equal(t, "the list's status", c.send("GET", home, "").sees(why).Status, 200)
	c.find(`.switcher a[href*="environment=prod"]`)
	c.open("/admin/approvals")
	c.open(flagURL("sso") + "?environment=prod")
	c.open(flagURL("sso")).sees(why)
}

func TestAnEnvironmentAloneIsNoContextToExplain(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.addProduction()
	s.signIn(rig.OwnerToken).open("/admin/try?environment=prod").sees("Who is asking?")
}
