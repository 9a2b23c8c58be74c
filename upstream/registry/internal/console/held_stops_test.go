package console_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	heldKey       = "feature.new_dashboard"
	confirmButton = `#held [data-held=%q] [value=confirm]`
	releaseButton = `#held [data-held=%q] [value=release]`
)

// reportHeld has the edge "web" hold an emergency kill of each flag, or a rollback if its key starts with "-".
func (s *site) reportHeld(keys ...string) {
	s.t.Helper()
	var held []stops.Record
	for _, key := range keys {
		stop := stops.Ledger{}.EmergencyKill(key, "<i>ann", "<script>errors", 0, s.now())
		if key, isRollback := strings.CutPrefix(key, "-"); isRollback {
			stop = stops.Record{Flag: key, Kind: stops.Rollback, State: stops.Held, At: stop.At}
		}
		held = append(held, stop)
	}
	s.report(fmt.Sprintf(`{"type":"health","edge":"web","held":%s}`, wire.Encode(held)))
}

func TestEveryPageShowsAHeldStop(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.reportTraffic()
	ref := refOf(t, s.As("ann", "admin", "").Post(rig.Admin+"/approvals", `{"method":"DELETE","path":"/features/sso"}`))
	s.api("PUT /segments/staff", `{"conditions":[{"attribute":"a","operator":"exists"}]}`)
	s.reportHeld(heldKey)
	viewer := s.signIn(s.As("vic", "viewer", "").Token)
	for _, page := range everyPage(heldKey, ref) {
		viewer.open(page).sees(heldKey+" is killed on 1 edge, but not in the registry", "<i>ann", "<script>errors")
		rig.Equal(t, "a viewer's buttons", len(viewer.all("#held button")), 0)
	}
	rig.Equal(t, "the heading", viewer.open(flagURL(heldKey)).texts("h1"), []string{heldKey + " Killed on 1 edge"})
	viewer.sees("users would gain it")
	rig.Equal(t, "the list", viewer.open(home).texts(`[data-flag="`+heldKey+`"] .serving`), []string{"Killed on 1 edge"})

	s.reportHeld("a", "b", "c", "d", heldKey)
	viewer.open(home).sees("2 more flags")
	rig.Equal(t, "the flags on the Edges page", len(viewer.open("/admin/edges").all("[data-held]")), 5)
	viewer.open(flagURL(heldKey)).sees(heldKey+" is killed", "4 more flags")
}

func TestConfirmingMakesEachStopThatWasShown(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.api("POST /environments", `{"name":"dev"}`)
	s.api("POST /import?environment=dev", "flags: {f: {default: true}}")
	s.Post("/api/v1/analytics?environment=dev", fmt.Sprintf(`{"type":"batch","format":1,"id":"dev-1","time":%s}
{"type":"health","edge":"e","held":[{"flag":"f","kind":"kill","state":"held","at":1,"emergency":true,"by":"ann"},`+
		`{"flag":"f","kind":"rollback","state":"held","at":1}]}`+"\n", wire.Encode(s.now()))).Expect(t, 204)
	c := s.signIn(s.As("bob", "admin", "").Token).open(home + "?environment=dev")
	c.submit(fmt.Sprintf(confirmButton, "f")).sees("The stop is confirmed in dev")
	rig.Equal(t, "the banners", len(c.all("#held")), 0)
	s.api("GET /features/f?environment=dev", "").Expect(t, 200, `"killSwitch":true`, `"percentage":0`)
	s.api("GET /audit?environment=dev&actor=bob", "").Expect(t, 200, `"total":2`, "an emergency kill signed ann")
}

func TestTheBannerOffersOnlyWhatCanBeDone(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.api("POST /features", `{"key":"gated","requiresApproval":true}`)
	s.reportHeld("-gated", "gone")
	c := s.signIn(rig.OwnerToken).open(home)
	c.sees("gated is rolled back on 1 edge", "and then ask to lift it", "The registry has no such flag")
	rig.Equal(t, "the buttons", c.texts("#held [name=verdict]"), []string{"Confirm", "Release"})
	c.find(fmt.Sprintf(confirmButton, "gated"))

	s.advanceClock(time.Second)
	s.reportHeld("gone")
	c.press(fmt.Sprintf(releaseButton, "gone")).Expect(t, 409, "a newer stop")
	c.submit(fmt.Sprintf(releaseButton, "gone"), "reason", "retired").sees("Released.")
	c.open("/admin/audit-log").sees("release held stops gone", "retired")
}

func testTheBannerIsAccessibleAndStaysOutOfDialogs(t *testing.T, b *tab) {
	check, _ := prepareForAxe(t, b)
	b.site.reportHeld(heldKey, "-sso", "gone")
	for name, page := range map[string]string{"held-flag": flagURL(heldKey), "held-edges": "/admin/edges"} {
		b.open(page)
		b.Sees("but not in the registry")
		check(name)
	}
	b.open(home)
	b.Click(`[data-flag="upload_limits"] [role=switch]`)
	b.Sees("Switch off: upload_limits")
	rig.Equal(t, "banners", b.Evaluate(`String(document.querySelectorAll(".held").length)`), "1")
}

func testHeldStopsOfARealEdge(t *testing.T, b *tab) {
	s := b.site
	s.clockOffset.Store(0)
	b.signIn()
	s.api("POST /features", `{"key":"kept","default":true}`)
	s.api("POST /features", `{"key":"freed","default":true}`)
	token := s.As("edge", "edge", "").Token
	edge := rig.Serve(t, "--upstream", s.URL, "--upstream-token", token, "--ops-token", "ops", "--poll", "1h")
	edge.Token = "ops"
	edge.Sees("/api/v1/features/freed", `"enabled":true`)
	for _, key := range []string{"kept", "freed"} {
		edge.Post("/api/v1/kills/"+key, `{"by":"ann","reason":"errors"}`).Expect(t, 200)
	}
	s.Sees(rig.Admin+"/held-stops", `"total":2`)

	b.open(home)
	b.Click(fmt.Sprintf(releaseButton, "freed"))
	b.Sees("Released.")
	edge.Sees("/api/v1/features/freed", `"enabled":true`)
	edge.Get("/api/v1/features/kept").Expect(t, 200, `"kill_switch"`)

	b.Click(fmt.Sprintf(confirmButton, "kept"))
	b.Sees("The stop is confirmed.")
	rig.Equal(t, "the banner", b.Evaluate(`String(document.querySelector("#held"))`), "null")
	edge.Sees("/metrics", "flagedge_held_stops 0")
	edge.Get("/api/v1/features/kept").Expect(t, 200, `"kill_switch"`)
	s.api("DELETE /features/kept/kill", "")
	edge.Sees("/api/v1/features/kept", `"enabled":true`)
}
