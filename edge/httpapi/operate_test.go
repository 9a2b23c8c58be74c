package httpapi_test

import (
	"compress/gzip"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
)

func TestTheSnapshotIsTheDocumentWithoutLocalOverrides(t *testing.T) {
	f := startEdge(t, sample, engine.Options{Force: table.Forced{"dark": "off"}}, httpapi.Options{})
	plain := f.get("/api/v1/snapshot", "Accept-Encoding", "identity").expect(t, 200)
	flagtest.Equal(t, "document", flagtest.Parse(t, plain.body), flagtest.Parse(t, sample))
	unpacker, err := gzip.NewReader(strings.NewReader(f.get("/api/v1/snapshot", "Accept-Encoding", "gzip").body))
	must(t, err)
	unpacked, err := io.ReadAll(unpacker)
	must(t, err)
	flagtest.Equal(t, "unpacked", string(unpacked), plain.body)
	f.get("/api/v1/snapshot", "If-None-Match", plain.header.Get("ETag")).expect(t, 304)
	f.load(sample + "    owner: the same revision, another document")
	f.get("/api/v1/snapshot", "If-None-Match", plain.header.Get("ETag")).expect(t, 200)
	f.get("/api/v1/status").expect(t, 200, `"forced":{"dark":"off"}`)
}

func TestAnotherEdgeGetsDifferencesIfItAsksForThem(t *testing.T) {
	f := start(t, "", httpapi.Options{})
	load := func(text string) *flagset.Frozen {
		frozen := flagset.Freeze(flagtest.Parse(t, text))
		f.edge.LoadFrozen(frozen, true)
		return frozen
	}
	first := load("{revision: 4, flags: {a: {}}}")
	last := load("{revision: 5, flags: {a: {killSwitch: true}}}")
	ask := func(etag string) reply {
		return f.get("/api/v1/snapshot", "If-None-Match", etag, "A-IM", flagset.DifferenceFormat)
	}
	answer := ask("W/"+first.Tag().ETag()).expect(t, 226)
	answer.expectHeaders(t, "IM", flagset.DifferenceFormat, "ETag", last.Tag().ETag(), "Cache-Control", "no-store",
		"Content-Type", "application/x-ndjson", "X-Flagedge-Revision", "5", "X-Flagedge-Stale", "true")
	flagtest.Equal(t, "the body", answer.body, string(flagset.Between(first, last).Line))
	ask(last.Tag().ETag()).expect(t, 304)
	ask(`"1`+last.Tag().String()+`"`).expect(t, 200, `"version":1`)
	f.get("/api/v1/snapshot", "If-None-Match", first.Tag().ETag()).expect(t, 200, `"version":1`)
}

func (f *fixture) expectMetrics(lines ...string) {
	f.t.Helper()
	text := f.get("/metrics").body
	problems, err := promlint.New(strings.NewReader(text)).Lint()
	if must(f.t, err); len(problems) > 0 {
		f.t.Error(problems)
	}
	for _, line := range lines {
		if !strings.Contains(text, "\n"+line) {
			f.t.Errorf("want %s in\n%s", line, text)
		}
	}
}

func TestStatusAndMetrics(t *testing.T) {
	f := start(t, "", httpapi.Options{Sync: func() engine.Sync {
		return engine.Sync{Updates: engine.Updates{ByDifference: 4, ByDocument: 3, Mismatches: 2}, LastSync: time.Now().Add(-90 * time.Second), Upstreams: []engine.Upstream{{URL: "a\"b\n", Breaker: "open", LastError: "refused"}}}
	}})
	f.get("/api/v1/status").expect(t, 200, `"ready":false`)
	f.load(sample)
	f.edge.SetStale(true)
	f.get("/api/v1/features/dark").expectHeaders(t, "X-Flagedge-Stale", "true")
	f.get("/api/v1/features/nope")
	f.untilHit("POST", bulkPath, "").expectHeaders(t, "X-Flagedge-Stale", "true")
	f.get("/api/v1/status").expect(t, 200, `"revision":7,"flags":4,"stale":true,"lastSync":"`, `"breaker":"open","lastError":"refused"`, `"hits":1,`)
	f.get("/api/v1/status").expect(t, 200, `"updates":{"byDifference":4,"byDocument":3,"mismatches":2`, `"unreadable":[],"held":[]`)
	f.expectMetrics(
		`flagedge_updates_total{by="difference"} 4`, `flagedge_updates_total{by="document"} 3`,
		"flagedge_difference_mismatches_total 2\n", "flagedge_held_stops 0\n", "flagedge_unreadable_parts 0\n",
		"flagedge_revision 7\n", "flagedge_stale 1\n", "flagedge_seconds_since_sync 90.", "flagedge_cache_hits_total 1\n", "flagedge_cache_hit_ratio 0.",
		`flagedge_upstream_breaker_state{position="1",state="open",upstream="a\"b\n"} 1`,
		`flagedge_requests_total{outcome="client_error",route="/api/v1/features/{key}"} 1`,
		`flagedge_request_duration_seconds_count{route="/api/v1/features/{key}"} 2`,
	)
}
