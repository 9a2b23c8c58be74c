package httpapi_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

type memorySink struct{ lines []byte }

func (*memorySink) Name() string     { return "memory" }
func (*memorySink) EventsOnly() bool { return true }
func (*memorySink) Close()           {}

func (m *memorySink) Send(_ context.Context, _ string, lines []byte) error {
	m.lines = append(m.lines, lines...)
	return nil
}

type event struct {
	SampleRate float64
	Context    json.RawMessage
	Results    json.RawMessage
}

// recording's events ends the recording, and wants that nothing was dropped.
func recording(t *testing.T, document string, options analytics.Options, server httpapi.Options) (f *fixture, events func() []event) {
	sink := &memorySink{}
	options.Sinks = []analytics.Sink{sink}
	recorder, err := analytics.NewRecorder(options)
	must(t, err)
	closeRecorder := sync.OnceFunc(func() { recorder.Close(context.Background()) })
	t.Cleanup(closeRecorder)
	return startEdge(t, document, engine.Options{CacheBytes: 8 << 20, Recorder: recorder}, server), func() (all []event) {
		closeRecorder()
		flagtest.Equal(t, "dropped", recorder.Status().Dropped, 0)
		for line := range strings.Lines(string(sink.lines)) {
			all = append(all, flagtest.Decode[event](t, []byte(line)))
		}
		return all
	}
}

func TestCountsAreExactOnHitsAnd304sAndAcrossDocuments(t *testing.T) {
	f, _ := recording(t, sample, analytics.Options{}, httpapi.Options{})
	etag := f.get("/api/v1/features?user=u1").header.Get("ETag")
	var askers sync.WaitGroup
	for range 8 {
		askers.Go(func() {
			for range 250 {
				f.handle("GET", "/api/v1/features?user=u1", "", "If-None-Match", etag)
			}
		})
	}
	for i := range 50 {
		// Each document numbers its results differently.
		f.load(sample + fmt.Sprintf("  a%d: {rollout: {}}", i))
		f.load(sample)
	}
	askers.Wait()
	asked := 2001
	rig.Eventually(t, "a hit", func() bool {
		asked++
		return f.get("/api/v1/features?user=u1").header.Get("X-Flagedge-Cache") == "hit"
	})
	f.get("/api/v1/features/nope")
	f.post(batchPath, `{"keys":["dark","x","y"],"contexts":[{},{}]}`)
	f.get("/api/v1/gate/dark")
	f.post("/api/v1/explain/dark", "")
	if strings.Contains(f.get("/api/v1/status").body, `"hits":0,`) {
		t.Error("no hit was counted")
	}
	f.expectMetrics(
		`flagedge_evaluations_total{flag="limits",source="user_override",variant="large"} `+fmt.Sprintln(asked),
		`flagedge_evaluations_total{flag="dark",source="default",variant="on"} `+fmt.Sprintln(asked+3),
		`flagedge_evaluations_total{flag="(unknown)",source="not_found",variant=""} 5`+"\n")
}

func TestTheSampleIsEvenAndIndependentOfRollouts(t *testing.T) {
	const document = `flags: {f: {rollout: {percentage: 10}}, unseeded: {rollout: {percentage: 10, seed: ""}}}`
	f, events := recording(t, document, analytics.Options{SampleRate: 0.01}, httpapi.Options{})
	for _, users := range []int{100_000, 10_000} {
		for n := range users {
			_, err := (*edge.Edge)(f.edge).EvaluateAll(edge.Context{"userId": "user-" + strconv.Itoa(n)})
			must(t, err)
		}
	}
	inside, seen := map[string]float64{}, map[string]bool{}
	for _, e := range events() {
		if !seen[string(e.Context)] {
			for key, r := range flagtest.Decode[map[string]flagtest.Result](t, e.Results) {
				if r.Enabled {
					inside[key]++
				}
			}
		}
		seen[string(e.Context)] = true
	}
	// Users who come again add events, but no users.
	sampled := float64(len(seen))
	t.Logf("sampled %.3f%%; of those, %.1f%% and %.1f%% are inside the 10%% rollouts", sampled/1000, 100*inside["f"]/sampled, 100*inside["unseeded"]/sampled)
	if math.Abs(sampled/1000-1) > 0.15 || math.Abs(inside["f"]/sampled-0.1) > 0.03 || math.Abs(inside["unseeded"]/sampled-0.1) > 0.03 {
		t.Error("want 1% within 0.15 points, and 10% within 3")
	}
}

func TestAnEventHoldsOnlyWhatTheDocumentReads(t *testing.T) {
	f, events := recording(t, mirror("email", "org", "org.size", "org.secret.pin", "roles", "plan"),
		analytics.Options{SampleRate: 1, Private: []string{"email", "org.secret", "organizationId"}}, httpapi.Options{})
	f.post(bulkPath, `{"context":{"userId":7,"tenantId":"t","email":"e","password":"p","roles":["a",{"k":"v"},["x"]],"org":{"size":5,"owner":"o","secret":{"pin":1}}}}`)
	flagtest.Equal(t, "context", string(events()[0].Context), `{"userId":7,"roles":["a",{},{}],"org":{},"org.size":5}`)
}

func TestReplayingAnEventGivesItsResults(t *testing.T) {
	for seed := range 60 {
		g := flagtest.NewGenerator(seed)
		document := string(g.Document())
		t.Run(strconv.Itoa(seed), func(t *testing.T) {
			t.Parallel()
			f, events := recording(t, document, analytics.Options{SampleRate: 1}, httpapi.Options{})
			var answers []string
			for range 20 {
				answers = append(answers, string(f.handle("POST", batchPath, fmt.Sprintf(`{"context":%s}`, flagtest.JSON(g.Context()))).Body()))
			}
			all := events()
			flagtest.Equal(t, "events", len(all), len(answers))
			for i, e := range all {
				flagtest.Equal(t, "results", string(e.Results), answers[i])
				flagtest.Equal(t, string(e.Context), string(f.handle("POST", batchPath, fmt.Sprintf(`{"context":%s}`, e.Context)).Body()), answers[i])
			}
		})
	}
}

func TestFiveHundredRequestsGiveFiveHundredEventsOfTheirOwn(t *testing.T) {
	f, events := recording(t, exampleFlags(t), analytics.Options{SampleRate: 1}, httpapi.Options{})
	var connections sync.WaitGroup
	for c := range 50 {
		connections.Go(func() {
			for n := c * 10; n < c*10+10; n++ {
				// The id comes in a header, the tenant in the body, and the email escaped, since each is kept in another buffer.
				body := fmt.Sprintf(`{"keys":["upload_limits"],"context":{"tenantId":"t%d","email":"\u0075%[1]d@%s","seats":%[1]d}}`, n, strings.Repeat("x", n))
				if status, err := f.stream(io.Discard, batchPath, body, "X-User-Id", fmt.Sprint("u", n)); err != nil || status != 200 {
					t.Error(status, err)
				}
			}
		})
	}
	connections.Wait()
	all, seen := events(), map[int]bool{}
	for _, e := range all {
		n := flagtest.Decode[struct{ Seats int }](t, e.Context).Seats
		rig.Equal(t, "context", string(e.Context), fmt.Sprintf(`{"userId":"u%d","tenantId":"t%[1]d","email":"u%[1]d@%s","seats":%[1]d}`, n, strings.Repeat("x", n)))
		rig.Equal(t, "large", flagtest.Decode[map[string]analytics.EventResult](t, e.Results)["upload_limits"].Variant == "large", n >= 100)
		seen[n] = true
	}
	rig.Equal(t, "events, and distinct ones", []int{len(all), len(seen)}, []int{500, 500})
}

func TestSensitiveEvalIsNeverSampledOut(t *testing.T) {
	f, events := recording(t, sample, analytics.Options{}, httpapi.Options{JWT: httpapi.JWT{Options: identity.Options{Secret: secret}}})
	f.post("/api/flags/sensitive-eval", `{"key":"dark"}`, "Authorization", bearer(jwt.MapClaims{"sub": "u9"})).expect(t, 200)
	f.get("/api/v1/features?user=u9")
	all := events()
	flagtest.Equal(t, "events", []any{len(all), all[0].SampleRate, string(all[0].Context)}, []any{1, 1.0, `{"userId":"u9"}`})
}

func TestOutcomes(t *testing.T) {
	const path, good = "/api/v1/outcomes", `{"flag":"dark","enabled":true,"total":10,"errors":1}`
	f, _ := recording(t, sample, analytics.Options{}, httpapi.Options{})
	f.post(path, good).expect(t, 202)
	f.post(path, "["+good+`,{"flag":"dark","variant":"on","total":5.0,"conversions":5}]`).expect(t, 202, `"accepted":2`)
	for bad, cause := range map[string]string{
		`{"flag":"dark","enabled":true,"total":-1}`:                 "negative",
		`{"flag":"dark","enabled":true,"total":1,"errors":-1}`:      "negative",
		`{"flag":"dark","enabled":true,"total":1,"errors":2}`:       "more than total",
		`{"flag":"dark","enabled":true,"total":1.5}`:                "total must be a whole number",
		`{"flag":"dark","enabled":true,"total":9e18}`:               "total cannot be more",
		`{"flag":"dark","enabled":true,"total":1,"error":1}`:        "unknown field",
		`{"flag":"nope","enabled":true,"total":1}`:                  "no flag",
		`{"flag":"dark","variant":"blue","total":1}`:                `no variant \"blue\"`,
		`{"flag":"dark","variant":7,"enabled":true,"total":1}`:      "variant must be a name",
		`{"flag":"dark","variant":"on","enabled":false,"total":1}`:  "means that the flag was enabled",
		`{"flag":"dark","enabled":true,"total":1,"conversions":2}`:  "conversions (2) cannot be more",
		`{"flag":"dark","enabled":true,"total":1,"conversions":-1}`: "negative",
		`{"flag":"dark","total":1}`:                                 "must be like",
	} {
		f.post(path, "["+good+","+bad+"]").expect(t, 400, "outcome 2", cause)
	}
	f.post(path, good, "Origin", "https://site.example").expect(t, 403)
	f.expectMetrics(`flagedge_outcomes_total{enabled="true",flag="dark"} 25`+"\n", `flagedge_outcome_errors_total{enabled="true",flag="dark"} 2`+"\n")

	guarded := start(t, sample, httpapi.Options{Access: tokens})
	guarded.post(path, good, "X-API-Key", "pub+lic").expect(t, 403)
	guarded.post(path, good, "X-API-Key", "old").expect(t, 202)
	guarded.post("/api/v1/analytics", "", "X-API-Key", "old").expect(t, 403)
}

func TestOutcomesWithContexts(t *testing.T) {
	const (
		path     = "/api/v1/outcomes"
		secret   = "a secret of at least thirty-two bytes"
		document = "flags: {f: {rollout: {percentage: 100}}, random: {rollout: {percentage: 50, sticky: false}}}"
	)
	sink := &batchSink{}
	recorder, err := analytics.NewRecorder(analytics.Options{Sinks: []analytics.Sink{sink}})
	must(t, err)
	f := startEdge(t, document, engine.Options{Recorder: recorder, Now: time.Now}, httpapi.Options{JWT: httpapi.JWT{Options: identity.Options{Secret: secret}}})
	signed := "Bearer " + rig.Sign(jwt.SigningMethodHS256, []byte(secret), "", jwt.MapClaims{"sub": "signed"})

	f.post(path, `{"flag":"f","context":{"userId":"body"}}`).expect(t, 202, `"accepted":1`)
	f.post(path, `[{"flag":"f","context":{"userId":7},"errors":2},{"flag":"f","conversions":1},{"flag":"f","enabled":true,"total":5}]`, "X-User-Id", "header").
		expect(t, 202, `"accepted":3`)
	f.post(path, `{"flag":"f","context":{"userId":"forged"}}`, "Authorization", signed).expect(t, 202)
	f.post(path, `{"flag":"f","context":{}}`).expect(t, 202)
	f.post(path, `{"flag":"f","enabled":true,"total":1}`, "Authorization", "Bearer expired").expect(t, 202)
	f.post(path, `{"flag":"f","context":{}}`, "Authorization", "Bearer expired").expect(t, 401)
	for bad, want := range map[string]string{
		`{"flag":"f"}`: "must be like",
		`{"flag":"f","context":{},"total":1,"enabled":true}`: "must be like",
		`{"flag":"f","context":[]}`:                          "must be a JSON object",
		`{"flag":"f","context":{},"errors":-1}`:              "from 0 to",
		`{"flag":"f","context":{},"conversions":true}`:       "whole number",
		`{"flag":"f","context":{},"conversion":1}`:           "unknown field",
		`{"flag":"nope","context":{}}`:                       "no flag",
		`{"flag":"random","context":{}}`:                     "not sticky",
	} {
		f.post(path, `[{"flag":"f","context":{"userId":"refused"}},`+bad+"]").expect(t, 400, "outcome 2", want)
	}
	rig.Equal(t, "evaluations", recorder.Counts(), nil)
	f.expectMetrics(`flagedge_outcomes_total{enabled="true",flag="f"} 9`+"\n", `flagedge_outcome_errors_total{enabled="true",flag="f"} 2`+"\n")

	recorder.Close(t.Context())
	var all analytics.Units
	for _, units := range sink.units {
		all.Met = append(all.Met, units.Met...)
		all.Converted = append(all.Converted, units.Converted...)
		all.Failed = append(all.Failed, units.Failed...)
		all.WithoutID += units.WithoutID
	}
	hash := func(id string) uint64 { return analytics.UnitHash("f", id) }
	rig.Equal(t, "units", all, analytics.Units{
		Met: []uint64{hash("body"), hash("signed")}, Converted: []uint64{hash("header")}, Failed: []uint64{hash("7")}, WithoutID: 1,
	})
}

type batchSink struct {
	memorySink
	units []analytics.Units
}

func (*batchSink) EventsOnly() bool { return false }

func (s *batchSink) Send(_ context.Context, _ string, lines []byte) error {
	batch, err := analytics.ParseBatch(lines)
	if err == nil {
		s.units = append(s.units, batch.Units...)
	}
	return err
}

func TestOutcomesThatReachNoRegistryAreWarnedOfOnce(t *testing.T) {
	for sink, want := range map[analytics.Sink]int{&memorySink{}: 1, &batchSink{}: 0} {
		log, logs := rig.NewLog(slog.LevelWarn)
		recorder, err := analytics.NewRecorder(analytics.Options{Sinks: []analytics.Sink{sink}, Logger: log})
		must(t, err)
		f := startEdge(t, sample, engine.Options{Recorder: recorder}, httpapi.Options{})
		for range 3 {
			f.post("/api/v1/outcomes", `{"flag":"dark","enabled":true,"total":10,"errors":10}`).expect(t, 202)
		}
		recorder.Close(t.Context())
		rig.Equal(t, "warnings", logs.FilterMessageSnippet("no registry gets").Len(), want)
	}
}
