package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

const whose = "/api/v1/features/whose"

func flagsOf(t *testing.T, environment string) string {
	return rig.WriteFile(t, "flags.yaml", fmt.Sprintf("flags: {whose: {variants: [{name: of-%s}]}}", environment))
}

func TestEdgesGetTheirOwnEnvironmentAndNoOther(t *testing.T) {
	t.Parallel()
	redis := rig.StartRedis(t)
	registry := rig.StartRegistry(t, rig.Database{Dir: t.TempDir()}, "--import", flagsOf(t, "default"), "--redis", redis.URL())
	d := desk{t: t, registry: registry}
	d.run(0, "environments create staging")
	d.run(0, "flags import --environment staging "+flagsOf(t, "staging"), "in staging")
	tokens := map[string]string{
		"staging": strings.TrimSpace(d.run(0, "tokens create s --role edge --environment staging")),
		"default": strings.TrimSpace(d.run(0, "tokens create d --role edge")),
	}
	middle := rig.Serve(t, "--upstream", registry.URL, "--upstream-token", tokens["staging"])
	ofStaging := []*rig.Server{
		middle,
		rig.Serve(t, "--upstream", redis.URL(), "--environment", "staging"),
		rig.Serve(t, "--upstream", registry.URL, "--upstream-token", rig.OwnerToken, "--environment", "staging"),
		rig.Serve(t, "--upstream", middle.URL, "--environment", "staging"),
	}
	ofDefault := []*rig.Server{rig.Serve(t, "--upstream", registry.URL, "--upstream-token", tokens["default"]), rig.Serve(t, "--upstream", redis.URL())}
	for _, edge := range slices.Concat(ofStaging, ofDefault) {
		edge.Sees("/readyz", "ok")
		edge.Get(whose).Expect(t, 200, map[bool]string{true: "of-staging", false: "of-default"}[slices.Contains(ofStaging, edge)])
	}
	for environment, edges := range map[string]int{"staging": len(ofStaging), "default": len(ofDefault)} {
		registry.Sees(rig.Admin+"/features/whose/analytics?environment="+environment, fmt.Sprintf(`"byVariant":{"of-%s":%d}`, environment, edges))
	}
	d.run(0, "flags kill whose --environment staging", "version 2 in staging")
	for _, edge := range ofStaging {
		edge.Sees(whose, "kill_switch")
	}
	for _, edge := range ofDefault {
		edge.Get(whose).Expect(t, 200, `"enabled":true`)
	}

	for problem, args := range map[string][]string{
		"403":                           {"--upstream", registry.URL, "--upstream-token", tokens["default"], "--environment", "staging"},
		"404":                           {"--upstream", registry.URL, "--upstream-token", rig.OwnerToken, "--environment", "prod"},
		`has the environment \"staging`: {"--upstream", middle.URL, "--environment", "default"},
		`has the environment \"default`: {"--upstream", ofDefault[0].URL, "--environment", "staging"},
	} {
		edge := rig.Serve(t, args...)
		edge.Sees("/api/v1/status", problem)
		edge.Get(whose).Expect(t, 503)
	}

	// An edge that was told nothing still takes no fallback of another environment, though its revision is higher.
	d.run(0, "flags set whose owner=x", "version 2 in default")
	mixed := rig.Serve(t, "--upstream", middle.URL, "--upstream", redis.URL())
	mixed.Sees(whose, "of-staging")
	middle.Kill()
	mixed.Sees("/api/v1/status", `has the environment \"default`)
	mixed.Get(whose).Expect(t, 200, "of-staging")

	dirs := map[string]string{}
	for environment, token := range tokens {
		dirs[environment] = t.TempDir()
		edge := rig.Serve(t, "--upstream", registry.URL, "--upstream-token", token, "--data-dir", dirs[environment])
		edge.Sees(whose, "of-"+environment)
		edge.Stop()
		copies, _ := filepath.Glob(dirs[environment] + "/last*")
		text, _ := os.ReadFile(copies[0])
		rig.Contains(t, string(text), `"environment":"`+environment+`"`)
	}
	registry.Kill()
	for saved, dir := range dirs {
		for wanted, token := range tokens {
			for _, choice := range [][]string{{"--upstream-token", token}, {"--environment", wanted}} {
				edge := rig.Serve(t, append(choice, "--upstream", registry.URL, "--data-dir", dir)...)
				edge.Logs("last-known-good copy")
				edge.Get(whose).Expect(t, map[bool]int{true: 200, false: 503}[saved == wanted])
				edge.Kill()
			}
		}
	}
}

func TestASecondEnvironmentByCommands(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		registry := rig.StartRegistry(t, db, "--import", exampleFlags)
		edge := registry.As("edges", "edge", "")
		ref := rig.Decode[struct{ Ref string }](t, registry.Post(rig.Admin+"/approvals", `{"method":"PATCH","path":"/features/sso","body":{"owner":"x"}}`).Body).Ref
		registry.As("bob", "admin", "").Post(rig.Admin+"/approvals/"+ref+"/approve", "").Expect(t, 200)
		d := desk{t: t, registry: registry}
		rig.Equal(t, "a word of environments", strings.Contains(d.run(0, "flags list"), "nvironment"), false)
		d.run(0, "environments create production --protected", "is protected")
		edge.Get("/api/v1/snapshot").Expect(t, 200, "eu_data_residency")
		edge.Get("/api/v1/snapshot?environment=production").Expect(t, 403)
		d.run(0, "approvals apply "+ref, "in default")
		d.run(0, "flags delete advanced_reports")

		d.run(1, "flags promote sso --from default --to production", "production is protected", "--ask")
		asked := d.run(0, "flags promote sso --from default --environment production --ask", "Environment: production", "is pending in production")
		ref = strings.Fields(asked)[2]
		registry.As("cy", "admin", "").Post(rig.Admin+"/approvals/"+ref+"/approve?environment=production", "").Expect(t, 200)
		d.run(0, "approvals show "+ref+" --environment production", "apply "+ref+" --environment production")
		d.run(0, "approvals apply "+ref+" --environment production", "sso is at version 1 in production")
		d.run(0, "eval --context {} --environment production", `{"sso":{`)
		d.run(0, "environments list", "production", "yes")
		d.run(1, "flags list --environment prod", `no environment "prod"`)
		d.run(2, "flags kill sso --environment=", "not an environment's name")
		for _, environment := range []string{"default", "production"} {
			rig.Contains(t, flagedge(t, 0, append([]string{"audit", "verify", "--environment", environment}, db.Args()...)...), "intact")
		}
		d.run(0, "environments set production --no-protected", "not protected")
		d.run(0, "environments delete production --confirm production", "Deleted")
	})
}
