package adminapi_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

// Each environment gets the same keys, ids and batch ids, and a word of its own, which no other may show.
func TestNothingCrossesEnvironments(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		h := newHook(t)
		root := start(t, db, h.options(), "")
		words := map[string]string{"default": "apricot", "staging": "bramble", "third": "cherry"}
		root.must("POST /environments", `{"name":"staging"}`)
		root.must("POST /environments", `{"name":"third"}`)
		refs := map[string]string{}
		for name, word := range words {
			f := root.in(name)
			own := func(text string) string { return strings.ReplaceAll(text, "WORD", word) }
			f.must("POST /import", own(`{flags: {f: {owner: WORD, default: true, autoRollback: {minSamples: 15}}, WORD: {expiresAt: 2020-01-01}},
				segments: {s: {conditions: [{attribute: WORD, operator: exists}]}}, plans: {p: {tenants: [WORD]}}}`))
			f.must("POST /features/f/overrides", own(`{"level":"user","id":"u","value":true,"reason":"WORD"}`))
			refs[name] = f.ask("PATCH /features/f", own(`{"name":"WORD"}`), "")
			for _, id := range []string{"ABCDEFGHIJKLMNOPQRSTUVWXYZ-0-0", "same"} {
				f.must("POST //api/v1/analytics", strings.ReplaceAll(own(`{"type":"batch","format":1,"id":"`+id+`","time":"NOW"}
{"type":"count","flag":"f","variant":"WORD","source":"rule","enabled":true,"count":1}
{"type":"outcome","flag":"f","enabled":true,"total":5,"errors":5}
{"type":"health","edge":"web","version":"WORD"}
{"time":"NOW","sampleRate":1,"context":{"userId":"u1","tenantId":"WORD"},"results":{"f":{"enabled":true,"variant":"WORD"}}}`), "NOW", time.Now().Format(time.RFC3339)))
			}
		}
		check := func(root *fixture) {
			for name, word := range words {
				f := root.in(name)
				for _, route := range []string{
					"GET /features", "GET /features/f", "GET /features/f/overrides", "GET /features/f/analytics", "GET /segments", "GET /plans", "GET /graph",
					"GET /edges", "GET /export", "GET /audit", "GET /audit?format=csv", "GET /approvals", "GET //api/v1/snapshot", "POST /features/f/kill?dryRun",
				} {
					reply := f.must(route, "", word)
					rig.Equal(t, route, reply.Header.Get("X-Flagedge-Environment"), name)
					for _, other := range words {
						rig.Equal(t, fmt.Sprint(route, " in ", name, " shows ", other), strings.Contains(reply.Body, other), other == word)
					}
				}
				f.must("GET /features/f/analytics", "", `"evaluations":2,`, `"total":10,`, fmt.Sprintf(`"estimatedUsers":{%q:1}`, word))
				f.must("GET /features/f", "", `"killSwitch":false`)
				f.must("GET /audit/verify", "", `"ok":true`)
			}
		}
		check(root)
		root.pass(4 * time.Hour)
		rig.Must(t, root.registry.Tidy(t.Context()))
		check(root)
		check(start(t, db, registry.Options{}, ""))

		staging := root.in("staging")
		for _, verb := range []string{"approve", "reject", "apply"} {
			staging.refused("POST /approvals/"+refs["default"]+"/"+verb, "", 404)
		}
		staging.refused("POST /approvals", `{"method":"DELETE","path":"/features/f?environment=third"}`, 422, "this request is in staging")
		staging.must("GET /approvals/"+refs["staging"], "", `"path":"/api/v1/admin/features/f?environment=staging"`)
		staging.must("POST /features/f/kill", "")
		staging.must("DELETE /users/u1/samples", "", `"erased":2`)
		for _, notice := range h.all(root) {
			named := rig.Decode[struct{ Environment, Text string }](t, notice)
			rig.Contains(t, named.Text, "["+named.Environment+"] ")
			rig.Equal(t, notice, strings.Contains(notice, `"event":"kill"`) && named.Environment != "staging", false)
			for name, word := range words {
				namesItsOwn := name == named.Environment && !strings.Contains(notice, `"event":"approval-requested"`)
				rig.Equal(t, notice, strings.Contains(notice, word), namesItsOwn)
			}
		}
		rig.Equal(t, "notices", len(h.all(root)), 7)

		staging.must("DELETE /environments/staging?confirm=staging", "")
		delete(words, "staging")
		check(root)
	})
}

func TestTheLifeOfAnEnvironment(t *testing.T) {
	t.Parallel()
	both(t, small, func(f *fixture) {
		f.must("GET /environments", "", `"name":"default"`, `"total":1`)
		for body, problem := range map[string]string{
			`{}`: "name", `{"name":"Prod"}`: "name", `{"name":"a'b"}`: "name", `{"name":"a","colour":"}"}`: "colour",
			`{"name":"a","protected":"yes"}`: "protected", `{"name":"a","label":"x\ny"}`: "label", `{"name":"a","protect":true}`: "unknown field",
		} {
			f.refused("POST /environments", body, 422, problem)
		}
		f.refused("POST /environments?dryRun", `{"name":"a"}`, 400)
		f.refused("POST /environments", `{"name":"default"}`, 409)
		f.must("POST /environments", `{"name":"qa","label":"Q & A","color":"Green"}`, `"colour":"#2b8a3e"`, `"protected":false`)
		qa := f.in("qa")
		qa.must("POST /features", `{"key":"only"}`)
		f.refused("GET /features/only", "", 404)
		f.refused("GET /features?environment=qa&environment=default", "", 400)
		f.refused("POST /features/base/kill?reason=x;environment=qa", "", 400)

		edge, owner := f.with("edge@qa"), f.with("owner@qa").in("qa")
		edge.must("GET //api/v1/snapshot", "", "only")
		owner.refused("POST /tokens", `{"name":"x","role":"admin","environment":"default"}`, 422)
		owner.must("POST /tokens", `{"name":"x","role":"admin"}`, `"environment":"qa"`)
		owner.refused("DELETE /tokens/owner", "", 403)
		owner.must("GET /tokens", "", `"total":3`)
		f.refused("POST /tokens", `{"name":"y","role":"edge","environment":"nope"}`, 404)

		f.must("PATCH /environments/qa", `{"protected":true}`, `"label":"Q \u0026 A"`)
		f.refused("DELETE /environments/default", "", 409)
		f.refused("DELETE /environments/qa?confirm=qa", "", 409, "protected")
		f.must("PATCH /environments/qa", `{"protected":false}`)
		f.refused("DELETE /environments/qa?confirm=qa", "", 409, "edge@qa")
		for _, token := range []string{"edge@qa", "owner@qa", "x"} {
			f.must("DELETE /tokens/"+token, "")
		}
		f.refused("DELETE /environments/qa", "", 409, "1 flag")
		f.must("DELETE /environments/qa?confirm=qa", "")
		f.refused("GET /features?environment=qa", "", 404)

		f.must("POST /environments", `{"name":"qa"}`)
		qa = f.in("qa")
		qa.must("GET /features", "", `"total":0`)
		qa.must("GET /audit", "", `"flag":"only"`, "delete-environment")
		qa.must("GET /audit/verify", "", `"ok":true`)
		edge.refused("GET //api/v1/snapshot", "", 401)
	})
}

func TestInAProtectedEnvironmentOnlyEmergenciesDoNotWait(t *testing.T) {
	t.Parallel()
	both(t, "flags: {f: {default: true}}", func(root *fixture) {
		root.must("POST /environments", `{"name":"prod"}`)
		f := root.in("prod")
		f.must("POST /import", `{flags: {f: {default: true, overrides: [{level: user, id: u, value: true}]}, s: {sensitive: true}},
			segments: {idle: {conditions: [{attribute: a, operator: exists}]}}, plans: {idle: {}}}`)
		f.must("PATCH /environments/prod", `{"protected":true}`)
		f.must("POST /features/f/rollback", "")
		f.must("POST /features/f/kill", "")
		root.must("GET /features/f", "", `"version":1`)
		for route, body := range map[string]string{
			"POST /features": `{"key":"new"}`, "PATCH /features/f": `{"owner":"x"}`, "DELETE /features/f": "", "DELETE /features/f/kill": "",
			"POST /features/f/overrides": `{"level":"user","id":"v","value":true}`, "DELETE /features/f/overrides/user/u": "",
			"POST /features/f/revert": `{"version":1}`, "POST /features/f/promote": `{"from":"default"}`, "POST /import": "flags: {}",
			"PUT /segments/new": `{"conditions":[{"attribute":"a","operator":"exists"}]}`, "DELETE /segments/idle": "",
			"PUT /plans/new": `{"description":"x"}`, "DELETE /plans/idle": "", "POST //admin/flags": `{"key":"old"}`,
		} {
			f.refused(route, body, 428, "prod is protected")
		}
		f.refused("PATCH /features/s", `{"owner":"x"}`, 428, "2 approvals")
		ref := f.ask("POST /features", `{"key":"new"}`, "")
		root.with("admin@default").in("prod").refused("POST /approvals/"+ref+"/approve", "", 403, "admin in default")
		root.with("admin@prod").in("prod").must("POST /approvals/"+ref+"/approve", "", `"approved"`)
		rig.Equal(f.t, "where it is", f.must("POST /approvals/"+ref+"/apply", "").Header.Get("Location"), base+"/features/new?environment=prod")
	})
}

func TestPromotion(t *testing.T) {
	t.Parallel()
	const source = `
segments:
  new: {conditions: [{attribute: seats, operator: less_than, value: 50}]}
  own: {conditions: [{attribute: theirs, operator: exists}]}
  shared: {conditions: [{attribute: theirs, operator: exists}]}
  unused: {conditions: [{attribute: a, operator: exists}]}
flags:
  f:
    owner: web
    sensitive: true
    overrides: [{level: user, id: tester, value: true}]
    rules: [{match: any, conditions: [{operator: in_segment, value: new}, {operator: in_segment, value: own}, {operator: in_segment, value: shared}]}]
  base: {default: true, killSwitch: true, requiresApproval: true}
  child: {requires: [base]}
  plain: {rollout: {percentage: 10}}`
	const target = `
segments: {own: {conditions: [{attribute: ours, operator: exists}]}, shared: {conditions: [{attribute: ours, operator: exists}]}}
flags:
  f: {overrides: [{level: user, id: customer, value: false}], rules: [{conditions: [{operator: in_segment, value: own}]}]}
  other: {rules: [{conditions: [{operator: in_segment, value: shared}]}]}`
	both(t, source, func(root *fixture) {
		const from = `{"from":"default"}`
		root.must("POST /environments", `{"name":"prod"}`)
		f := root.in("prod")
		f.must("POST /import", target)
		f.report(events(0, 200, 1)...)
		f.refused("POST /features/f/promote?dryRun", from, 200, `"contexts":200,"changed":50`,
			`\"own\" differs in prod, and is replaced`, `\"shared\" differs in prod, and is kept, since it is also used by other`)
		f.refused("POST /features/f/promote", `{"from":"nope"}`, 404, "no environment")
		f.refused("POST /features/f/promote", `{"from":"prod"}`, 422)
		f.refused("POST /features/f/promote", `{"form":"default"}`, 422)
		f.refused("POST /features/other/promote", from, 404)
		f.refused("POST /features/child/promote", from, 409, "requires base, which prod lacks")

		f.must("POST /features/f/kill", "")
		promoted := f.must("POST /features/f/promote", from, `"owner":"web"`, `"killSwitch":true`, "customer", "stays killed").Body
		rig.Equal(f.t, "the source's own", strings.Contains(promoted, "tester") || strings.Contains(promoted, "sensitive"), false)
		f.must("GET /segments", "", `"total":3`, `"name":"own","conditions":[{"attribute":"theirs"`, `"name":"shared","conditions":[{"attribute":"ours"`)
		f.must("GET /audit?action=promote", "", `"total":3`)
		f.must("POST /features/f/promote", `{"from":"default","replaceSegments":true}`, "for other too")
		f.must("GET /segments", "", `"name":"shared","conditions":[{"attribute":"theirs"`)
		f.must("POST /features/base/promote", from, `"killSwitch":false`, `"requiresApproval":true`, "is killed in default")

		f.must("PATCH /environments/prod", `{"protected":true}`)
		bob := root.with("admin").in("prod")
		ref := f.ask("POST /features/plain/promote", from, "")
		bob.must("POST /approvals/"+ref+"/approve", "")
		root.must("PATCH /features/plain", `{"percentage":100}`)
		f.must("GET /approvals/"+ref, "", `"outdated"`, "the source, plain in default")
		f.refused("POST /approvals/"+ref+"/apply", "", 428, "outdated")
		ref = f.ask("POST /features/plain/promote", from, "")
		bob.must("POST /approvals/"+ref+"/approve", "")
		// This is not copied, so it outdates nothing.
		root.must("POST /features/plain/overrides", `{"level":"user","id":"u","value":true}`)
		f.must("POST /approvals/"+ref+"/apply", "", `"percentage":100`)
	})
}
