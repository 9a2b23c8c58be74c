package provider_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"

	"github.com/open-feature/go-sdk/openfeature"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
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
	details, _ := client.IntValueDetails(ctx, "limit", 7, openfeature.NewTargetlessEvaluationContext(map[string]any{"f": func() {}}))
	rig.Equal(t, "a bad context", details.ErrorCode, openfeature.InvalidContextCode)

	changed := make(chan bool, 10)
	client.AddHandler(openfeature.ProviderConfigChange, new(func(openfeature.EventDetails) { changed <- true }))
	rig.Must(t, e.Load(flagtest.Parse(t, document)))
	rig.Eventually(t, "the change event", func() bool { return len(changed) > 0 })
	e.SetStale(true)
	rig.Eventually(t, "stale", func() bool { return client.State() == openfeature.StaleState })
	e.SetStale(false)
	rig.Eventually(t, "ready", func() bool { return client.State() == openfeature.ReadyState })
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
		openfeature.NewClient(t.Name()).Track(t.Context(), event, openfeature.NewEvaluationContext(user, nil), details)
	}
	none := func() openfeature.TrackingEventDetails { return openfeature.NewTrackingEventDetails(0) }
	track("f", "met", openfeature.TrackingEventDetails{})
	track("f", "bought", openfeature.NewTrackingEventDetails(9.99))
	track("f", "converted", none().Add("conversions", 1))
	track("f", "failed", none().Add("errors", 1.0))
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
