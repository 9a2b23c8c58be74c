package console_test

import (
	"fmt"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestASensitiveChange(t *testing.T) {
	t.Parallel()
	const served = "/api/v1/features/eu_data_residency"
	s := startSite(t)
	s.reportTraffic()
	edge := s.startEdge()
	c := s.signIn(s.As("ann", "admin", "").Token).open(flagURL("eu_data_residency"))
	c.submit("button.preview", "serve", "everyone").sees("needs 2 approvals and evidence")
	c.submit("button.ask", "reason", "residency for all").sees("needs evidence, such as")
	c.submit("button.ask", "evidence", "legal review 42").sees("Still needs 2 approvals", "cannot approve")

	for _, approver := range []string{s.As("bob", "admin", "").Token, rig.OwnerToken} {
		c = s.signIn(approver).open("/admin/approvals").follow(`td a[href^="/admin/approvals/"]`)
		c.sees("off → on", "This changes 75% of recent traffic", "legal review 42", "residency for all")
		c.submit("[value=approved]")
		s.flag("eu_data_residency").Expect(t, 200, `"version":1`)
		edge.Get(served).Expect(t, 200, `"enabled":false`)
	}
	c.submit("[value=applied]")
	edge.Sees(served, `"enabled":true`)

	// A button's change, and a segment's, become requests in place too.
	c.submit("[value=kill]").submit("[value=lift-kill]")
	c.submit("button.ask", "evidence", "fixed").sees("lift the kill eu_data_residency pending")
	c.open("/admin/segment?name=eu").submit("button.preview", "conditions[0].value", "DE").sees("This affects eu_data_residency")
}

func TestOneRequestForApprovalComesOfManyClicks(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	c := s.signIn(rig.OwnerToken)
	poster := rig.Client{TB: t, URL: s.URL, HTTP: c.http}
	form := "action=turn-off&intent=ask&evidence=e&csrf=" + c.csrf()
	var clicks sync.WaitGroup
	for range 4 {
		clicks.Go(func() {
			poster.Post(flagURL("eu_data_residency")+"/act", form, "Content-Type", formType).Expect(t, 200, "Still needs")
		})
	}
	clicks.Wait()
	s.api("GET /approvals", "").Expect(t, 200, `"total":1`)
	c.open(flagURL("eu_data_residency")).sees("Waiting for approval", "asked by owner")
}

func TestSegmentsPlansAndTokens(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	c := s.signIn(rig.OwnerToken).open("/admin/segment")
	c.submit(saveButton, "name", "staff", "conditions[0].attribute", "seats", "conditions[0].operator", "at_least", "conditions[0].value", "100")
	c.sees("a name that no other has")
	c.submit(saveButton, "name", "big teams").sees("seats is at least 100")
	c.follow(`a[href="/admin/segment?name=big+teams"]`).submit(".footer button").submit(saveButton).sees("Deleted.")
	rig.Equal(t, "the segments", c.texts("td a.key"), []string{"eu", "staff"})

	c.open("/admin/plan?name=free").submit(saveButton, "features", attributeOf(c.find("[value=audit_log]"), "value"))
	s.startEdge().Get("/api/v1/features/audit_log?plan=free").Expect(t, 200, `"enabled":true`)

	c.open("/admin/tokens").submit("#new-token .primary", "name", "acme-it", "role", "tenant-admin").sees("needs a tenant")
	c.submit("#new-token .primary", "tenant", "acme")
	rig.Equal(t, "a tenant-admin's sections", s.signIn(textOf(c.find(".secret"))).texts(".side nav a"), []string{"Approvals"})
}

func TestTheListSortsAndSaysOnlyWhatIsTrue(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.advanceClock(time.Minute)
	s.api("POST /features", `{"key":"new"}`)
	c := s.signIn(rig.OwnerToken).open(home + "?sort=-changed")
	rig.Equal(t, "the latest changed", c.texts("td a.key")[0], "new")
	c.open(home + "?done=switched-off&about=new@1")
	rig.Equal(t, "a message that is not true", c.texts(".toast p"), []string{"Switched off."})
	c.open(home + "/create").sees("Key, as your code will use it")
	rig.Equal(t, "the order of the steps", c.texts(".step h2"), []string{"Requirements", "Overrides and audience", "Rules", "Everyone else"})
}

func TestATimeThatHasPassedIsSavedOnlyAfterAWarning(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	c := s.signIn(rig.OwnerToken).open("/admin/new-flag")
	c.submit(saveButton, "key", "g", "expiresAt", "2020-01-01T00:00").sees("That time has passed")
	s.flag("g").Expect(t, 404)
	c.submit(saveButton)
	s.flag("g").Expect(t, 200, `"2020-01-01T00:00:00Z"`)
}

func TestDeletingAndRestoringAFlag(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.reportTraffic()
	document := func() map[string]any {
		exported := rig.Decode[map[string]any](t, s.api("GET /export", "").Expect(t, 200, `"upload_limits"`).Body)
		delete(exported, "revision")
		return exported
	}
	before := document()
	c := s.signIn(rig.OwnerToken).open(flagURL("upload_limits"))
	c.submit("[value=delete]").sees("It was last evaluated", "200 evaluations in the last 7 days")
	c.submit(saveButton).sees("upload_limits is deleted.")
	c.open(flagURL("upload_limits")).sees("upload_limits Deleted", "import upload_limits by")
	c.open(home + "?only=deleted").submit("[value=restore]").submit(saveButton)
	rig.Equal(t, "the document", document(), before)
}

func TestDeletingSeveralStaleFlags(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	for _, flag := range []string{`"key":"old.a"`, `"key":"old.b","requires":[{"flag":"old.a"}]`, `"key":"old.c","requiresApproval":true`, `"key":"old.d"`} {
		s.api("POST /features", `{"expiresAt":"2020-01-01",`+flag+"}")
	}
	c := s.signIn(rig.OwnerToken).open(home + "?only=stale&q=old.")
	ticked := valuesOf(c.find("#retire"))
	for _, box := range c.all("[form=retire]") {
		ticked.Add(attributeOf(box, "name"), attributeOf(box, "value"))
	}
	c.send("POST", attributeOf(c.find("#retire"), "action"), ticked.Encode()).sees("Delete 4 flags", "never", "expired")
	s.api("PATCH /features/old.d", `{"expiresAt":null}`)
	c.submit(saveButton).sees("Waits for approval", "Someone else has changed it")
	for key, status := range map[string]int{"old.a": 404, "old.b": 404, "old.c": 200, "old.d": 200} {
		s.flag(key).Expect(t, status)
	}
}

func TestAFlagsHistoryHasItsSegments(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	edit := func(segment, reason string) {
		s.api("PUT /segments/"+segment, fmt.Sprintf(`{"conditions":[{"attribute":"a","operator":"equals","value":%[1]q}],"reason":%[1]q}`, reason))
	}
	edit("s", "too-early")
	s.api("POST /features", `{"key":"f","rules":[{"conditions":[{"operator":"in_segment","value":"s"}]}]}`)
	edit("s", "meanwhile")
	edit("other", "unrelated")
	c := s.signIn(rig.OwnerToken).open(home+"/f/audit-log").sees("edit segment s", "If the user is in segment s")
	s.api("PATCH /features/f", `{"rules":null}`)
	edit("s", "too-late")
	rig.Equal(t, "the reasons", c.open(home+"/f/audit-log").texts("blockquote"), []string{"meanwhile"})
}

func TestAPatchOfASegmentShowsItsValuesAndCountsTheRest(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.api("PUT /segments/s", `{"conditions":[{"attribute":"userId","operator":"in","value":["a","b","c","d"]}]}`)
	s.api("PATCH /segments/s", `{"add":["new"],"remove":["b"]}`)
	s.signIn(rig.OwnerToken).open("/admin/audit-log?action=patch-segment").sees("edit segment s", "1 added, 1 removed, 3 kept")
}

func TestAUserIsExplainedFromTheIDAlone(t *testing.T) {
	t.Parallel()
	const id, page = `zoë "<1>"`, "/admin/try?flag=eu_data_residency&a.userId="
	s := startSite(t)
	for _, country := range []string{"US", "DE"} {
		s.report(sample("sso", fmt.Sprintf(`{"userId":%q,"country":%q}`, id, country)))
		s.advanceClock(time.Second)
	}
	c := s.signIn(rig.OwnerToken)
	c.open(page+url.QueryEscape(id)).sees("as last sampled", `country is "DE"`, "Decides")
	c.open(page+url.QueryEscape("zoë")).sees("No request of zoë has been sampled", "Does not decide")

	viewer := s.signIn(s.As("vera", "viewer", "").Token).open(page+url.QueryEscape(id)).sees("was not sent", "the answer for the id alone")
	rig.Equal(t, "a viewer sees the sample", strings.Contains(textOf(viewer.find("#results")), `country is "DE"`), false)
	// Only the link that edits the sample may put it in an address.
	for _, address := range []string{page + url.QueryEscape(id), "/admin/try?a.userId=" + url.QueryEscape(id)} {
		rig.Equal(t, "links with the sample", c.open(address).texts(`a[href*=country]`), []string{"Edit that context"})
	}
}

func TestAnApproverSeesEachStepAndWhoGains(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.reportTraffic()
	nextWeek := time.Now().Add(6 * 24 * time.Hour).Format(time.RFC3339)
	ramp := fmt.Sprintf(`{"rollout":{"schedule":[{"at":%q,"percentage":100}]}}`, nextWeek)
	s.api("POST /features", `{"key":"ramp"}`).Expect(t, 201)
	ref := refOf(t, s.api("POST /approvals", `{"method":"PATCH","path":"/features/ramp","body":`+ramp+`}`))
	c := s.signIn(rig.OwnerToken).open("/admin/approvals/" + ref)
	c.sees("Nothing changes at once", "ramp serves: on for everyone", "off → on", "100%")

	s.api("PATCH /features/ramp", ramp).Expect(t, 200)
	s.api("PATCH /features/ramp", `{"percentage":50}`).Expect(t, 200)
	c.open(flagURL("ramp")).submit("[value=rollback]").sees("The rollback removed its schedule (100% at")
	c.open(flagURL("ramp") + "/audit-log").submit("#revert-3").sees("ramp is no longer rolled back. About")
}
