package provider_test

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/open-feature/go-sdk/openfeature"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/provider"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
)

func TestTypesErrorsAndEvents(t *testing.T) {
	const document = `
flags:
  killed: {default: true, killSwitch: true}
  limit: {variants: [{name: five, value: 5.0}]}
  ratio: {variants: [{name: half, value: 0.5}]}
  theme: {variants: [{name: dark}]}
`
	e, err := engine.New(engine.Options{})
	rig.Must(t, err)
	ctx, nobody := t.Context(), openfeature.EvaluationContext{}
	rig.Must(t, e.Load(flagtest.Parse(t, document)))
	rig.Must(t, openfeature.SetNamedProviderAndWait(t.Name(), provider.New((*edge.Edge)(e))))
	defer openfeature.Shutdown()
	client := openfeature.NewClient(t.Name())

	rig.Equal(t, "values", []any{
		client.Boolean(ctx, "killed", true, nobody), client.Int(ctx, "limit", 0, nobody), client.Float(ctx, "ratio", 0, nobody),
		client.String(ctx, "theme", "", nobody), client.Object(ctx, "limit", nil, nobody),
	}, []any{false, int64(5), 0.5, "dark", 5.0})
	for key, want := range map[string]openfeature.ErrorCode{"ratio": openfeature.TypeMismatchCode, "theme": openfeature.TypeMismatchCode, "nope": openfeature.FlagNotFoundCode} {
		details, _ := client.IntValueDetails(ctx, key, 7, nobody)
		rig.Equal(t, key, []any{details.Value, details.ErrorCode}, []any{int64(7), want})
	}
	odd := openfeature.NewTargetlessEvaluationContext(map[string]any{"f": func() {}, "n": math.NaN()})
	rig.Equal(t, "with values that have no JSON",
		[]any{client.Int(ctx, "limit", 7, odd), client.Boolean(ctx, "killed", true, odd)},
		[]any{int64(5), false})

	changed := make(chan bool, 10)
	client.AddHandler(openfeature.ProviderConfigChange, new(func(openfeature.EventDetails) { changed <- true }))
	rig.Must(t, e.Load(flagtest.Parse(t, document)))
	rig.Eventually(t, "the change event", func() bool { return len(changed) > 0 })
	e.SetStale(true)
	rig.Eventually(t, "stale", func() bool { return client.State() == openfeature.StaleState })
	e.SetStale(false)
	rig.Eventually(t, "ready", func() bool { return client.State() == openfeature.ReadyState })
}

func TestChangeEventsNameTheFlagsAndResultsHaveTheirVersion(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const document = `
segments: {staff: {conditions: [{attribute: team, operator: equals, value: %s}]}}
flags:
  %s: {}
  follows: {default: true, requires: [staff]}
  staff: {rules: [{conditions: [{operator: in_segment, value: staff}]}]}
  steps: {rollout: {schedule: [{at: "2000-01-01 00:01", percentage: 100}]}}`
		e, err := engine.New(engine.Options{})
		rig.Must(t, err)
		defer e.Close()
		load := func(team, key string) {
			e.LoadFrozen(flagset.Freeze(flagtest.Parse(t, fmt.Sprintf(document, team, key))), false)
		}
		load("red", "old")
		p := provider.New((*edge.Edge)(e))
		rig.Must(t, p.Init(openfeature.EvaluationContext{}))
		defer p.Shutdown()
		expect := func(cause string, keys ...string) {
			t.Helper()
			event := <-p.EventChannel()
			rig.Equal(t, cause, []any{event.EventType, event.FlagChanges}, []any{openfeature.ProviderConfigChange, keys})
		}
		version := func() any { return p.BooleanEvaluation(t.Context(), "follows", false, nil).FlagMetadata["version"] }

		first := version()
		load("red", "new")
		expect("a flag that came and one that went", "new", "old")
		rig.Equal(t, "the version of another flag", version(), first)
		load("blue", "new")
		expect("a segment", "follows", "staff")
		number, _ := e.Table().Find("follows", false)
		rig.Equal(t, "the next version", []any{version(), version() != first}, []any{e.Table().Version(number), true})
		e.Kill("staff", "ann", "")
		expect("an emergency kill", "follows", "staff")
		expect("a schedule step", "steps")
	})
}

func TestAStartFromTheSavedCopyIsStale(t *testing.T) {
	path := rig.WriteFile(t, "flags.yaml", "flags: {a: {default: true}}")
	options := upstream.Options{Sources: []string{path}, DataDir: t.TempDir()}
	open := func() *upstream.Flags {
		flags, err := upstream.Open(t.Context(), options)
		rig.Must(t, err)
		return flags
	}
	open().Close()
	rig.Must(t, os.Remove(path))
	flags := open()
	defer flags.Close()

	rig.Must(t, openfeature.SetNamedProviderAndWait(t.Name(), provider.New(flags.Edge)))
	defer openfeature.Shutdown()
	client := openfeature.NewClient(t.Name())
	rig.Eventually(t, "stale", func() bool { return client.State() == openfeature.StaleState })
	rig.Equal(t, "the flag", client.Boolean(t.Context(), "a", false, openfeature.EvaluationContext{}), true)
	rig.Replace(t, path, "flags: {a: {}}")
	rig.Eventually(t, "ready", func() bool { return client.State() == openfeature.ReadyState })
}

func TestGuardRefusesAFalseValue(t *testing.T) {
	const variants = `variants: [{name: "on", value: true}, {name: "off", value: false}]`
	e, err := engine.New(engine.Options{})
	rig.Must(t, err)
	defer e.Close()
	rig.Must(t, e.Load(flagtest.Parse(t, `flags: {open: {`+variants+`}, shut: {default: "off", `+variants+`}}`)))
	for key, want := range map[string]int{"open": http.StatusNotFound, "shut": http.StatusForbidden} {
		answer := httptest.NewRecorder()
		provider.Guard((*edge.Edge)(e), key, nil)(http.NotFoundHandler()).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/", nil))
		rig.Equal(t, key, answer.Code, want)

		answer = httptest.NewRecorder()
		withRequest := func(r *http.Request) edge.Context { return edge.Context{"request": r, "done": r.Context().Done()} }
		guard := provider.Guard((*edge.Edge)(e), key, withRequest)
		guard(http.NotFoundHandler()).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/", nil))
		rig.Equal(t, key+", with values that have no JSON", answer.Code, want)
	}
}

func TestWhatIsTrackedIsDeliveredByShutdown(t *testing.T) {
	sink := &unitSink{}
	recorder, err := analytics.NewRecorder(analytics.Options{Sinks: []analytics.Sink{sink}, Interval: time.Hour})
	rig.Must(t, err)
	flags, err := engine.New(engine.Options{Recorder: recorder, Now: func() time.Time { return flagtest.Now }})
	rig.Must(t, err)
	defer flags.Close()
	rig.Must(t, flags.Load(flagtest.Parse(t, "flags: {f: {rollout: {percentage: 100}}}")))
	rig.Must(t, openfeature.SetNamedProviderAndWait(t.Name(), provider.New((*edge.Edge)(flags))))
	defer recorder.Close(t.Context())
	track := func(event, user string, details openfeature.TrackingEventDetails) {
		who := openfeature.NewEvaluationContext(user, map[string]any{"unwritable": math.Inf(1)})
		openfeature.NewClient(t.Name()).Track(t.Context(), event, who, details)
	}
	none := func() openfeature.TrackingEventDetails { return openfeature.NewTrackingEventDetails(0) }
	track("f", "met", openfeature.TrackingEventDetails{})
	track("f", "bought", openfeature.NewTrackingEventDetails(9.99))
	track("f", "converted", none().Add("conversions", 1))
	track("f", "failed", openfeature.NewTrackingEventDetails(math.NaN()).Add("errors", 1.0).Add("conversions", math.NaN()))
	track("another system's event", "nobody", none())
	openfeature.Shutdown()
	hash := func(id string) uint64 { return analytics.UnitHash("f", id) }
	got := sink.units[0]
	rig.Equal(t, "units", [][]uint64{got.Met, got.Converted, got.Failed},
		[][]uint64{{hash("met")}, {hash("bought"), hash("converted")}, {hash("failed")}})
}

type unitSink struct{ units []analytics.Units }

func (*unitSink) Name() string     { return "units" }
func (*unitSink) EventsOnly() bool { return false }
func (*unitSink) Close()           {}

func (s *unitSink) Send(_ context.Context, _ string, lines []byte) error {
	batch, err := analytics.ParseBatch(lines)
	if err == nil {
		s.units = append(s.units, batch.Units...)
	}
	return err
}
