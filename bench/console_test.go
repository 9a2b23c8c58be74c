package bench

import (
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// BenchmarkConsole loads pages of a registry with 1,000 flags, a week of hourly counts for each,
// and 100,000 overrides on one.
func BenchmarkConsole(b *testing.B) {
	doc, crowded := workload.Document(1000, 5), "/admin/feature-flags/"+workload.Key(0)
	var overrides []flagset.Override
	for n := range 100_000 {
		overrides = append(overrides, flagset.Override{Level: flagset.LevelUser, ID: fmt.Sprint("user-", n)})
	}
	doc.Flags[workload.Key(0)].Overrides = flagset.ListOf(overrides...)
	registry := rig.StartRegistry(b, rig.Database{Dir: b.TempDir()}, "--import", rig.WriteFile(b, "flags.json", workload.JSON(doc)))
	for hour := range 7 * 24 {
		var batch strings.Builder
		fmt.Fprintf(&batch, `{"type":"batch","format":1,"id":"%d","time":%q}`+"\n", hour, time.Now().Add(-time.Duration(hour)*time.Hour).Format(time.RFC3339))
		for key := range doc.Flags {
			fmt.Fprintf(&batch, `{"type":"count","flag":%q,"variant":"on","source":"rule","enabled":true,"count":1}`+"\n", key)
		}
		registry.Post("/api/v1/analytics", batch.String()).Expect(b, 204)
	}
	// The registry adds new counts to its tables every 10 s, and a week of them never comes at once.
	time.Sleep(15 * time.Second)
	jar, _ := cookiejar.New(nil)
	browser := rig.Client{TB: b, URL: registry.URL, HTTP: &http.Client{Jar: jar}}
	browser.Post("/admin/sign-in", "token="+rig.OwnerToken, "Content-Type", "application/x-www-form-urlencoded")
	for _, page := range [][3]string{
		{"list", "/admin/feature-flags", "1 to 50 of 1,000"},
		{"flag", crowded, "100,000"},
		{"overrides", crowded + "/overrides?page=1000", "of 100,000"},
		{"overrides-search", crowded + "/overrides?q=user-99999", "user-99999"},
		{"audit-log", crowded + "/audit-log", "more"},
	} {
		b.Run(page[0], func(b *testing.B) {
			for b.Loop() {
				browser.Get(page[1]).Expect(b, 200, page[2])
			}
		})
	}
}
