package adminapi_test

import (
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

const guarded = `
plans: {pro: {features: [gated], tenants: [acme]}, free: {}}
segments:
  staff: {conditions: [{attribute: email, operator: exists}]}
  deep: {conditions: [{attribute: team, operator: exists}]}
  other: {conditions: [{attribute: x, operator: exists}]}
flags:
  root: {default: true, rules: [{conditions: [{operator: not_in_segment, value: deep}]}]}
  mid: {default: true, requires: [root]}
  gated:
    requiresApproval: true
    entitlement: true
    requires: [mid]
    rules: [{conditions: [{operator: in_segment, value: staff}]}]
    overrides: [{level: user, id: u, value: false}]
  killed: {requiresApproval: true, killSwitch: true}
  secret: {sensitive: true, rollout: {percentage: 50}}
  free: {}
`

func TestEveryRouteToAGuardedFlagNeedsAnApproval(t *testing.T) {
	t.Parallel()
	const segment = `{"conditions":[{"attribute":"y","operator":"exists"}]}`
	both(t, guarded, func(f *fixture) {
		ann, bob := f.as("ann", "admin", ""), f.as("bob", "admin", "")
		// Emergencies never wait; what undoes them, below, does.
		f.must("POST /features/gated/rollback", "")
		f.must("POST /features/mid/kill", "")
		routes := [][2]string{
			{"DELETE /features/mid/kill", ""},
			{"POST /features/gated/revert", `{"version":1}`},
			{"PATCH /features/gated", `{"default":true}`},
			{"POST /features/gated/overrides", `{"level":"user","levelId":"v","value":true}`},
			{"DELETE /features/gated/overrides/user/u", ""},
			{"PUT /segments/staff", segment},
			{"PUT /segments/deep", segment},
			{"PUT /plans/free", `{"features":["gated"]}`},
			{"PUT /plans/pro", `{"features":["gated"],"tenants":["acme","globex"]}`},
			{"DELETE /plans/pro", ""},
			{"PATCH /features/mid", `{"percentage":50}`},
			{"POST /features/root/overrides", `{"level":"user","levelId":"v","value":false}`},
			{"PATCH //admin/flags/gated", `{"name":"x"}`},
			{"POST //admin/flags/gated/tenant-override", `{"tenantId":"t","enabled":true}`},
			{"PATCH //api/admin/flags/gated", `{"rollout_pct":90,"rationale":"x"}`},
			{"PATCH /features/gated", `{"killSwitch":true,"owner":"smuggled"}`},
			{"POST /import", guarded},
			{"PATCH /features/killed", `{"killSwitch":null}`},
			{"PATCH /features/killed", `{"requiresApproval":false}`},
			{"POST /import", strings.Replace(guarded, "    requiresApproval: true\n", "", 1)},
			{"DELETE /features/killed", ""},
		}
		for _, route := range routes {
			ann.refused(route[0], route[1], 428, "APPROVAL_REQUIRED", `"needs":{"approvals":1`)
			ann.refused(route[0]+"?approvalRef=made-up", route[1], 428)
			ref := ann.ask(route[0], route[1], "")
			ann.refused(route[0]+"?approvalRef="+ref, route[1], 428, "still needs 1 approval")
			bob.must("POST /approvals/"+ref+"/approve", "")
			ann.must(route[0]+"?reason=now&approvalRef="+ref, route[1])
			f.must("GET /audit?limit=1", "", `"approvalRef":"`+ref+`"`)
			f.must("GET /approvals/"+ref, "", `"status":"used"`)
		}
	})
}

func TestWhatNeedsNoApproval(t *testing.T) {
	t.Parallel()
	both(t, guarded, func(f *fixture) {
		f.must("PUT /segments/other", `{"conditions":[{"attribute":"y","operator":"exists"}]}`)
		f.must("PUT /plans/free", `{"features":["free"]}`)
		f.must("PATCH /features/free", `{"requires":["gated"],"requiresApproval":true}`)
		f.must("POST //api/admin/flags/secret/rollback", `{"rationale":"errors"}`, `"stillApplies"`)
		f.must("POST /features/secret/kill?approvalRef="+f.ask("PATCH /features/gated", `{"owner":"x"}`, ""), "")
		f.must("PATCH /features/gated", `{"killSwitch":true}`)
	})
}

func TestAnApprovalFitsOneChangeOnce(t *testing.T) {
	t.Parallel()
	const route, change = "PATCH /features/gated", `{"percentage":10}`
	both(t, guarded, func(f *fixture) {
		ann, bob := f.as("ann", "admin", ""), f.as("bob", "admin", "")
		approved := func() string {
			ref := ann.ask(route, change, "")
			ann.refused("POST /approvals/"+ref+"/approve", "", 403, "cannot approve")
			bob.must("POST /approvals/"+ref+"/approve", `{"reason":"fine"}`, `"status":"approved"`)
			return ref
		}
		ref := approved()
		ann.refused(route+"?approvalRef="+ref, `{"percentage":100}`, 428, "another change")
		ann.refused("PATCH /features/killed?approvalRef="+ref, change, 428, "another change")
		f.pass(7 * 24 * time.Hour)
		ann.refused(route+"?approvalRef="+ref, change, 428, "expired")

		ref = approved()
		f.must("POST /approvals/"+ref+"/reject", "")
		ann.refused(route+"?approvalRef="+ref, change, 428, "rejected")

		ref = approved()
		f.must("POST /features/gated/kill", "")
		ann.refused("POST /approvals/"+ref+"/apply", "", 428, "outdated")

		ref = approved()
		ann.must("PATCH //api/admin/flags/gated", `{"rollout_pct":10,"approval_ref":"`+ref+`"}`)
		ann.refused(route+"?approvalRef="+ref, change, 428, "used")

		ref = ann.ask("DELETE /features/gated/overrides/user/u", "", "")
		bob.must("POST /approvals/"+ref+"/approve", "", `"method":"DELETE","path":"/api/v1/admin/features/gated/overrides/user/u"`)
		f.must("DELETE /tokens/bob", "")
		bob.refused("GET /features", "", 401)
		ann.refused("POST /approvals/"+ref+"/apply", "", 428, "still needs 1 approval")
	})
}

func TestASensitiveFlagNeedsTwoApproversEvidenceAndTheTenant(t *testing.T) {
	t.Parallel()
	both(t, guarded, func(f *fixture) {
		t := f.t
		ann, bob := f.as("ann", "admin", ""), f.as("bob", "admin", "")
		acme, globex := f.as("acme-it", "tenant-admin", "acme"), f.as("globex-it", "tenant-admin", "globex")
		ann.refused("POST /approvals", `{"flag":"secret","method":"PATCH","path":"/features/secret","body":{"percentage":60}}`, 422, `"field":"evidence"`)
		for _, c := range [][2]string{
			{"POST /features/secret/overrides", `{"level":"tenant","levelId":"acme","value":true}`},
			{"PATCH /features/secret", `{"overrides":[{"level":"tenant","id":"initech","value":true}]}`},
			{"PATCH /features/secret", `{"rollout":{"includeTenants":["acme","initech"]}}`},
		} {
			ann.refused(c[0], c[1], 428, `"needs":{"approvals":2,"evidence":true,"tenants":["acme"],"flags":["secret"]}`)
			ref := ann.ask(c[0], c[1], "the review")
			bob.must("POST /approvals/"+ref+"/approve", "")
			bob.refused("POST /approvals/"+ref+"/approve", "", 409, "already")
			ann.refused("POST /approvals/"+ref+"/apply", "", 428, "1 approval and a sign-off from acme")
			f.must("POST /approvals/"+ref+"/approve", "")
			ann.refused("POST /approvals/"+ref+"/apply", "", 428, "a sign-off from acme")

			globex.must("GET /approvals", "", `"total":0`)
			globex.refused("POST /approvals/"+ref+"/approve", "", 404)
			if seen := acme.must("GET /approvals/"+ref, "", `"changes"`).Body + acme.must("GET /approvals?status=pending", "", ref).Body; strings.Contains(seen, "initech") {
				t.Errorf("acme's admin sees another tenant: %s", seen)
			}
			acme.must("POST /approvals/"+ref+"/approve", "", `"status":"approved"`)
			ann.must("POST /approvals/"+ref+"/apply", "")
		}
		rig.Contains(t, f.must("GET /audit?action=approve", "").Body, `"total":9`)
	})
}
