package compat

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestAnOwnersTokenThatTheFirstReleaseStoredWithItsNewlineWorks(t *testing.T) {
	t.Parallel()
	db := rig.Database{Dir: t.TempDir()}
	released := rig.RegistryOf(rig.Start(t, first.command(t, "registry", "--listen", "127.0.0.1:0", "--data-dir", db.Dir, "--owner-token", rig.OwnerToken+"\n")))
	released.Logs("Try:")
	released.Get(rig.Admin+"/tokens").Expect(t, 401)
	released.Stop()
	rig.StartRegistry(t, db).Get(rig.Admin+"/tokens").Expect(t, 200)
}

func TestSamplesThatTheFirstReleaseDeletedLeaveSQLitesFiles(t *testing.T) {
	t.Parallel()
	db := rig.Database{Dir: t.TempDir()}
	start := func(build binary, retention string) *rig.Server {
		return startRegistry(t, build, db, "--import", rig.Root("examples", "flags.yaml"), "--sample-retention", retention)
	}
	inFiles := func(name string) (count int) {
		files, err := filepath.Glob(filepath.Join(db.Dir, "*"))
		rig.Must(t, err)
		for _, file := range files {
			count += strings.Count(readFile(t, file), "@"+name+".example")
		}
		return count
	}
	registry := start(first.command, "168h")
	for name, age := range map[string]time.Duration{"old": 48 * time.Hour, "new": 0} {
		at := time.Now().Add(-age).Format(time.RFC3339)
		batch := fmt.Sprintf(`{"type":"batch","format":1,"id":%q,"time":%q}`+"\n", name, at)
		for n := range 500 {
			const event = `{"time":%q,"sampleRate":1,"context":{"userId":"u%d@%s.example"},"results":{"sso":{"enabled":true}}}`
			batch += fmt.Sprintf(event+"\n", at, n, name)
		}
		registry.Post("/api/v1/analytics", batch).Expect(t, 204)
	}
	registry.Stop()
	registry = start(first.command, "24h")
	rig.Eventually(t, "retention", func() bool {
		var left int
		return db.Open(t).QueryRow("SELECT COUNT(*) FROM samples").Scan(&left) == nil && left == 500
	})
	registry.Stop()
	rig.Equal(t, "the release left expired samples in its files", inFiles("old") > 0, true)

	start(rig.Flagedge, "24h").Stop()
	rig.Equal(t, "expired samples in the files", inFiles("old"), 0)
	rig.Equal(t, "the others are kept", inFiles("new") >= 500, true)
}

func TestABatchThatTheFirstReleaseTookIsNotCountedAgain(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		const lines = `{"type":"batch","format":1,"id":"ABCDEFGHIJKLMNOPQRSTUVWXYZ-0-0","time":%q}
{"type":"count","flag":"sso","variant":"on","source":"rule","enabled":true,"count":7}
{"type":"outcome","flag":"sso","enabled":true,"total":9}
`
		batch := fmt.Sprintf(lines, time.Now().Format(time.RFC3339))
		for _, build := range []binary{first.command, rig.Flagedge} {
			registry := startRegistry(t, build, db, "--import", rig.Root("examples", "flags.yaml"))
			registry.Post("/api/v1/analytics", batch).Expect(t, 204)
			registry.Get(rig.Admin+"/features/sso/analytics").Expect(t, 200, `"evaluations":7,`, `"total":9,`)
			registry.Kill()
		}
	})
}

// That release did not record what an approval rests on, such as a segment that has since been widened.
func TestAnOpenApprovalOfTheFirstReleaseCannotBeUsed(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		flags := rig.WriteFile(t, "flags.yaml", "{flags: {f: {requiresApproval: true}}, segments: {pilot: {conditions: [{attribute: a, operator: exists}]}}}")
		released := startRegistry(t, first.command, db, "--import", flags)
		const request = `{"method":"PATCH","path":"/features/f","body":{"rules":[{"conditions":[{"operator":"in_segment","value":"pilot"}]}]}}`
		approval := rig.Admin + "/approvals/" + rig.Decode[struct{ Ref string }](t, released.Post(rig.Admin+"/approvals", request).Body).Ref
		released.As("bob", "admin", "").Post(approval+"/approve", "").Expect(t, 200, `"status":"approved"`)
		released.Do("PUT", rig.Admin+"/segments/pilot", `{"conditions":[{"attribute":"userId","operator":"exists"}]}`).Expect(t, 200)
		released.Kill()

		startRegistry(t, rig.Flagedge, db).Post(approval+"/apply", "").Expect(t, 428, "outdated", "ask again")
	})
}
