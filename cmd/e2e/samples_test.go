package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// sampleBatch has one event for each of count users, who are called NAME0@example.com and so on.
func sampleBatch(name string, count int, when time.Time) string {
	now := when.Format(time.RFC3339Nano)
	var batch strings.Builder
	fmt.Fprintf(&batch, `{"type":"batch","format":1,"id":"%s-%d","time":%q}`+"\n", name, time.Now().UnixNano(), now)
	for n := range count {
		const event = `{"time":%q,"sampleRate":1,"context":{"userId":"%s%d@example.com","pad":%q},"results":{"sso":{"enabled":true,"variant":null}}}` + "\n"
		fmt.Fprintf(&batch, event, now, name, n, strings.Repeat("x", n%400))
	}
	return batch.String()
}

// addressesIn counts the matches in all of a folder's files.
func addressesIn(t *testing.T, dir, pattern string) (count int) {
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	rig.Must(t, err)
	for _, file := range files {
		count += len(regexp.MustCompile(pattern+`@example\.com`).FindAllString(read(t, file), -1))
	}
	return count
}

func TestErasingAUsersSamples(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		registry := rig.StartRegistry(t, db, "--import", exampleFlags)
		for range 3 {
			registry.Post("/api/v1/analytics", sampleBatch("user", 300, time.Now()))
		}
		registry.Get(rig.Admin+"/features/sso/analytics").Expect(t, 200, `"estimatedUsers":{"on":300}`)
		const path = rig.Admin + "/users/user7@example.com/samples"
		registry.Do("DELETE", path+"?dryRun=true", "").Expect(t, 400, "dryRun")

		erase := []string{"samples", "erase", "user7@example.com", "--registry", registry.URL, "--token", rig.OwnerToken}
		rig.Contains(t, flagedge(t, 0, append(erase, "--reason", "user7@example.com asked")...), "Erased 3 sampled contexts.")
		registry.Do("DELETE", path, "").Expect(t, 200, `"erased":0`)
		registry.Get(rig.Admin+"/features/sso/analytics").Expect(t, 200, `"estimatedUsers":{"on":299}`)
		registry.Post(rig.Admin+"/features/sso/preview", "{}").Expect(t, 200, `"contexts":897`)
		audit := registry.Get(rig.Admin+"/audit?action=erase-samples").Expect(t, 200, `"total":2`, "[erased] asked").Body
		registry.Get(rig.Admin+"/audit/verify").Expect(t, 200, `"ok":true`)

		rig.Equal(t, "exit code", registry.Stop(), 0)
		rig.Equal(t, "the id in a log", strings.Contains(audit+registry.Output(), "user7@"), false)
		if db.Postgres == nil {
			rig.Equal(t, "the erased address in the files", addressesIn(t, db.Dir, "user7"), 0)
			rig.Equal(t, "another address", addressesIn(t, db.Dir, "user8"), 3)
		}
	})
}

func TestNothingExpiredIsLeftInSQLitesFiles(t *testing.T) {
	t.Parallel()
	db := rig.Database{Dir: t.TempDir()}
	start := func(retention string) *rig.Server {
		return rig.StartRegistry(t, db, "--import", exampleFlags, "--sample-retention", retention)
	}
	registry := start("168h")
	for range 3 {
		registry.Post("/api/v1/analytics", sampleBatch("old", 500, time.Now().Add(-48*time.Hour)))
		registry.Post("/api/v1/analytics", sampleBatch("new", 500, time.Now()))
	}
	registry.Stop()
	rig.Equal(t, "old addresses are stored", addressesIn(t, db.Dir, `old\d+`) >= 1500, true)

	registry = start("24h")
	rig.Eventually(t, "retention", func() bool {
		var left int
		return db.Open(t).QueryRow("SELECT COUNT(*) FROM samples").Scan(&left) == nil && left == 1500
	})
	registry.Stop()
	rig.Equal(t, "expired addresses in the files", addressesIn(t, db.Dir, `old\d+`), 0)
	rig.Equal(t, "the others are kept", addressesIn(t, db.Dir, `new\d+`) >= 1500, true)
}

func TestImportsLeaveRoomOnTheDiskForAKill(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cmd := rig.Flagedge(t, "registry", "--listen", "127.0.0.1:0", "--data-dir", dir, "--owner-token", rig.OwnerToken, "--import", exampleFlags)
	registry := rig.RegistryOf(rig.Start(t, rig.OnSmallDisk(t, dir, "8m", cmd)))
	registry.Post(rig.Admin+"/environments", `{"name":"staging"}`).Expect(t, 201)
	registry.As("bob", "admin", "")
	// Each size is imported until it is refused, so the disk gets as full as imports can make it.
	for _, size := range []int{4 << 20, 256 << 10, 32 << 10, 4 << 10} {
		var reply rig.Reply
		for n := 0; n < 500 && reply.Status < 300; n++ {
			document := fmt.Sprintf(`{"flags":{"f":{"metadata":{"pad":"%d%s"}}}}`, n, strings.Repeat("x", size))
			reply = registry.Post(rig.Admin+"/import?environment=staging", document)
		}
		reply.Expect(t, 503, "the disk that holds "+dir, "kept for kills")
	}
	for _, key := range []string{"sso", "feature.dark_mode", "feature.new_dashboard"} {
		registry.Post(rig.Admin+"/features/"+key+"/kill", "").Expect(t, 200)
	}
	registry.Do("DELETE", rig.Admin+"/tokens/bob", "").Expect(t, 200)
	registry.Get("/metrics").Expect(t, 200, "flagedge_registry_writable 1")
}

func TestAnalyticsLeaveRoomOnTheDiskForAKill(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cmd := rig.Flagedge(t, "registry", "--listen", "127.0.0.1:0", "--data-dir", dir, "--owner-token", rig.OwnerToken, "--import", exampleFlags)
	registry := rig.RegistryOf(rig.Start(t, rig.OnSmallDisk(t, dir, "6m", cmd)))
	var reply rig.Reply
	for n := 0; n < 500 && reply.Status < 300; n++ {
		reply = registry.Post("/api/v1/analytics", sampleBatch(fmt.Sprint("u", n, "-"), 300, time.Now()))
	}
	reply.Expect(t, 503, "the disk that holds "+dir, "kept for changes")
	registry.Post(dashboardFlag+"/kill", "").Expect(t, 200)
	registry.Get("/metrics").Expect(t, 200, `analytics_batches_total{outcome="shed"} 1`, "flagedge_registry_writable 1")

	filler := fmt.Sprintf("/proc/%d/root%s/filler", registry.PID(), dir)
	rig.Contains(t, fmt.Sprint(os.WriteFile(filler, make([]byte, 8<<20), 0o600)), "no space")
	// The log has room of its own for some writes.
	for n := 0; n < 500 && (n == 0 || reply.Status == 200); n++ {
		reply = registry.Do("PATCH", dashboardFlag, fmt.Sprintf(`{"description":"%d%s"}`, n, strings.Repeat("x", 900)))
	}
	reply.Expect(t, 503, "the disk that holds "+dir, "is full")
	registry.Get("/metrics").Expect(t, 200, "flagedge_registry_writable 0")
	rig.Must(t, os.Remove(filler))
	registry.Post(rig.Admin+"/features/sso/kill", "").Expect(t, 200)
	registry.Get(rig.Admin+"/audit/verify").Expect(t, 200, `"ok":true`)
}

func TestALargeWriteNeedsNoWritableFolderButTheDataFolder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cmd := rig.Flagedge(t, "registry", "--listen", "127.0.0.1:0", "--data-dir", dir, "--owner-token", rig.OwnerToken, "--import", exampleFlags)
	const readOnly = `for folder in /tmp /var/tmp; do mount --rbind $folder $folder && mount -o remount,bind,ro $folder || exit; done
		cd /proc && unset TMPDIR && exec "$@"`
	cmd.Args = append([]string{"sh", "-c", readOnly, "sh"}, cmd.Args...)
	registry := rig.RegistryOf(rig.Start(t, rig.OnSmallDisk(t, dir, "200m", cmd)))
	ids := make([]string, 10_000)
	for i := range ids {
		ids[i] = fmt.Sprintf(`"user-%d"`, i)
	}
	for _, value := range []string{"true", "false"} {
		body := fmt.Sprintf(`{"level":"user","value":%s,"levelIds":[%s]}`, value, strings.Join(ids, ","))
		reply := registry.Post(dashboardFlag+"/overrides", body)
		rig.Equal(t, "the write is accepted: "+reply.Body[:min(len(reply.Body), 200)], reply.Status < 300, true)
	}
}
