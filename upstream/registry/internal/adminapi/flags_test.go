package adminapi_test

import (
	"encoding/csv"
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

const small = `
plans: {pro: {features: [paid], tenants: [acme]}}
segments: {staff: {conditions: [{attribute: email, operator: ends_with, value: "@example.com"}]}}
flags:
  base: {default: true, owner: web, category: beta, description: The Foundation}
  child: {requires: [base], rules: [{id: staff, conditions: [{operator: in_segment, value: staff}]}]}
  paid: {default: true, entitlement: true}
`

func TestEveryWriteChangesTheSnapshotAndIsAudited(t *testing.T) {
	t.Parallel()
	both(t, small, func(f *fixture) {
		t := f.t
		seen := map[string]bool{f.must("GET //api/v1/snapshot", "").Header.Get("ETag"): true}
		for _, step := range [][4]string{
			{"POST /features", `{"key":"new","type":"percentage","percentage":"10%","metadata":{"n":12345678901234567890}}`, "create", `"rollout":{"percentage":10}`},
			{"PATCH /features/new", `{"percentage":25,"rollout":{"by":"tenantId"},"owner":"me"}`, "update", `"rollout":{"percentage":25,"by":"tenantId"},"metadata":{"n":12345678901234567890}`},
			{"POST /features/new/overrides", `{"level":"tenant","levelId":"a/b c","value":true,"expiresAt":"2999-01-01"}`, "set-override", `"id":"a/b c"`},
			{"POST /features/new/overrides", `{"level":"user","levelId":42,"value":"off"}`, "set-override", `{"level":"user","id":"42","value":false,"reason":"why"}`},
			{"DELETE /features/new/overrides/tenant/a%2Fb%20c", "", "remove-override", `"overrides":[{"level":"user"`},
			{"POST /features/new/kill", "", "kill", `"killSwitch":true`},
			{"DELETE /features/new/kill", "", "lift-kill", `"owner":"me","rollout"`},
			{"POST /features/new/rollback", "", "rollback", `"percentage":0,"by"`},
			{"POST /features/new/revert", `{"version":3}`, "revert", `"rollout":{"percentage":25,"by":"tenantId"},"metadata":{"n":12345678901234567890},"overrides":[{"level":"tenant","id":"a/b c","value":true,"expiresAt":"2999-01-01T00:00:00Z","reason":"why"}]}`},
			{"PUT /segments/eu", `{"conditions":[{"attribute":"c","operator":"exists"}]}`, "put-segment", `"eu":{`},
			{"DELETE /segments/eu", "", "delete-segment", `"segments":{"staff"`},
			{"PUT /plans/free", `{"features":["new"]}`, "put-plan", `"free":{"features":["new"]}`},
			{"DELETE /features/new", "", "delete", `"free":{}`},
			{"DELETE /plans/free", "", "delete-plan", `"plans":{"pro"`},
			{"POST //admin/flags", `{"key":"old","enabled":true}`, "create", `"old":{"default":true}`},
			{"PATCH //admin/flags/old", `{"enabled":false}`, "update", `"old":{}`},
			{"POST //admin/flags/old/tenant-override", `{"tenantId":"t","enabled":true}`, "set-override", `"id":"t"`},
			{"PATCH //api/admin/flags/old", `{"rollout_pct":5,"cohort_rules":{"plan":["pro"]}}`, "update", `"operator":"in","value":["pro"]}],"value":true}],"rollout":{"percentage":5}`},
			{"POST //api/admin/flags/old/rollback", "", "rollback", `"percentage":0,"value":true}],"rollout":{"percentage":0}`},
			{"POST /import", "flags: {only: {}}", "import", `"flags":{"only":{}}`},
		} {
			f.must(step[0]+"?reason=why&approvalRef=TICKET-1", step[1])
			etag := f.must("GET //api/v1/snapshot", "", step[3]).Header.Get("ETag")
			rig.Equal(t, "the ETag was seen before "+step[0], seen[etag], false)
			seen[etag] = true
			f.send("GET //api/v1/snapshot", "", "If-None-Match", etag).Expect(t, 304)
			f.must("GET /audit?limit=1", "", `"action":"`+step[2]+`"`, `"actor":"owner"`, `"reason":"why","approvalRef":"TICKET-1"`)

			// Another process reads from the tables what this one holds in memory.
			fresh, err := registry.Open(t.Context(), registry.Options{Database: f.db.URL, DataDir: f.db.Dir})
			rig.Must(t, err)
			rig.Equal(t, "as read back after "+step[0], string(fresh.Environments.Default().Known().Snapshot.JSON()), f.must("GET /export", "").Body)
			fresh.Close()
		}
		f.must("GET /audit/verify", "", `"ok":true`)
	})
}

func TestBadInputNamesItsFieldAndWritesNothing(t *testing.T) {
	t.Parallel()
	both(t, small, func(f *fixture) {
		for _, c := range []struct {
			route, body string
			status      int
			want        string
		}{
			{"POST /features", `{"key":"base"}`, 409, "already a flag"},
			{"POST /features", `{"key":"a b"}`, 422, `"field":"key"`},
			{"POST /features", `{"key":"a","defualt":true}`, 422, `did you mean \"default\"`},
			{"POST /features", `{"key":"a",`, 400, "invalid JSON"},
			{"POST /features", `{"key":"a","default":true,"default":false}`, 400, "duplicate key"},
			{"POST /features", `[]`, 400, "JSON object"},
			{"POST /features", strings.Repeat("[", 5000), 400, "deeper"},
			{"PATCH /features/nope", `{}`, 404, "nope"},
			{"PATCH /features/base", `{"key":"other"}`, 422, `"field":"key"`},
			{"PATCH /features/base", `{"percentage":101}`, 422, `"field":"rollout.percentage"`},
			{"PATCH /features/base", `{"requires":["child"]}`, 422, "cycle"},
			{"PATCH /features/base", `{"rules":[{"conditions":[{"attribute":"a","operator":"matches_regex","value":"("}]}]}`, 422, `"field":"rules[0].conditions[0].value"`},
			{"PATCH /features/base", `{"owner":"x","reason":"a\u0000b"}`, 422, `"field":"reason"`},
			{"PATCH /features/base?dry_run=true", `{"owner":"x"}`, 400, "dry_run"},
			{"DELETE /features/base", "", 409, "required by child"},
			{"POST /features/base/kill", `{"resaon":"x"}`, 422, `"field":"resaon"`},
			{"POST /features/base/overrides", `{"level":"team","levelId":"x","value":true}`, 422, `"field":"level"`},
			{"POST /features/base/overrides", `{"level":"user","value":true}`, 422, `"field":"levelId"`},
			{"POST /features/base/overrides", `{"level":"user","levelId":"a\u0000","value":true}`, 422, `"field":"levelId"`},
			{"POST /features/base/overrides", `{"level":"user","levelId":"x","value":"blue"}`, 422, `"field":"value"`},
			{"POST /features/base/overrides", `{"level":"user","levelId":"x","value":true,"expiresAt":"01/02/2027"}`, 422, `"field":"expiresAt"`},
			{"DELETE /features/base/overrides/user/x", "", 404, "override"},
			{"POST /features/base/revert", `{"version":9}`, 422, `"field":"version"`},
			{"DELETE /segments/staff", "", 409, "used by child"},
			{"PUT /segments/s", `{}`, 422, `"field":"conditions"`},
			{"PUT /plans/team", `{"tenants":["acme"]}`, 422, "two plans"},
			{"POST /import", "flags:\n  good: {}\n  bad: {stage: gamma}", 422, `"line":3,"field":"flags.bad.stage"`},
			{"POST /import", "", 422, "empty"},
			{"POST /tokens", `{"name":"sso:ann","role":"admin"}`, 422, `"field":"name"`},
			{"POST /tokens", `{"name":"Owner","role":"admin"}`, 409, "already"},
			{"POST /tokens", `{"name":"x","role":"root"}`, 422, `"field":"role"`},
			{"POST /tokens", `{"name":"x","role":"tenant-admin"}`, 422, `"field":"tenant"`},
			{"POST /approvals", `{"method":"POST","path":"/tokens"}`, 422, `"field":"path"`},
			{"POST //api/v1/analytics", `{"flag":"x"}`, 400, "line 1"},
			{"POST //api/v1/analytics", strings.Repeat(" ", 1<<20+1), 413, "1 MiB"},
			{"GET /features?limit=0", "", 400, "limit"},
			{"GET /audit?flag=%00", "", 400, "NUL"},
			{"PUT /features", "", 405, "takes"},
		} {
			f.refused(c.route, c.body, c.status, c.want)
		}
		f.refused("POST /import?dryRun=true", "flags: {only: {}}", 200, `"dryRun":true`, `"added":["only"]`)
		f.refused("POST /import", `{"flags":{},"dryRun":true}`, 200, `"dryRun":true`)
		f.refused("PATCH /features/base", f.must("GET /features/base", "").Body, 200, `"version":1`)
	})
}

func TestIfMatch(t *testing.T) {
	t.Parallel()
	both(t, small, func(f *fixture) {
		t := f.t
		etag := f.must("GET /features/base", "").Header.Get("ETag")
		f.send("PATCH /features/base", `{"owner":"a"}`, "If-Match", etag).Expect(t, 200, `"version":2`)
		for _, route := range []string{"PATCH /features/base", "POST /features/base/kill", "DELETE /features/base", "PUT /plans/p", "PATCH //admin/flags/base"} {
			f.send(route, `{}`, "If-Match", etag).Expect(t, 412)
		}
		f.send("PUT /plans/p", `{}`, "If-Match", f.must("GET /plans", "").Header.Get("ETag")).Expect(t, 200)

		// A flag made again does not answer to its old versions.
		f.must("DELETE /features/paid", "")
		f.must("POST /features", `{"key":"paid"}`, `"version":3`)
		f.must("POST /features/paid/revert", `{"version":1}`, `"entitlement":true`)
	})
}

func TestLists(t *testing.T) {
	t.Parallel()
	both(t, small, func(f *fixture) {
		t := f.t
		ann := f.as("ann", "admin", "")
		for i := range 3 {
			ann.must("POST /features/base/overrides", fmt.Sprintf(`{"level":"user","levelId":"u%d","value":false,"reason":"=cmd|\"x\",\ny"}`, i))
		}
		f.must("POST /features/base/overrides", `{"level":"plan","levelId":"pro","value":true}`)
		id := rig.Decode[struct{ ID string }](t, f.must("GET /features/base", "").Body).ID
		f.must("PATCH //admin/flags/"+id, `{"name":"By id"}`, `"key":"base"`)
		for route, want := range map[string][]string{
			"/features?q=foundation":            {`"total":1`, `"globalValue":true`, `"overrides":[{"level":"user","count":3},{"level":"plan","count":1}]`},
			"/features?category=beta&owner=web": {`"total":1`},
			"/features?limit=1&offset=2":        {`{"data":[{"key":"paid"`, `"total":3`},
			"/features/base/overrides?q=U1":     {`"total":1`, `"levelId":"u1","expired":false,"setBy":"ann"`},
			"/tenants/acme/features":            {`{"key":"paid","enabled":true`, `{"key":"base","enabled":true,"value":true,"source":"plan_override","why":"plan is \"pro\"`},
			"/graph":                            {`"edges":[{"from":"child","to":"base","value":true}]`},
			"/segments":                         {`{"name":"staff","conditions"`},
			"/audit?actor=ann&flag=base":        {`"total":3`, `"flag":"base","version":4`},
			"/audit?since=2999-01-01":           {`"data":[]`},
		} {
			f.must("GET "+route, "", want...)
		}
		rows, err := csv.NewReader(strings.NewReader(f.must("GET /audit?format=csv&actor=ann", "").Body)).ReadAll()
		rig.Must(t, err)
		rig.Equal(t, "CSV", []any{len(rows), rows[0][8], rows[1][8]}, []any{4, "reason", "'=cmd|\"x\",\ny"})
	})
}

func TestAFlagCannotGoUpWhileWhatItRequiresIsOff(t *testing.T) {
	t.Parallel()
	both(t, "flags: {root: {}, mid: {default: true, requires: [root]}, leaf: {requires: [mid], rollout: {percentage: 10}}, unless: {requires: [{flag: root, value: false}]}}",
		func(f *fixture) {
			ups := [][2]string{
				{"PATCH /features/leaf", `{"percentage":20}`},
				{"PATCH /features/leaf", `{"rules":[{"conditions":[{"attribute":"a","operator":"exists"}]}]}`},
				{"PATCH /features/leaf", `{"rollout":{"includeTenants":["t"]}}`},
				{"POST /features/leaf/overrides", `{"level":"user","levelId":"u","value":true}`},
				{"PATCH //api/admin/flags/leaf", `{"rollout_pct":30}`},
				{"POST /features", `{"key":"new","default":true,"requires":["mid"]}`},
			}
			for _, up := range ups {
				f.refused(up[0], up[1], 428, "DEPENDENCY_OFF", "requires mid")
			}
			f.must("PATCH /features/leaf", `{"percentage":5,"owner":"x"}`)
			f.must("PATCH /features/unless", `{"default":true}`)
			f.must("PATCH /features/root", `{"percentage":1}`)
			for _, up := range ups {
				f.must(up[0], up[1])
			}
		})
}

func TestWholeRowsOfEarlierSystems(t *testing.T) {
	t.Parallel()
	both(t, "flags: {}", func(f *fixture) {
		const bookkeeping = `"id":7,"created_at":"2024-01-01 00:00:00","updated_at":null`
		f.must("POST //admin/flags", `{`+bookkeeping+`,"key":"a","status":"enabled","rollout_stage":"development"}`, "stage: is development")
		f.must("POST //admin/flags/a/tenant-override", `{`+bookkeeping+`,"flag_id":7,"tenant_id":"t","enabled":false}`)
		f.must("POST /features", `{`+bookkeeping+`,"flag_key":"c","sensitive_surface":false,"tenant_override":{"t":true}}`)
		f.must("POST /features/c/overrides", `{"id":"row","featureFlagKey":"c","userId":"u","enabled":true,"createdBy":"x","revokedAt":"2024-01-02"}`)
		f.must("PATCH //api/admin/flags/c", `{"flag_key":"c","last_flipped_at":null,"tenant_override":{"s":false}}`)
		f.must("GET /export", "",
			`"a":{"default":true,"stage":"development","overrides":[{"level":"tenant","id":"t","value":false}]}`,
			`"c":{"overrides":[{"level":"tenant","id":"s","value":false},{"level":"tenant","id":"t","value":true},{"level":"user","id":"u","value":true,"active":false}]}`)
		for request, cause := range map[[2]string]string{
			{"PATCH /features/c", `{"flag_key":"other"}`}:                                             "cannot be changed",
			{"POST /features", `{"key":"x","flag_key":"y"}`}:                                          "disagree",
			{"POST /features/c/overrides", `{"id":"r","userId":null,"enabled":true}`}:                 "set the flag's default instead",
			{"POST /features/c/overrides", `{"userId":"u","enabled":true,"deleted_at":"2024-01-01"}`}: "unknown field",
		} {
			reply := f.send(request[0], request[1])
			rig.Equal(t, request[1]+" is refused", reply.Status/100, 4)
			rig.Contains(t, reply.Body, cause)
		}
	})
}
