package console_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// TestInABrowser has what depends on scripts, layout or the browser itself. Its subtests share one Chromium.
func TestInABrowser(t *testing.T) {
	t.Parallel()
	chromium := rig.StartBrowser(t)
	for name, test := range map[string]func(*testing.T, *tab){
		"the main pages are accessible":         testMainPagesAreAccessible,
		"the other pages are accessible":        testOtherPagesAreAccessible,
		"the answers to forms are accessible":   testAnswersToFormsAreAccessible,
		"the list's switch":                     testTheSwitchMovesNothingAndCanBeUndone,
		"the second of two editors":             testTheSecondEditorIsToldAndLosesNothing,
		"pasted lists and JSON":                 testPastedListsAndJSON,
		"times are in the browser's zone":       testTimesAreLocal,
		"two clicks, going back and leaving":    testTwoClicksGoingBackAndLeaving,
		"save is in reach":                      testSaveIsInReach,
		"scripts stay in the environment":       testScriptsStayInTheEnvironment,
		"a form of another origin is refused":   testAFormFromAnotherOriginIsRefused,
		"a kill keeps what was typed":           testAKillKeepsWhatWasTyped,
		"an ended session keeps what was typed": testAnEndedSessionKeepsWhatWasTyped,
		"held stops are confirmed and released": testHeldStopsOfARealEdge,
		"the banner of held stops":              testTheBannerIsAccessibleAndStaysOutOfDialogs,
		"no page has two zones":                 testNoPageHasTwoZones,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := &tab{site: startSite(t), Browser: chromium.Incognito(t)}
			b.Screen(1280, 800, "light")
			b.signIn()
			test(t, b)
			logged := slices.DeleteFunc(b.Errors(), func(e string) bool { return b.errorStatus != "" && strings.Contains(e, b.errorStatus) })
			rig.Equal(t, "console errors and policy violations", strings.Join(logged, "\n"), "")
		})
	}
}

// A tab is a browser on a site of its own. It starts with the owner signed in.
type tab struct {
	*rig.Browser
	site *site
	// errorStatus is set by a test that expects such an answer, which the browser logs. Nothing else may be logged.
	errorStatus string
}

func (b *tab) open(path string) { b.site.t.Helper(); b.Open(b.site.URL + path) }

// signIn gives the browser the owner's session, which costs two pages less than the form does.
func (b *tab) signIn() {
	auth := b.site.registry.Auth
	owner, err := auth.Authenticate(rig.OwnerToken)
	rig.Must(b.site.t, err)
	b.SetCookie(b.site.URL, auth.SessionCookie(), auth.NewSession(owner))
}

// fill takes the names of inputs and their values in turn.
func (b *tab) fill(pairs ...string) {
	b.site.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		b.Fill(fmt.Sprintf(`:is(.editor, .panel, form.card, #context) [name=%q]`, pairs[i]), pairs[i+1])
	}
}

func (b *tab) value(name string) string {
	return b.Evaluate(fmt.Sprintf(`document.getElementsByName(%q)[0].value`, name))
}

func testTheSwitchMovesNothingAndCanBeUndone(t *testing.T, b *tab) {
	const key = "upload_limits"
	const switchOf = `[data-flag=%q] [role=switch]`
	const positions = `[...document.querySelectorAll("[role=switch]")].map(s => s.ariaLabel + JSON.stringify(s.getBoundingClientRect()))`
	s := b.site
	s.reportTraffic()
	s.api("POST /features", `{"key":"new","active":false}`)
	for _, width := range []int64{1280, 390} {
		b.Screen(width, 600, "light")
		b.open(home + "?sort=changed")
		b.DoubleClick(fmt.Sprintf(switchOf, key))
		before := b.Evaluate(positions)
		b.Sees("Switch off: "+key, "of recent traffic")
		s.flag(key).Expect(t, 200, `"active":true`)
		b.Click("dialog " + saveButton)
		b.Sees(key+" is switched off.", "Inactive")
		s.flag(key).Expect(t, 200, `"active":false`)
		rig.Equal(t, "where the switches are", b.Evaluate(positions), before)
		b.Click(".toast button")
		b.Sees(key + " is switched on.")
		s.flag(key).Expect(t, 200, `"active":true`)
		rig.Equal(t, "where the switches are", b.Evaluate(positions), before)
	}
	b.Click(fmt.Sprintf(switchOf, "new"))
	b.Click("dialog " + saveButton)
	b.Sees("new is switched on.")
	s.flag("new").Expect(t, 200, `"default":false`, `"active":true`)
}

func testTheSecondEditorIsToldAndLosesNothing(t *testing.T, b *tab) {
	const key = "feature.new_dashboard"
	b.open(flagURL(key))
	b.Click("#about summary")
	b.fill("owner", "mine", "description", "my words")
	b.site.As("ann", "admin", "").Do("PATCH", rig.Admin+"/features/"+key, `{"percentage":33,"owner":"theirs","reason":"widening"}`).Expect(t, 200)
	b.Click("#requirements summary")
	b.Click(`[value="add requires"]`)
	b.fill("requires[0].flag", "feature.oauth_login")
	b.Submit(saveButton)
	b.Sees("Someone else saved this", "You both changed Owner", "ann", "widening")
	b.site.flag(key).Expect(t, 200, `"version":2`)
	rig.Equal(t, "the form", []string{b.value("owner"), b.value("description"), b.value("rollout.percentage")}, []string{"mine", "my words", "33"})
	b.Submit(saveButton)
	b.site.flag(key).Expect(t, 200, `"version":3`, `"description":"my words"`, `"owner":"mine"`, `"percentage":33`, `"flag":"feature.oauth_login"`)
}

func testPastedListsAndJSON(t *testing.T, b *tab) {
	s := b.site
	s.api("POST /features", `{"key":"f","variants":[{"name":"a"}],"rules":[{"conditions":[{"attribute":"userId","operator":"equals","value":"x"}]}]}`)
	var ids strings.Builder
	for n := range 500 {
		fmt.Fprintf(&ids, "u%d%s", n, []string{"\r\n", "\t", ", ", "\n"}[n%4])
	}
	const value = `[name="rules[0].conditions[0].value"]`
	b.open(home + "/f")
	b.Paste(value, ids.String())
	b.Sees(`there are several; choose "is one of"`)
	b.fill("rules[0].conditions[0].operator", "in", "variants[0].value", "{price: 10}")
	b.Sees("500 values")
	b.Submit(saveButton)
	b.Sees("This is invalid JSON")
	b.fill("variants[0].value", `{"price": 10}`)
	b.Submit(saveButton)
	s.flag("f").Expect(t, 200, `["u0","u1","u2","u3","u4",`, `"u499"]`, `"value":{"price":10}`)

	b.Paste(value, strings.Replace(ids.String(), "u250,", "newcomer,", 1))
	b.Sees("1 added, 1 removed, 499 kept")
	rig.Equal(t, "what the difference shows", b.Evaluate(`[...document.querySelectorAll("#effect .difference :is(del, ins)")].map(e => e.innerText)`), "u250,newcomer")
	b.PressControl("s")
	b.Sees("Saved.")
	s.flag("f").Expect(t, 200, "newcomer")

	b.open(home + "/f/overrides")
	b.Paste("[name=levelId]", "u1,u2\n\"a,b\"\tu1")
	b.Submit("#new-override .primary")
	s.api("GET /features/f/overrides", "").Expect(t, 200, `"total":3`, `"a,b"`)
	rig.Equal(t, "dialogs", b.Dialogs(), nil)
}

func testTimesAreLocal(t *testing.T, b *tab) {
	b.SetTimeZone("America/Los_Angeles")
	// The second is in the hour that Los Angeles has twice.
	b.site.api("POST /features", `{"key":"f","rollout":{"percentage":1,"schedule":[{"at":"2099-01-02T04:00:00Z","percentage":5},{"at":"2099-11-01T09:30:00.25Z","percentage":9}]}}`)
	b.open(home + "/f")
	b.Sees("From (America/Los Angeles)", "next, 5% at 1 Jan 2099, 20:00 GMT-8")
	rig.Equal(t, "the input", b.value("rollout.schedule[0].at"), "2099-01-01T20:00")
	b.fill("rollout.schedule[0].at", "2099-07-01T21:00")
	b.Click(`[value="add rollout.schedule"]`)
	b.fill("rollout.schedule[2].percentage", "3", "rollout.schedule[2].at", "2020-01-01T00:00")
	b.Sees("That time has passed: 1 Jan 2020, 00:00 GMT-8")
	b.Submit(saveButton)
	b.site.flag("f").Expect(t, 200, `"2099-07-02T04:00:00Z"`, `"2099-11-01T09:30:00.25Z"`, `"2020-01-01T08:00:00Z"`)

	// At noon UTC on the 21st, when the flag was changed, it is the 22nd in Kiritimati.
	b.SetTimeZone("Pacific/Kiritimati")
	b.open(home + "/f/audit-log")
	b.Fill("[name=until]", "2026-12-21")
	b.Sees("No entries")
	b.Fill("[name=since]", "2026-12-22")
	b.Fill("[name=until]", "2026-12-22")
	b.Sees("version 1")
	b.Fill("[name=since]", "2026-12-23")
	b.Sees("No entries")
}

func testTwoClicksGoingBackAndLeaving(t *testing.T, b *tab) {
	page := flagURL("eu_data_residency")
	b.open(page)
	b.Click("[value=everyone]")
	b.Submit(`.tabs a[href$="/overrides"]`)
	rig.Equal(t, "dialogs", b.Dialogs(), []string{"beforeunload"})

	b.open(page)
	b.Click("[value=everyone]")
	b.Sees("needs 2 approvals and evidence")
	b.fill("evidence", "review 42")
	b.DoubleClick("button.ask")
	b.Sees("Still needs 2 approvals")
	b.site.api("GET /approvals", "").Expect(t, 200, `"total":1`)

	// Going back through the answer to a form must show a page, and not an offer to send the form again.
	b.open(flagURL("upload_limits"))
	b.Submit("[value=delete]")
	b.Submit(".brand")
	for range 2 {
		b.Back()
		rig.Equal(t, "the address", b.Evaluate("location.pathname"), flagURL("upload_limits"))
		b.Sees("upload_limits", "Sign out")
	}
	b.Sees("Delete this flag")
	rig.Equal(t, "dialogs", len(b.Dialogs()), 1)
}

func testSaveIsInReach(t *testing.T, b *tab) {
	const inSight = `(r => r.height > 0 && r.top >= 0 && r.bottom <= innerHeight)(document.querySelector(%q).getBoundingClientRect())`
	b.open(flagURL("feature.new_dashboard"))
	for _, width := range []int64{1280, 390} {
		b.Screen(width, 720, "light")
		for _, scroll := range []string{"0", "400", "document.body.scrollHeight"} {
			b.Evaluate("scrollTo(0, " + scroll + ")")
			for _, part := range []string{saveButton, "#effect"} {
				rig.Equal(t, fmt.Sprint(part, " in sight at ", width, ", ", scroll), b.Evaluate(fmt.Sprintf(inSight, part)), "true")
			}
		}
	}
}

func testScriptsStayInTheEnvironment(t *testing.T, b *tab) {
	b.site.addProduction()
	b.site.api("POST /features?environment=prod", `{"key":"released"}`)
	b.open(home + "?environment=prod")
	rig.Equal(t, "the bar's colour", b.Evaluate(`getComputedStyle(document.querySelector(".switcher")).backgroundColor`), "rgb(201, 42, 42)")
	b.Paste("[name=q]", "released")
	rig.Eventually(t, "the search", func() bool { return b.Evaluate("location.search") == "?environment=prod&q=released" })
	b.Click("[role=switch]")
	b.Click("dialog " + saveButton)
	b.Sees("released is switched off in <i>Live</i>.")
	b.Click(".toast button")
	b.Sees("released is switched on in <i>Live</i>.")
	b.site.flag("released?environment=prod").Expect(t, 200, `"version":3`)
}

func testAFormFromAnotherOriginIsRefused(t *testing.T, b *tab) {
	// Another port is the same site, so the browser does send the cookie.
	const page = `<!doctype html><link rel=icon href=data:,><form method=post action=%q><input name=intent value=save><button name=action value=kill>Win</button></form>`
	other := startOtherSite(t, fmt.Sprintf(page, b.site.URL+flagURL("sso")+"/act"))
	b.ForgetCookies()
	b.open(signInURL)
	b.Paste("[name=token]", rig.OwnerToken)
	b.Submit("button.primary")
	b.Open(other.URL)
	b.Submit("button")
	b.Sees("came from another site")
	b.errorStatus = "status of 403"
	b.site.flag("sso").Expect(t, 200, `"killSwitch":false`)
}

func testAKillKeepsWhatWasTyped(t *testing.T, b *tab) {
	const key = "feature.new_dashboard"
	b.Screen(390, 720, "light")
	b.open(flagURL(key))
	b.Click(`[value="add rollout.schedule"]`)
	b.fill("rollout.schedule[2].at", "2099-07-01T21:00", "rollout.percentage", "7", "rollout.schedule[2].percentage", "100", "reason", "it is on fire")
	b.Submit("[value=kill]")
	b.Sees("off for everyone", "it is on fire", "Your unsaved edits are still here", "What changes")
	b.site.flag(key).Expect(t, 200, `"killSwitch":true`, `"percentage":10`)
	b.Submit(saveButton)
	b.Sees("Saved.")
	b.site.flag(key).Expect(t, 200, `"killSwitch":true`, `"percentage":7`, `"2099-07-01T21:00:00Z"`)

	b.open(flagURL("upload_limits") + "/overrides")
	b.Paste("[name=levelId]", "u1,u2")
	b.Submit("[value=kill]")
	b.Sees("Your unsaved edits are still here")
	rig.Equal(t, "the ids", b.value("levelId"), "u1,u2")
	rig.Equal(t, "dialogs", b.Dialogs(), nil)
}

func testAnEndedSessionKeepsWhatWasTyped(t *testing.T, b *tab) {
	b.errorStatus = "status of 401"
	b.open(flagURL("upload_limits"))
	b.Click("#about summary")
	b.ForgetCookies()
	b.fill("description", "two\n<lines>")
	b.Submit(saveButton)
	b.Sees("this page holds what you typed")
	b.Submit(".resend button")
	b.Sees("this page holds what you typed")
	b.signIn()
	b.Submit(".resend button")
	b.Sees("Saved.")
	b.site.flag("upload_limits").Expect(t, 200, `"two\n`, "lines")
}

func testNoPageHasTwoZones(t *testing.T, b *tab) {
	s := b.site
	s.api("POST /features", `{"key":"f","expiresAt":"2099-05-01T04:00:00Z","requiresApproval":false,
		"overrides":[{"level":"user","id":"u","value":true,"expiresAt":"2099-03-01T04:00:00Z"}],
		"rollout":{"percentage":1,"schedule":[{"at":"2026-12-21T12:30:00Z","percentage":2},{"at":"2099-01-02T04:00:00.5Z","percentage":5}]}}`)
	s.api("POST /features", `{"key":"expired","expiresAt":"2020-01-01"}`)
	s.addProduction()
	s.api("POST /features?environment=prod", `{"key":"f"}`)
	const step = `{"method":"PATCH","path":"/features/f","body":{"rollout":{"schedule":[{"at":"%s","percentage":9}]}}}`
	outdated := refOf(t, s.api("POST /approvals", fmt.Sprintf(step, "2026-12-21T12:40:00Z")))
	s.advanceClock(time.Hour)
	ref := refOf(t, s.api("POST /approvals", fmt.Sprintf(step, "2099-02-02T04:00:00Z")))
	s.report(sample("f", `{"userId":"u"}`))
	b.SetTimeZone("Asia/Tokyo")
	check := func() {
		t.Helper()
		b.Sees("Sign out")
		rig.Equal(t, "times in UTC at "+b.Evaluate("location"), regexp.MustCompile(`.{0,60}(UTC|\d\dZ|\.\d+Z|2020-01-01)`).FindAllString(b.Text(), -1), nil)
	}
	more := []string{
		"/admin/approvals/" + outdated, home + "/f/environments", "/admin/try?flag=f&a.userId=u", "/admin/try?flag=f&a.userId=x",
		"/admin/try?flag=expired&a.userId=x", home + "?only=stale", "/admin/compare",
	}
	for _, page := range append(everyPage("f", ref), more...) {
		b.open(page)
		check()
	}
	for _, button := range []string{"[value=delete]", "[value=rollback]"} {
		b.open(home + "/f")
		b.Submit(button)
		check()
	}
}
