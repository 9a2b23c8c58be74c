package main

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// A setup is a registry, an edge that follows it, and the owner's commands.
type setup struct {
	t              *testing.T
	registry, edge rig.Client
}

func startSetup(t *testing.T, db rig.Database, document string) setup {
	registry := startRegistry(t, db, "--import", rig.WriteFile(t, "flags.yaml", document))
	return setup{t: t, registry: registry, edge: startEdge(t, "--upstream", registry.URL, "--upstream-token", rig.OwnerToken)}
}

func (s setup) run(code int, line string, want ...string) string {
	s.t.Helper()
	written := flagedge(s.t, code, append(strings.Fields(line), "--registry", s.registry.URL, "--token", rig.OwnerToken)...)
	rig.Contains(s.t, written, want...)
	return written
}

func TestAnEditDoesWhatItSaysAndSaysWhatItDid(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		s := startSetup(t, db, `
flags:
  ramp: {rollout: {percentage: 0, schedule: [{at: 2020-01-01, percentage: 100}, {at: 2999-01-01, percentage: 50, name: ga}]}}
  plain: {default: true}
  toggle: {default: "on", variants: [{name: "on", value: true}, {name: "off", value: false}], overrides: [{level: tenant, id: t, value: "off"}]}
  third: {rules: [{conditions: [{attribute: userId, operator: exists}], percentage: 33}]}
  over: {expiresAt: 2020-01-01}
  guarded: {requiresApproval: true}`)
		s.run(0, "flags set ramp percentage=0 --dry-run", "would be changed: flag ramp", "rollout.schedule", "Serves: off for everyone")
		s.run(0, "flags set ramp percentage=0", "version 2", "Serves: off for everyone; next, 50% at 2999-01-01T00:00:00Z (ga)")
		s.edge.Sees("/api/v1/features/ramp?user=u", "not_in_rollout")
		s.run(0, "flags set ramp percentage=0", "version 2", "Nothing changed")
		s.run(0, `flags set plain rollout.excludeTenants=["t"] --approval-ref CAB-1`, "Serves: on for everyone, except", "logged as unverified")
		s.edge.Sees("/api/v1/features/plain?user=u", `"enabled":true,"value":true,"variant":null,"source":"rollout"`)
		s.run(0, `flags set third rules=[{"conditions":[{"attribute":"a","operator":"exists"}],"percentage":null}] --dry-run`, "Warning: rules[0].percentage: is blank")

		exported := rig.WriteFile(t, "export.json", s.run(0, "flags export"))
		s.run(0, "flags kill toggle", `everyone gets "off" (false)`)
		s.run(0, "flags import "+exported, "Warning: toggle stays killed")
		s.edge.Sees("/api/v1/features/toggle", "kill_switch")
		s.edge.Post("/ofrep/v1/evaluate/flags/toggle", `{"context":{}}`).Expect(t, 200, `"value":false`)
		ref := strings.Fields(s.run(0, "flags import "+exported+" --lift-kills --ask --reason fixed", "pending"))[0]
		s.registry.As("bob", "admin", "").Post(rig.Admin+"/approvals/"+ref+"/approve", `{"reason":"fine"}`).Expect(t, 200, "/import?liftKills=true")
		s.run(0, "approvals show "+ref, "owner asked at", "Reason: fixed", "Approved by bob", "Comment: fine", "killSwitch: true -> (not set)")
		s.run(0, "approvals apply "+ref, "changed flag toggle", `Serves: "on" (true) for everyone`)
		s.edge.Sees("/api/v1/features/toggle", `"value":true`)

		rig.Contains(t, strings.Join(strings.Fields(s.run(0, "flags list")), " "), "third targeted 1 rule")
		s.run(0, "flags list --stale", "STALE", "expired")
		s.run(1, "flags kill tooggle", `did you mean "toggle"?`)
		s.run(1, "flags show plian", `did you mean "plain"?`)
		s.run(0, "audit list --since 1h --flag plain", `"CAB-1" (unverified)`, `rollout: (not set) -> {"percentage":100`)
		s.run(0, "audit list --since 1ms", "None.")
		rig.Equal(t, "unverified entries", strings.Count(s.run(0, "audit list --json"), `"approvalUnverified":true`), 1)
		s.run(0, "audit verify", "intact")
		s.registry.Sees(rig.Admin+"/features/ramp/analytics", "not_in_rollout")
		s.run(0, "flags metrics", "EVALUATIONS", "off ", "guarded")
	})
}

func TestSegmentsPlansAndManyOverridesFromATerminal(t *testing.T) {
	t.Parallel()
	s := startSetup(t, rig.Database{Dir: t.TempDir()}, "flags: {f: {}, paid: {default: true, entitlement: true}}")
	s.run(0, `segments set staff conditions=[{"attribute":"team","operator":"exists"}]`, "added segment staff")
	s.run(0, "segments set staff description=us", `description: (not set) -> "us"`)
	s.run(0, "segments list", "team exists", "us")
	s.run(1, "segments show staf", `did you mean "staff"?`)
	s.run(0, `plans set pro features=["paid"] tenants=["acme"]`, "added plan pro")
	s.run(0, "plans list", "pro", "paid")
	s.run(0, "plans show pro", `"acme"`)
	s.run(0, `eval --context {"tenantId":"acme"} paid`, `"enabled":true`)
	s.run(0, `eval --context {} --explain paid`, "not entitled")
	s.run(0, "plans delete pro", "removed plan pro")

	ids := rig.WriteFile(t, "ids.txt", "\uFEFFa,1\r\n\r\n..\r\nu1\r\n")
	s.run(1, "segments add staff u1", "has no in or not_in list")
	s.run(0, `segments set staff conditions=[{"attribute":"userId","operator":"in","value":[42,"x"]}]`)
	s.run(0, "segments add staff 007 x --ids-from "+ids, `added "007", "a,1", "..", "u1"`, `already has "x"`)
	s.run(0, "segments remove staff x --dry-run", `removed "x"`)
	s.run(0, "segments remove staff 42 --attribute userId", "removed 42")
	s.run(0, "audit list --action patch-segment --limit 1", "conditions[0].value:\n    removed 42")
	s.run(0, "approvals show "+strings.Fields(s.run(0, "segments add staff y --ask"))[0], "patch-segment staff", `added "y"`)
	s.run(0, "segments list", `userId in ["x", "007", "a,1", "..", "u1"]`)
	s.run(2, "segments add staff", "name an id")

	s.run(0, "flags override f user u1 u2 on --ids-from "+ids, "version 2", "overrides[user a,1]", "4 overrides")
	s.run(1, "flags override f user u3 u4", "the last word is the value")
	s.run(0, "flags override f tenant off --ids-from "+ids, "version 3", "7 overrides")
	s.run(1, "flags override f user u1 u9 --remove", "u9")
	ref := strings.Fields(s.run(0, "flags override f user --remove --ask --ids-from "+ids))[0]
	s.registry.As("bob", "admin", "").Post(rig.Admin+"/approvals/"+ref+"/approve", "").Expect(t, 200, `"path":"/api/v1/admin/features/f/overrides"`)
	s.run(0, "approvals apply "+ref, "version 4", "4 overrides")
	s.run(0, "flags override f user u2 on --remove", "3 overrides")
}

// TestAnExampleOfEachEarlierSystem loads each from a file, by import, and by both APIs' create.
func TestAnExampleOfEachEarlierSystem(t *testing.T) {
	t.Parallel()
	answers := map[string]map[string]string{
		"a": {`{"audience":"beta"}`: `"source":"rollout"`, `{}`: `"source":"stage"`},
		"b": {`{}`: `"enabled":true`, `{"tenantId":"t"}`: "tenant_excluded", `{"userId":"u"}`: "user_override"},
		"c": {`{"country":"DE"}`: `"ruleId":"cohort"`, `{}`: "not_in_rollout"},
		"d": {`{}`: `"enabled":true`, `{"userId":"u","organizationId":"o"}`: "tenant_override", `{"y":1}`: `"source":"rule"`},
		"e": {`{}`: `"variant":"new"`, `{"feature_flags":{"e":{"override":false}}}`: `"variant":"old","source":"user_preference"`},
	}
	file := rig.Root("cmd", "flagedge", "testdata", "earlier_systems.json")
	text, err := os.ReadFile(file)
	rig.Must(t, err)
	document := string(text)
	flags := rig.Decode[struct{ Flags map[string]json.RawMessage }](t, document).Flags
	check := func(edge rig.Client) {
		edge.Sees("/api/v1/features/e", "new")
		for key := range flags {
			for context, want := range answers[key] {
				edge.Post("/api/v1/features/evaluate", `{"keys":["`+key+`"],"context":`+context+`}`).Expect(t, 200, want)
			}
		}
	}
	check(startEdge(t, "--upstream", file))

	s := startSetup(t, rig.Database{Dir: t.TempDir()}, "flags: {}")
	exportedFlags := func() any {
		return rig.Decode[map[string]any](t, s.registry.Get(rig.Admin+"/export").Body)["flags"]
	}
	s.registry.Post(rig.Admin+"/import", document).Expect(t, 200)
	check(s.edge)
	imported := exportedFlags()
	for _, route := range []string{rig.Admin + "/features", "/admin/flags"} {
		s.registry.Post(rig.Admin+"/import", "flags: {}").Expect(t, 200)
		for key, flag := range flags {
			s.registry.Post(route, `{"key":"`+key+`",`+string(flag[1:])).Expect(t, 201)
			s.registry.Do("PATCH", route+"/"+key, string(flag)).Expect(t, 200, `"effect":"unchanged"`)
		}
		rig.Equal(t, "the flags made by "+route, exportedFlags(), imported)
	}
	s.registry.Post("/admin/flags/a/tenant-override", `{"tenant_id":"t","enabled":true}`).Expect(t, 200, `{"level":"tenant","id":"t","value":true}`)
	s.registry.Do("PUT", rig.Admin+"/plans/pro", `{"features":{"a":true,"b":false}}`).Expect(t, 200, `"after":["a"]`)
	s.registry.Get(rig.Admin+"/features?q=b").Expect(t, 200, `"type":"percentage","globalValue":100`)
	audit := s.registry.Get(rig.Admin + "/audit").Body
	for _, foreign := range []string{"status", "_pct", "level_id", "defaultEnabled", "user_override"} {
		rig.Equal(t, foreign+" in the audit log", strings.Contains(audit, foreign), false)
	}
}

func TestTheGateRefusesFalseAndABypassIsNoMiss(t *testing.T) {
	t.Parallel()
	const variants = `variants: [{name: "on", value: true}, {name: "off", value: false}]`
	edge := startEdge(t, "--upstream", rig.WriteFile(t, "f.yaml", `flags: {open: {`+variants+`}, shut: {default: "off", `+variants+`}}`))
	edge.Get("/api/v1/gate/open").Expect(t, 200)
	edge.Get("/api/v1/gate/shut").Expect(t, 403)
	edge.Get("/api/v1/features/open").Expect(t, 200)
	edge.Post("/api/v1/features/evaluate", `{"contexts":[{}]}`).Expect(t, 200)
	rig.Equal(t, "misses", edge.Metrics()["flagedge_cache_misses_total"], 0)
	edge.Get("/api/v1/features").Expect(t, 200)
	rig.Equal(t, "misses", edge.Metrics()["flagedge_cache_misses_total"], 1)
}
