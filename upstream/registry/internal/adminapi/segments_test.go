package adminapi_test

import (
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
)

func withCrowd(flag string) string {
	return `{"segments":{"crowd":{"conditions":[{"attribute":"userId","operator":"in","value":[` + changetest.ListOf(2000, `"u%d"`) + `]}]}},
		"flags":{"f":{` + flag + `"rules":[{"conditions":[{"operator":"in_segment","value":"crowd"}]}]}}}`
}

func TestASegmentsPatchSendsAndLogsOnlyItsValues(t *testing.T) {
	t.Parallel()
	both(t, withCrowd(""), func(f *fixture) {
		t := f.t
		const route, patch = "PATCH /segments/crowd", `{"add":["new"],"remove":["u7"]}`
		const fields = `"added":["new"],"removed":["u7"],"unchanged":1999`
		revision := f.must("GET /segments?limit=1", "").Header.Get("ETag")
		preview := f.must(route+"?dryRun=true", patch, fields)
		written := f.send(route, patch, "If-Match", revision).Expect(t, 200, fields)
		entry := f.must("GET /audit?flag=f&withSegments=true&limit=1", "", `"action":"patch-segment"`, `"unchanged":1999,"value":["new"]`)
		rig.Equal(t, "another id is sent", strings.Contains(preview.Body+written.Body+entry.Body, "u1000"), false)
		f.send(route, `{"add":["late"]}`, "If-Match", revision).Expect(t, 412)
		f.must(route, patch, `"changes":[]`, `already has \"new\"`, `does not have \"u7\"`)

		f.refused(route, `{"add":"new"}`, 422, "add: must be a list")
		f.refused(route, `{"ad":["new"]}`, 422, "unknown field")
		f.refused(route, "", 422, "one or more values")
		f.refused("PATCH /segments/crow", patch, 404, "did you mean")

		exported := f.must("GET /export", "", `"u6","u8"`, `"u1999","new"]`).Body
		fresh, err := registry.Open(t.Context(), registry.Options{Database: f.db.URL, DataDir: f.db.Dir})
		rig.Must(t, err)
		defer fresh.Close()
		rig.Equal(t, "as read back", string(fresh.Environments.Default().Known().Snapshot.JSON()), exported)

		f.must("POST /environments", `{"name":"live"}`)
		f.in("live").must("POST /features/f/promote", `{"from":"default"}`)
		f.in("live").must("GET /export", "", `"u6","u8"`, `"u1999","new"]`)
	})
}

func TestASegmentsPatchWaitsForApproval(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, withCrowd(`"requiresApproval":true,`))
	const route, patch = "PATCH /segments/crowd", `{"add":["new"]}`
	f.refused(route, patch, 428, "this change affects f")
	ref, later := f.ask(route, patch, ""), f.ask(route, `{"remove":["u1"]}`, "")
	f.as("bob", "admin", "").must("POST /approvals/"+ref+"/approve", "",
		`"method":"PATCH","path":"/api/v1/admin/segments/crowd","body":{"add":["new"]}`)
	f.refused(route+"?approvalRef="+ref, `{"add":["other"]}`, 428, "is for another change")
	f.must("POST /approvals/"+ref+"/apply", "", `"added":["new"]`)
	f.must("GET /approvals/"+later, "", `"status":"outdated"`, `"outdatedBy":["segment crowd"]`)
}
