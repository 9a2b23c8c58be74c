package adminapi_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

const day = 24 * time.Hour

func count(flag string, n int) string {
	return fmt.Sprintf(`{"type":"count","flag":%q,"variant":"on","source":"rollout","enabled":true,"count":%d}`, flag, n)
}

func events(from, to int, rate float64) (lines []string) {
	for n := from; n < to; n++ {
		lines = append(lines, fmt.Sprintf(`{"time":"NOW","sampleRate":%v,"context":{"userId":"u%d","seats":%[2]d},"results":{"f":{"enabled":true,"variant":null}}}`, rate, n))
	}
	return lines
}

func TestAnalyticsAreTakenOnceAndRolledUp(t *testing.T) {
	t.Parallel()
	both(t, "flags: {f: {rollout: {schedule: [{at: 2020-01-01, percentage: 50, name: beta}]}}}", func(f *fixture) {
		t := f.t
		batch := f.report(append(events(0, 30, 0.1), count("f", 5), count("gone", 1), `{"type":"future"}`,
			`{"type":"outcome","flag":"f","enabled":true,"total":10,"errors":1}`, `{"type":"health","edge":"web-1","revision":3,"cacheHitRate":0.5}`)...)
		f.must("POST //api/v1/analytics", batch)
		for range 5 {
			f.pass(time.Minute)
			f.report(append(events(0, 30, 0.1), count("f", 1))...)
		}
		totals := []string{`"evaluations":10,"byVariant":{"on":10},"bySource":{"rollout":10}`, `"outcomesEnabled":{"total":10,"errors":1,"errorRate":10}`}
		f.must("GET /features/f/analytics?range=1h", "", append(totals, `"estimatedUsers":{"on":300}`, `{"step":"beta","variant":"on","users":300}`)...)
		f.must("GET /edges", "", `"edge":"web-1"`, `"cacheHitRate":0.5`, `"behind":true`)

		f.report(events(0, 4000, 0.1)...)
		users := rig.Decode[api.Usage](t, f.must("GET /features/f/analytics", "").Body).UsersByVariant["on"]
		if math.Abs(float64(users)-40_000) > 4000 {
			t.Errorf("40,000 users were estimated as %d", users)
		}

		rows := func(table string) (n int) {
			rig.Must(t, f.db.Open(t).QueryRow("SELECT COUNT(*) FROM "+table).Scan(&n))
			return n
		}
		f.pass(10 * day)
		rig.Must(t, f.registry.Tidy(t.Context()))
		f.must("GET /features/f/analytics?range=30d", "", totals...)
		// The minutes may have straddled midnight.
		rig.Equal(t, "rows left", []int{max(rows("counts"), 2), rows("samples"), rows("sketches"), rows("batches"), rows("edges")}, []int{2, 0, 0, 0, 0})
	})
}

func TestPreview(t *testing.T) {
	t.Parallel()
	const rule = `{"rules":[{"conditions":[{"attribute":"seats","operator":"less_than","value":50},{"attribute":"country","operator":"not_exists"}]}]}`
	both(t, "flags: {f: {}, child: {default: true, requires: [f], requiresApproval: true}, other: {rollout: {percentage: 50}}}", func(f *fixture) {
		f.refused("POST /features/f/preview", rule, 200, `"contexts":0`, `"tooFew":true`)
		f.report(events(0, 200, 1)...)
		f.refused("POST /features/f/preview", rule, 200, `"contexts":200,"changed":50`, `{"flag":"child","changed":50,"moves":[{"from":"off","to":"on"`,
			`{"flag":"f","changed":50`, `"percent":25`, `"tooFew":false`, `"missingAttributes":["country"]`, `"needs":{"approvals":1`)
		f.refused("POST /features/f/preview", `{"percentage":-1}`, 422, "rollout.percentage")
	})
}

// A hook fails its first call, and checks each signature.
type hook struct {
	*httptest.Server
	mu     sync.Mutex
	calls  int
	bodies []string
}

func newHook(t *testing.T) *hook {
	h := &hook{}
	h.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mac := hmac.New(sha256.New, []byte("hook-secret"))
		fmt.Fprintf(mac, "%s.%s", r.Header.Get("X-Flagedge-Timestamp"), body)
		if r.Header.Get("X-Flagedge-Signature") != fmt.Sprintf("sha256=%x", mac.Sum(nil)) {
			t.Error("a bad signature")
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.calls++; h.calls == 1 {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		h.bodies = append(h.bodies, string(body))
	}))
	t.Cleanup(h.Close)
	return h
}

func (h *hook) options() registry.Options {
	return registry.Options{Webhooks: []string{h.URL}, WebhookSecret: "hook-secret"}
}

// all gives the notices once none is left to send.
func (h *hook) all(f *fixture) []string {
	db := f.db.Open(f.t)
	rig.Eventually(f.t, "every notice", func() bool {
		var n int
		return db.QueryRow("SELECT COUNT(*) FROM notices").Scan(&n) == nil && n == 0
	})
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Sorted(slices.Values(h.bodies))
}

func TestAutomaticRollback(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		h := newHook(t)
		f := start(t, db, h.options(), "flags: {f: {default: true, sensitive: false, autoRollback: {errorRate: 5, minSamples: 100, window: 5m}}}")
		replica := start(t, db, h.options(), "")
		replica.pass(6 * time.Minute)
		outcome := func(enabled bool, total, errors int) string {
			return fmt.Sprintf(`{"type":"outcome","flag":"f","enabled":%v,"total":%d,"errors":%d,"time":"NOW","revision":%d}`, enabled, total, errors, f.state().Document.Revision)
		}
		alive := func() { t.Helper(); f.must("GET /features/f", "", `"killSwitch":false`) }
		f.report(outcome(true, 99, 99), outcome(false, 1000, 1000))
		alive()
		f.pass(6 * time.Minute)
		f.report(outcome(true, 1000, 49))
		alive()

		old := outcome(true, 20, 2)
		var reporters sync.WaitGroup
		for _, r := range []*fixture{f, replica} {
			reporters.Go(func() { r.report(old) })
		}
		reporters.Wait()
		f.must("GET /features/f", "", `"killSwitch":true`)
		f.must("GET /audit?action=auto-rollback", "", `"total":1`, `"actor":"auto-rollback"`, "runs failed in 5m0s (5.", "the limit is 5%")

		f.must("DELETE /features/f/kill", "")
		// The last of these was on its way when the switch was lifted.
		f.report(outcome(true, 100, 0), strings.Replace(old, `"total":20,"errors":2`, `"total":500,"errors":500`, 1))
		alive()
		notices := h.all(f)
		rig.Equal(t, "notices", len(notices), 1)
		rig.Contains(t, notices[0], `"text":"f was switched off automatically: `, `"event":"auto-rollback"`)

		f.report(outcome(true, 100, 10))
		f.must("GET /audit?action=auto-rollback", "", `"total":2`)
	})
}

func TestStaleFlagsAndOtherNotices(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		h := newHook(t)
		f := start(t, db, h.options(), "flags: {busy: {}, idle: {}, full: {rollout: {percentage: 100}}, over: {expiresAt: 2020-01-01}}")
		f.must("POST /features/idle/kill", `{"reason":"<!everyone> & <https://evil.example|click>"}`)
		f.must("POST /features/idle/rollback", "")
		f.ask("PATCH /features/busy", `{"owner":"x"}`, "")
		rig.Must(t, f.registry.Tidy(t.Context()))
		f.must("GET /features?stale=true", "", `"total":1`, `"staleReasons":["expired"]`)
		h.all(f)

		f.pass(31 * day)
		f.report(count("busy", 1), count("full", 1))
		for range 2 {
			rig.Must(t, f.registry.Tidy(t.Context()))
		}
		f.must("GET /features?stale=false", "", `"total":1`, `"key":"busy"`)
		var texts []string
		for _, body := range h.all(f) {
			text, _, _ := strings.Cut(rig.Decode[struct{ Text string }](t, body).Text, " (apr_")
			texts = append(texts, text)
		}
		rig.Equal(t, "notices", texts, []string{
			"2 flags are stale:\nfull: at 100% for 30 days, and on for everyone\nidle: not evaluated for 30 days", "over is stale: expired", "owner asks to update busy, which needs 1 approval",
			"owner rolled back idle", "owner switched off idle: &lt;!everyone&gt; &amp; &lt;https://evil.example|click&gt;",
		})
		f.pass(160 * day)
		f.report(count("busy", 1))
		f.must("GET /features?q=busy", "", `"staleReasons":["unchanged for 6 months"]`)
	})
}
