package compat

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// A site is all that a release's binary has left behind. None of its processes runs.
type site struct {
	release release
	db      rig.Database
	redis   *rig.Redis
	address string
	// Each client has a token that the release issued, and asks whatever listens at address.
	owner, ann, bob, acme, revoked, stagingAdmin rig.Client
	// The references of approvals in each state.
	pending, approved, used string
	environments            []*environment
}

// An environment is how edges follow one, and what the release's edges left there.
type environment struct {
	// name is empty for the default one.
	name           string
	edgeToken      rig.Client
	savedCopyDir   string
	releasedAnswer string
}

// The flags that probe asks for do not depend on the date.
const probe = `{
	"keys": ["sso", "search", "eu_data_residency", "feature.checkout_flow", "feature.dark_mode", "upload_limits"],
	"contexts": [{"userId": "u1", "tenantId": "acme"}, {"userId": "u2", "country": "DE", "seats": 500},
		{"userId": "u3", "team": "search"}, {"userId": "Zoë"}, {"userId": "u5"}, {"userId": "u6"}, {}]}`

func askProbe(t *testing.T, edge *rig.Server) rig.Reply {
	return edge.Post("/api/v1/features/evaluate", probe).Expect(t, 200)
}

// startRegistry listens on a free port unless args name one.
func startRegistry(t *testing.T, build binary, db rig.Database, args ...string) *rig.Server {
	if !slices.Contains(args, "--listen") {
		args = append(args, "--listen", "127.0.0.1:0")
	}
	cmd := build(t, slices.Concat([]string{"registry", "--owner-token", rig.OwnerToken}, db.Args(), args)...)
	registry := rig.RegistryOf(rig.Start(t, cmd))
	registry.Logs("Try:")
	registry.Await("its flags to load", func() bool { return registry.Get(rig.Admin+"/features").Status == http.StatusOK })
	return registry
}

func (s *site) startRegistry(t *testing.T, build binary, args ...string) *rig.Server {
	return startRegistry(t, build, s.db, append(args, "--listen", s.address, "--redis", s.redis.URL())...)
}

func (s *site) followByHTTP(t *testing.T, build binary, e *environment) *rig.Server {
	return startEdge(t, build, "--upstream", s.owner.URL, "--upstream-token", e.edgeToken.Token, "--data-dir", e.savedCopyDir)
}

func (s *site) followByRedis(t *testing.T, build binary, e *environment) *rig.Server {
	if e.name == "" {
		return startEdge(t, build, "--upstream", s.redis.URL())
	}
	return startEdge(t, build, "--upstream", s.redis.URL(), "--environment", e.name)
}

// startEdge does not poll, so only a notice brings it a change.
func startEdge(t *testing.T, build binary, args ...string) *rig.Server {
	edge := rig.StartServer(t, build(t, rig.ServeArgs(append(args, "--poll", "1h", "--sample-rate", "1")...)...))
	edge.Await("it to be ready", func() bool { return edge.Get("/readyz").Status == http.StatusOK })
	return edge
}

func useRelease(t *testing.T, r release, db rig.Database) *site {
	s := &site{release: r, db: db, redis: rig.StartRedis(t), address: rig.FreeAddress(t)}
	exampleFlags := filepath.Join(rig.SourceAt(t, string(r)), "examples", "flags.yaml")
	args := []string{"--import", exampleFlags}
	if r.isAtLeast(second) {
		args = append(args, startIdentityProvider(t)...)
	}
	registry := s.startRegistry(t, r.command, args...)
	s.owner = registry.Client
	s.issueTokens(t)
	s.changeFlags(t)
	s.askForApprovals(t)
	s.owner.Post(rig.Admin+"/features/feature.dark_mode/kill", `{"reason":"too dark"}`).Expect(t, 200)
	if r.isAtLeast(second) {
		s.addEnvironments(t, exampleFlags)
		killAsPerson(t, s.owner.URL, "feature.export_excel")
	}
	if r.isAtLeast(third) {
		s.mergeStopAndTest(t)
	}

	var byRedis []*rig.Server
	for _, e := range s.environments {
		edge := s.followByRedis(t, r.command, e)
		edge.Sees("/api/v1/features/feature.dark_mode", "kill_switch")
		byRedis = append(byRedis, edge)
		s.evaluateAndReport(t, e)
	}
	rig.Equal(t, "the registry's exit code", registry.Stop(), 0)
	for _, edge := range byRedis {
		// With the registry gone, this count stays in Redis.
		edge.Get("/api/v1/features/audit_log?user=u1").Expect(t, 200)
		rig.Equal(t, "the edge's exit code", edge.Stop(), 0)
	}
	return s
}

// evaluateAndReport runs an edge that leaves a saved copy, and sends counts, samples and outcomes.
func (s *site) evaluateAndReport(t *testing.T, e *environment) {
	edge := s.followByHTTP(t, s.release.command, e)
	e.releasedAnswer = askProbe(t, edge).Expect(t, 200, "kill_switch").Body
	if e.name == "" {
		rig.Contains(t, e.releasedAnswer, "user_override", `"ruleId":"team"`)
		edge.Post("/api/v1/outcomes", `{"flag":"search","enabled":true,"total":40,"errors":3}`).Expect(t, 202)
	} else {
		rig.Contains(t, e.releasedAnswer, "tenant_override")
		edge.Post("/api/v1/outcomes", `[
			{"flag":"feature.checkout_flow","variant":"control","total":10000,"conversions":1000,"errors":100},
			{"flag":"feature.checkout_flow","variant":"variant_a","total":5000,"conversions":510,"errors":45},
			{"flag":"feature.checkout_flow","variant":"variant_b","total":5000,"conversions":680,"errors":55}]`).Expect(t, 202)
	}
	rig.Equal(t, "the edge's exit code", edge.Stop(), 0)
}

// addEnvironments leaves one that is in use, one that is protected, and one that was deleted.
func (s *site) addEnvironments(t *testing.T, flagFile string) {
	const inStaging = "?environment=staging"
	s.owner.Post(rig.Admin+"/environments", `{"name":"staging","label":"Stage","colour":"yellow"}`).Expect(t, 201)
	s.owner.Post(rig.Admin+"/environments", `{"name":"production","protected":true}`).Expect(t, 201)
	s.owner.Post(rig.Admin+"/environments", `{"name":"scratch"}`).Expect(t, 201)
	s.owner.Post(rig.Admin+"/features?environment=scratch", `{"key":"abandoned"}`).Expect(t, 201)
	s.owner.Do("DELETE", rig.Admin+"/environments/scratch?confirm=scratch", "").Expect(t, 200)
	s.owner.Post(rig.Admin+"/approvals?environment=production", `{"method":"POST","path":"/features","body":{"key":"awaited"}}`).Expect(t, 201)

	issue := func(name, role string) rig.Client {
		request := fmt.Sprintf(`{"name":%q,"role":%q,"environment":"staging"}`, name, role)
		client := s.owner
		client.Token = rig.Decode[struct{ Token string }](t, s.owner.Post(rig.Admin+"/tokens", request).Expect(t, 201).Body).Token
		return client
	}
	s.stagingAdmin = issue("dev", "admin")
	s.environments = append(s.environments, &environment{name: "staging", edgeToken: issue("staging-edges", "edge"), savedCopyDir: t.TempDir()})
	s.owner.Post(rig.Admin+"/import"+inStaging, readFile(t, flagFile)).Expect(t, 200)
	rig.Contains(t, s.stagingAdmin.Post(rig.Admin+"/features/search/promote"+inStaging, `{"from":"default"}`).Body, `"version":1`)
	s.stagingAdmin.Post(rig.Admin+"/features/search/overrides"+inStaging, `{"level":"tenant","levelId":"acme","value":true}`).Expect(t, 200)
	s.stagingAdmin.Post(rig.Admin+"/features/feature.dark_mode/kill"+inStaging, "").Expect(t, 200)
}

const inGit = "?environment=git"

// mergeStopAndTest leaves a merged file, a rollback, and the units of a running test and of a finished one.
func (s *site) mergeStopAndTest(t *testing.T) {
	const file = `{"flags":{"removed":{},"rolled_back":{"rollout":{"percentage":60}},"tested":{"rollout":{"percentage":50}}}}`
	s.owner.Post(rig.Admin+"/environments", `{"name":"git"}`).Expect(t, 201)
	s.owner.Post(rig.Admin+"/merge"+inGit+"&source=web", file).Expect(t, 200)
	s.owner.Post(rig.Admin+"/features/rolled_back/rollback"+inGit, "").Expect(t, 200)
	s.owner.Post(rig.Admin+"/features"+inGit, `{"key":"finished","percentage":50}`).Expect(t, 201)
	edge := startEdge(t, s.release.command, "--upstream", s.owner.URL, "--upstream-token", rig.OwnerToken, "--environment", "git")
	for _, key := range []string{"tested", "finished"} {
		for n := range 40 {
			const outcome = `{"flag":%q,"context":{"userId":"u%d"},"conversions":%d}`
			edge.Post("/api/v1/outcomes", fmt.Sprintf(outcome, key, n, n%2)).Expect(t, 202)
		}
	}
	rig.Equal(t, "the edge's exit code", edge.Stop(), 0)
	s.owner.Post(rig.Admin+"/features/finished/kill"+inGit, "").Expect(t, 200)
}

func (s *site) issueTokens(t *testing.T) {
	s.ann = s.owner.As("ann", "admin", "")
	s.bob = s.owner.As("bob", "admin", "")
	s.acme = s.owner.As("acme-it", "tenant-admin", "acme")
	s.environments = []*environment{{edgeToken: s.owner.As("edges", "edge", ""), savedCopyDir: t.TempDir()}}
	s.revoked = s.owner.As("gone", "admin", "")
	s.owner.Do("DELETE", rig.Admin+"/tokens/gone", "").Expect(t, 200)
}

func (s *site) changeFlags(t *testing.T) {
	const rules = `{"rules":[{"id":"team","conditions":[{"operator":"in_segment","value":"team"}]}]}`
	const trial = `{"level":"tenant","levelId":"t","value":false,"expiresAt":"2999-01-01"}`
	for _, write := range [][3]string{
		{"PUT", "/segments/team", `{"conditions":[{"attribute":"team","operator":"in","value":["search",7]}]}`},
		{"POST", "/features", `{"key":"search","percentage":5,"reason":"first users"}`},
		{"PATCH", "/features/search", `{"percentage":50}`},
		{"PATCH", "/features/search", rules},
		{"POST", "/features/search/overrides", `{"level":"user","levelId":"Zoë","value":true,"reason":"<&>"}`},
		{"POST", "/features/search/overrides", trial},
		{"DELETE", "/features/legacy_pdf_renderer", ""},
	} {
		if reply := s.ann.Do(write[0], rig.Admin+write[1], write[2]); reply.Status >= 300 {
			t.Fatalf("%s: %d %s", write, reply.Status, reply.Body)
		}
	}
}

func (s *site) askForApprovals(t *testing.T) {
	ask := func(method, path, body string) string {
		request := fmt.Sprintf(`{"method":%q,"path":%q,"body":%s,"evidence":"the review"}`, method, path, body)
		reply := s.ann.Post(rig.Admin+"/approvals", request).Expect(t, 201)
		return rig.Admin + "/approvals/" + rig.Decode[struct{ Ref string }](t, reply.Body).Ref
	}
	if s.used == "" {
		s.used = ask("PATCH", "/features/sso", `{"owner":"security"}`)
		s.bob.Post(s.used+"/approve", `{"reason":"fine"}`).Expect(t, 200)
		s.ann.Post(s.used+"/apply", "").Expect(t, 200)
	}

	s.approved = ask("PATCH", "/features/sso", `{"description":"approved under the release"}`)
	s.bob.Post(s.approved+"/approve", "").Expect(t, 200, `"status":"approved"`)

	// This one has one of its two approvers, and lacks its tenant's sign-off.
	s.pending = ask("POST", "/features/eu_data_residency/overrides", `{"level":"tenant","levelId":"acme","value":true}`)
	s.bob.Post(s.pending+"/approve", "").Expect(t, 200, `"status":"pending"`)
}
