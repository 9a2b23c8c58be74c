package compat

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestTodayOpensWhatAReleaseStored(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
			s := useRelease(t, r, db)
			rig.Equal(t, "the release's schema", schemaOf(t, db), schemas[r])
			s.checkSavedCopiesAndRedis(t)
			s.checkSameAnswers(t, s.copyDatabase(t))
			// The next release's code wrote these schemas on its way.
			for _, between := range map[release][]int{first: {3, 4}, second: {6, 7}}[r] {
				s.checkSameAnswers(t, migrated(t, s.copyDatabase(t), between))
			}

			s.startRegistry(t, rig.Flagedge)
			s.checkTokens(t)
			s.checkDifferencesAndSegmentEdits(t)
			s.checkDefaultEnvironment(t)
			if r.isAtLeast(second) {
				s.checkOtherEnvironments(t)
			}
			if r.isAtLeast(third) {
				s.checkMergesAndStops(t)
			}
		})
	})
}

// checkSavedCopiesAndRedis runs while the registry is down.
func (s *site) checkSavedCopiesAndRedis(t *testing.T) {
	for _, e := range s.environments {
		fromCopy, fromRedis := s.followByHTTP(t, rig.Flagedge, e), s.followByRedis(t, rig.Flagedge, e)
		saved := askProbe(t, fromCopy)
		rig.Equal(t, "the answers from the saved copy", saved.Body, e.releasedAnswer)
		rig.Equal(t, "their stale mark", saved.Header.Get("X-Flagedge-Stale"), "true")
		rig.Equal(t, "the answers from Redis", askProbe(t, fromRedis).Body, e.releasedAnswer)
		fromCopy.Kill()
		fromRedis.Kill()
	}
}

func (s *site) checkTokens(t *testing.T) {
	s.revoked.Get(rig.Admin+"/features").Expect(t, 401)
	for _, e := range s.environments {
		e.edgeToken.Get(rig.Admin+"/features").Expect(t, 403)
	}
}

// checkDifferencesAndSegmentEdits fills the tables that the releases lack, and has another process read them.
func (s *site) checkDifferencesAndSegmentEdits(t *testing.T) {
	released := s.owner.Get("/api/v1/snapshot").Header.Get("ETag")
	long := `{"conditions":[{"attribute":"userId","operator":"in","value":[` + strings.Repeat(`"u",`, 300)
	s.owner.Do("PUT", rig.Admin+"/segments/long", long+`"first"]}]}`).Expect(t, 200)
	s.owner.Do("PUT", rig.Admin+"/segments/long", long+`"first","second"]}]}`).Expect(t, 200)
	var edits int
	rig.Must(t, s.db.Open(t).QueryRow("SELECT COUNT(*) FROM segment_edits").Scan(&edits))
	rig.Equal(t, "the stored edits", edits, 1)

	another := startRegistry(t, rig.Flagedge, s.db)
	defer another.Kill()
	another.Sees("/api/v1/snapshot", `"first","second"`)
	another.Get("/api/v1/snapshot", "If-None-Match", released, "A-IM", "flagedge-difference").Expect(t, 226, `"second"`)
}

// checkDefaultEnvironment finishes the release's approvals, while edges follow from the release's saved copies.
func (s *site) checkDefaultEnvironment(t *testing.T) {
	s.owner.Sees(rig.Admin+"/features/audit_log/analytics", `"evaluations":1,`)
	e := s.environments[0]
	edges := []*rig.Server{s.followByHTTP(t, rig.Flagedge, e), s.followByRedis(t, rig.Flagedge, e)}

	s.ann.Post(s.used+"/apply", "").Expect(t, 428, "used")
	if s.release == first {
		s.ann.Get(s.pending).Expect(t, 200, `"status":"outdated"`, "the review", "bob")
		s.ann.Post(s.approved+"/apply", "").Expect(t, 428, "ask again")
		s.askForApprovals(t)
	}
	s.ann.Post(s.approved+"/apply", "").Expect(t, 200, "approved under the release")
	s.owner.Post(s.pending+"/approve", "").Expect(t, 200, `"status":"pending"`)
	s.acme.Post(s.pending+"/approve", "").Expect(t, 200, `"status":"approved"`)
	s.ann.Post(s.pending+"/apply", "").Expect(t, 200)
	s.ann.Post(rig.Admin+"/features/search/revert", `{"version":1}`).Expect(t, 200, `"percentage":5}`)
	s.ann.Post(rig.Admin+"/features/sso/kill", "").Expect(t, 200)
	for _, edge := range edges {
		edge.Sees("/api/v1/features/sso", "kill_switch")
		edge.Get("/api/v1/features/eu_data_residency?tenant=acme").Expect(t, 200, "tenant_override")
		edge.Get("/api/v1/features/advanced_reports").Expect(t, 200)
		edge.Stop()
	}
	s.owner.Sees(rig.Admin+"/features/advanced_reports/analytics", `"evaluations":2,`)
	s.owner.Get(rig.Admin+"/audit/verify").Expect(t, 200, `"ok":true`)
}

func (s *site) checkOtherEnvironments(t *testing.T) {
	const inStaging = "?environment=staging"
	staging := s.environments[1]
	s.owner.Sees(rig.Admin+"/features/audit_log/analytics"+inStaging, `"evaluations":1,`)
	staging.edgeToken.Get("/api/v1/snapshot?environment=default").Expect(t, 403)
	s.stagingAdmin.Post(rig.Admin+"/features/search/kill", "").Expect(t, 403)
	s.owner.Post(rig.Admin+"/features?environment=production", `{"key":"unasked"}`).Expect(t, 428)

	edges := []*rig.Server{
		s.followByHTTP(t, rig.Flagedge, staging),
		s.followByRedis(t, rig.Flagedge, staging),
	}
	for _, edge := range edges {
		edge.Get("/api/v1/features/search?tenant=acme").Expect(t, 200, "tenant_override")
	}
	s.stagingAdmin.Post(rig.Admin+"/features/search/kill"+inStaging, "").Expect(t, 200)
	for _, edge := range edges {
		edge.Sees("/api/v1/features/search", "kill_switch")
		edge.Get("/api/v1/features/advanced_reports").Expect(t, 200)
		edge.Stop()
	}
	s.owner.Sees(rig.Admin+"/features/advanced_reports/analytics"+inStaging, `"evaluations":2,`)
	s.owner.Get(rig.Admin+"/audit/verify"+inStaging).Expect(t, 200, `"ok":true`)

	// The audit log of a deleted environment goes on in the next one of that name.
	s.owner.Post(rig.Admin+"/environments", `{"name":"scratch"}`).Expect(t, 201)
	s.owner.Sees(rig.Admin+"/audit?environment=scratch", `"abandoned"`)
	s.owner.Get(rig.Admin+"/audit/verify?environment=scratch").Expect(t, 200, `"ok":true`)
}

// checkMergesAndStops merges a later file, which needs the release's record of the last one and of its rollback.
func (s *site) checkMergesAndStops(t *testing.T) {
	const later = `{"flags":{"rolled_back":{"owner":"x","rollout":{"percentage":60}},"tested":{"rollout":{"percentage":50}}}}`
	s.owner.Post(rig.Admin+"/merge"+inGit+"&source=web", later).Expect(t, 200)
	s.owner.Get(rig.Admin+"/features/removed"+inGit).Expect(t, 404)
	s.owner.Post(rig.Admin+"/import"+inGit, later).Expect(t, 200)
	s.owner.Get(rig.Admin+"/features/rolled_back"+inGit).Expect(t, 200, `"owner":"x"`, `"percentage":0`)
}

// A question is a request to the admin API. Its answer holds some of what was written, so that two empty ones cannot agree.
type question struct{ method, path, body, holds string }

var questions = []question{
	{method: "GET", path: "/features", holds: `"search"`},
	{method: "GET", path: "/features/search", holds: `"version":5`},
	{method: "GET", path: "/features/search/overrides", holds: "Zoë"},
	{method: "GET", path: "/features/search/analytics", holds: `"total":40,"errors":3`},
	{method: "GET", path: "/features/sso/analytics", holds: `"evaluations":7,`},
	{method: "POST", path: "/features/search/preview", body: `{"percentage":100}`, holds: `"to"`},
	{method: "GET", path: "/segments", holds: `"team"`},
	{method: "GET", path: "/plans", holds: `"acme"`},
	{method: "GET", path: "/tenants/acme/features", holds: "kill_switch"},
	{method: "GET", path: "/graph", holds: `"from"`},
	{method: "GET", path: "/edges", holds: `"lastContact"`},
	{method: "GET", path: "/export", holds: `"killSwitch":true`},
	{method: "GET", path: "/tokens", holds: `"gone"`},
	{method: "GET", path: "/approvals", holds: `"status":"used"`},
	{method: "GET", path: "/audit", holds: "too dark"},
	{method: "GET", path: "/audit/verify", holds: `"ok":true`},
}

var questionsSinceSecond = []question{
	{method: "GET", path: "/environments", holds: `"protected":true`},
	{method: "GET", path: "/tokens", holds: `"environment":"staging"`},
	{method: "GET", path: "/audit?actor=ann@example.com", holds: `"actorName":"Ann Example`},
	{method: "GET", path: "/approvals?environment=production", holds: `"awaited"`},
	{method: "GET", path: "/export?environment=staging", holds: `"search"`},
	{method: "GET", path: "/features?environment=staging", holds: `"search"`},
	{method: "GET", path: "/features/feature.checkout_flow/analytics?environment=staging", holds: `"winner":"variant_b"`},
	{method: "POST", path: "/features/search/preview?environment=staging", body: `{"percentage":100}`, holds: `"to"`},
	{method: "GET", path: "/edges?environment=staging", holds: `"lastContact"`},
	{method: "GET", path: "/audit?environment=staging", holds: `"promote"`},
	{method: "GET", path: "/audit/verify?environment=staging", holds: `"ok":true`},
}

var questionsSinceThird = []question{
	{method: "GET", path: "/features" + inGit, holds: `"rolled_back"`},
	{method: "GET", path: "/features/tested/analytics" + inGit, holds: `"conversions":`},
	{method: "GET", path: "/features/finished/analytics" + inGit, holds: `"pastExperiments":[{`},
	{method: "GET", path: "/audit" + inGit, holds: `"rollback"`},
}

// checkSameAnswers runs today's registry on a copy of the database, beside the release's on another.
func (s *site) checkSameAnswers(t *testing.T, db rig.Database) {
	released := startRegistry(t, s.release.command, s.copyDatabase(t))
	defer released.Kill()
	today := startRegistry(t, rig.Flagedge, db)
	defer today.Kill()

	asked := questions
	if s.release.isAtLeast(second) {
		asked = slices.Concat(asked, questionsSinceSecond)
	}
	if s.release.isAtLeast(third) {
		asked = slices.Concat(asked, questionsSinceThird)
	}
	for _, q := range asked {
		ask := func(registry *rig.Server) any {
			var reply rig.Reply
			// A registry may listen before it has loaded every environment.
			registry.Await("an answer to "+q.path, func() bool {
				reply = registry.Do(q.method, rig.Admin+q.path, q.body)
				return reply.Status != 503
			})
			return rig.Decode[any](t, reply.Expect(t, 200, q.holds).Body)
		}
		lost := s.release.lostFrom(q.path, ask(released), ask(today))
		if lost != nil {
			// An hour may have ended between the two answers.
			lost = s.release.lostFrom(q.path, ask(released), ask(today))
		}
		for _, difference := range lost {
			t.Error(difference)
		}
	}
}

func (s *site) copyDatabase(t *testing.T) rig.Database {
	db := s.db
	if db.Postgres == nil {
		db.Dir = filepath.Join(t.TempDir(), "copy")
		rig.Must(t, os.CopyFS(db.Dir, os.DirFS(s.db.Dir)))
		return db
	}
	name := "copy_" + strings.ToLower(rand.Text())
	_, err := s.db.Open(t).Exec("CREATE DATABASE " + name + " TEMPLATE postgres")
	rig.Must(t, err)
	db.URL = strings.Replace(db.URL, "/postgres?", "/"+name+"?", 1)
	return db
}

func schemaOf(t *testing.T, db rig.Database) (number int) {
	rig.Must(t, db.Open(t).QueryRow("SELECT MAX(number) FROM migrations").Scan(&number))
	return number
}
