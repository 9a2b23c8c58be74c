package console_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// These tests also write a picture of each page to the folder PICTURES, if that is set.

// axeRun has every rule run, but has selectors worked out only for what fails, which is much of axe's time.
const axeRun = `axe.run({resultTypes: ["violations"]}).then(r => r.violations.map(v =>
	v.id + ": " + v.nodes.slice(0, 3).map(n => n.target + " " + n.failureSummary).join("; ")).join("\n"))`

type screen struct {
	width int64
	theme string
}

// screens relies on contrast depending on the theme and the layout on the width, so that two cover all four.
func screens() []screen {
	all := []screen{{390, "dark"}, {1280, "light"}, {1280, "dark"}, {390, "light"}}
	switch {
	case os.Getenv("PICTURES") != "":
		return all
	case os.Getenv("CI") == "true":
		return all[:2]
	}
	return all[:1]
}

// prepareForAxe gives every page something to show. It returns a function that checks the current page, and an approval.
func prepareForAxe(t *testing.T, b *tab) (check func(name string), ref string) {
	needExamplePackages(t)
	axe := readExample(t, "node_modules/axe-core/axe.min.js")
	s := b.site
	s.reportTraffic()
	// As an edge's do, these name a revision. Outcomes without one count only from a while after the import.
	outcome := fmt.Sprintf(`{"type":"outcome","revision":%d,`, s.env.Known().Document.Revision) +
		`"flag":"feature.checkout_flow","variant":%q,"enabled":%t,"total":%d,"conversions":%d,"errors":%d}`
	s.report(
		fmt.Sprintf(outcome, "control", true, 10000, 1000, 100),
		fmt.Sprintf(outcome, "control", false, 7000, 0, 0),
		fmt.Sprintf(outcome, "variant_a", true, 5000, 510, 45),
		fmt.Sprintf(outcome, "variant_b", true, 5000, 680, 55),
	)
	s.api("GET /features/feature.checkout_flow/analytics", "").Expect(t, 200, `"winner"`)
	s.api("POST /environments", `{"name":"staging"}`)
	s.api("POST /features", `{"key":"gone"}`)
	s.api("DELETE /features/gone", "")
	s.api("POST /features", `{"key":"expired","expiresAt":"2020-01-01"}`)
	s.api("PUT /segments/staff", `{"conditions":[{"attribute":"userId","operator":"in","value":[1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18]}]}`)
	ref = refOf(t, s.As("ann", "admin", "").Post(rig.Admin+"/approvals", `{"method":"DELETE","path":"/features/sso"}`))
	b.Screen(screens()[0].width, 860, screens()[0].theme)
	return func(name string) {
		t.Helper()
		if b.Evaluate("typeof axe") == "undefined" {
			b.Evaluate("(() => {" + axe + "})()")
		}
		for _, screen := range screens() {
			b.Screen(screen.width, 860, screen.theme)
			where := fmt.Sprint(name, "-", screen.width, "-", screen.theme)
			if violations := b.Evaluate(axeRun); violations != "" {
				t.Errorf("%s, at %s: %s", where, b.Evaluate("location"), violations)
			}
			if b.Evaluate("document.documentElement.scrollWidth > innerWidth") == "true" {
				t.Errorf("%s is wider than the screen", where)
			}
			if folder := os.Getenv("PICTURES"); folder != "" {
				b.Screenshot(filepath.Join(folder, where+".png"))
			}
		}
	}, ref
}

func testMainPagesAreAccessible(t *testing.T, b *tab) {
	check, ref := prepareForAxe(t, b)
	b.ForgetCookies()
	b.open(signInURL)
	check("sign-in")
	b.signIn()
	for i, page := range everyPage("feature.new_dashboard", ref) {
		b.open(page)
		b.Sees("Sign out")
		check(fmt.Sprint("main", i))
	}
}

func testOtherPagesAreAccessible(t *testing.T, b *tab) {
	check, _ := prepareForAxe(t, b)
	for i, page := range []string{
		home + "/feature.checkout_flow", home + "/feature.checkout_flow/analytics", home + "/sso", home + "/sso/environments",
		home + "/legacy_pdf_renderer", home + "/gone", home + "?only=deleted", "/admin/new-flag", "/admin/compare", "/admin/tokens",
		"/admin/try?a.userId=u4", home + "?environment=staging", environmentsURL, "/admin/import", "/admin/people",
		"/admin/edges?environment=staging", home + "?environment=staging&q=dash",
	} {
		b.open(page)
		b.Sees("Sign out")
		check(fmt.Sprint("other", i))
	}
}

func testAnswersToFormsAreAccessible(t *testing.T, b *tab) {
	check, _ := prepareForAxe(t, b)
	b.open(flagURL("feature.new_dashboard"))
	b.fill("rollout.percentage", "25")
	b.Sees("This changes")
	check("preview")
	b.fill("rollout.percentage", "many")
	b.Submit(saveButton)
	check("refused")
	b.open(flagURL("upload_limits"))
	b.Submit("[value=delete]")
	check("review")
	b.open(home + "?only=stale")
	b.Click("#tick-all")
	check("stale")
	ticks := b.Evaluate(`document.querySelectorAll("[form=retire]").length`)
	b.Submit("#retire button")
	b.Sees("Delete " + ticks + " flag")
	check("bulk-delete")
	b.open(home)
	b.Click(`[data-flag="feature.new_dashboard"] [role=switch]`)
	b.Sees("Switch off")
	check("dialog")
	b.Click("dialog " + saveButton)
	b.Sees("is switched off")
	check("undo")
	b.errorStatus = "status of 404"
	b.open("/admin/nowhere")
	check("error")
}
