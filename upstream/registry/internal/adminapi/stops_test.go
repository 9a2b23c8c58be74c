package adminapi_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func (f *fixture) rampTomorrow() string {
	return fmt.Sprintf(`{"rollout":{"schedule":[{"at":%q,"percentage":100}]}}`, f.now().Add(day).Format(time.RFC3339))
}

func TestAnApprovalIsOutdatedOnceItWouldNotDoWhatWasShown(t *testing.T) {
	t.Parallel()
	const document = "flags: {f: {rollout: {percentage: 10}}, g: {}}"
	both(t, document, func(f *fixture) {
		bob := f.as("bob", "admin", "")
		approved := func(route, body string) string {
			ref := "/approvals/" + f.ask(route, body, "")
			bob.must("POST "+ref+"/approve", "")
			return ref
		}
		isOutdated := func(ref, by string) {
			f.must("GET "+ref, "", `"status":"outdated"`, by)
			f.must("GET /approvals?status=outdated", "", strings.TrimPrefix(ref, "/approvals/"))
			f.refused("POST "+ref+"/apply", "", 428, "is outdated", by)
		}
		f.report(events(0, 200, 1)...)
		ramp := approved("PATCH /features/f", f.rampTomorrow())
		f.must("GET "+ramp+"/preview", "", `"changed":0`, `"serves":{"f":"on for everyone"}`, `"from":"off","to":"on"`)
		f.as("eve", "viewer", "").must("GET "+ramp+"/preview", "", `"examples":[]`)
		f.pass(2 * day)
		isOutdated(ramp, "the schedule of f")

		f.must("PATCH /features/f", f.rampTomorrow())
		owner := approved("PATCH /features/f", `{"owner":"x"}`)
		f.pass(2 * day)
		f.must("POST "+owner+"/apply", "")

		imported := approved("POST /import", document)
		f.must("PATCH /features/g", `{"default":true}`)
		isOutdated(imported, "flag g")

		f.must("POST /environments", `{"name":"staging"}`)
		staging := f.in("staging")
		staging.must("POST /import", "flags: {f: {default: true}}")
		promotion := approved("POST /features/f/promote", `{"from":"staging"}`)
		staging.must("POST /features/f/kill", "", `"stillOnIn":["default"]`)
		isOutdated(promotion, "the source, f in staging")
		f.must("POST /features/f/promote", `{"from":"staging"}`)
		f.must("GET /audit?limit=1", "", `"promotedFrom":"staging"`)
		f.must("GET /audit/verify", "", `"ok":true`)
	})
}

func TestWebhooksSayWhatChangedAndWhoLostAFlag(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		h := newHook(t)
		options := h.options()
		options.Webhooks[0] += "#events=changes&environments=default"
		f := start(t, db, options, "flags: {f: {default: true, overrides: [{level: tenant, id: acme, value: true}]}}")
		f.must("POST /environments", `{"name":"staging"}`)
		f.in("staging").must("POST /import", "flags: {f: {}}")
		f.report(events(0, 30, 0.1)...)
		f.must("POST /features/f/kill", "")
		f.as("eve", "admin", "").must("DELETE /features/f/kill", "", `"gains":[{"flag":"f","was":"killed"`, `"users":300,"tenants":["acme"]`)
		notices := h.all(f)
		rig.Equal(t, "notices", len(notices), 3)
		rig.Contains(t, strings.Join(notices, "\n"), `"event":"import"`, `About 300 users lost it, in the tenant \"acme\".`,
			`"lost":{"users":300,"tenants":["acme"]}`, `eve changed f\nchanged flag f (killSwitch: true to not set)`)
	})
}

func TestOnlyARequestThatNamesAFlagKeepsItOffTheStaleList(t *testing.T) {
	t.Parallel()
	both(t, "flags: {f: {}, g: {}}", func(f *fixture) {
		f.pass(31 * day)
		f.report(strings.Replace(count("f", 5), "}", `,"bulk":5}`, 1), strings.Replace(count("g", 5), "}", `,"bulk":4}`, 1))
		for range 2 {
			f.must("GET /features?stale=true", "", `"total":1`, `"key":"f"`, "only by bulk requests")
			rig.Must(f.t, f.registry.Tidy(f.t.Context()))
		}
	})
}
