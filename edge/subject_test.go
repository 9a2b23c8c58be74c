package edge_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func newEdge(t *testing.T, options engine.Options, document string) *edge.Edge {
	e, err := engine.New(options)
	rig.Must(t, err)
	t.Cleanup(e.Close)
	load(t, (*edge.Edge)(e), document)
	return (*edge.Edge)(e)
}

func load[T string | []byte | json.RawMessage](t *testing.T, e *edge.Edge, document T) {
	rig.Must(t, (*engine.Engine)(e).Load(flagtest.Parse(t, []byte(document))))
}

// Subjects are kept while documents change and the clock moves both ways.
func TestASubjectIsAnsweredAsItsJSONWouldBe(t *testing.T) {
	for seed := range 200 {
		random := flagtest.NewGenerator(seed)
		// The edge's timer reads the clock too.
		var clock atomic.Pointer[time.Time]
		clock.Store(&flagtest.Now)
		document := random.Document()
		e := newEdge(t, engine.Options{Now: func() time.Time { return *clock.Load() }}, string(document))
		contexts := []edge.Context{edge.Context(random.Context()), edge.Context(random.Context())}
		subjects := []*edge.Subject{e.For(contexts[0]), e.For(contexts[1])}
		for range 30 {
			if random.IntN(10) == 0 {
				document = random.Edit(document)
				load(t, e, document)
			}
			now := random.Time()
			clock.Store(&now)
			who := random.IntN(5) / 4
			var context table.Context
			var evaluator table.Evaluator
			rig.Must(t, context.AddJSON(flagtest.JSON(contexts[who])))
			served := (*engine.Engine)(e).Table()
			evaluator.Bind(served, &context, now)
			for number, key := range served.Keys() {
				want := served.Results()[evaluator.Evaluate(int32(number))]
				got, err := subjects[who].Evaluate(key)
				rig.Must(t, err)
				rig.Equal(t, fmt.Sprint("seed ", seed, ": ", key), got, edge.Result{
					Key: want.Key, Enabled: want.Enabled, Value: want.Value, Variant: want.Variant,
					Source: string(want.Source), RuleID: want.RuleID, Reason: want.Reason,
				})
				rig.Equal(t, fmt.Sprint("seed ", seed, ": ", key), subjects[who].Enabled(key), want.Enabled)
			}
		}
	}
}

func TestWhatASubjectCannotAnswer(t *testing.T) {
	e := newEdge(t, engine.Options{}, "flags: {f: {default: true}}")
	result, err := e.For(nil).Evaluate("nope")
	rig.Equal(t, "an unknown flag", []any{result.Key, errors.Is(err, edge.ErrNotFound)}, []any{"nope", true})
}

func TestAValueThatHasNoJSONCostsOnlyTheConditionsThatReadIt(t *testing.T) {
	recorder, err := analytics.NewRecorder(analytics.Options{})
	rig.Must(t, err)
	e := newEdge(t, engine.Options{Recorder: recorder}, `
flags:
  killed: {default: true, killSwitch: true}
  plan: {rules: [{conditions: [{attribute: org.plan, operator: equals, value: pro}]}]}
  score: {rules: [{conditions: [{attribute: org.score, operator: exists}]}]}`)
	context := edge.Context{"userId": "u", "done": make(chan int), "org": edge.Context{"plan": "pro", "score": math.NaN()}}
	all, err := e.EvaluateAll(context)
	rig.Must(t, err)
	for key, want := range map[string]string{"killed": "kill_switch", "plan": "rule", "score": "default"} {
		one, err := e.Evaluate(key, context)
		rig.Must(t, err)
		ofSubject, err := e.For(context).Evaluate(key)
		rig.Must(t, err)
		rig.Equal(t, key, []string{one.Source, ofSubject.Source, all[key].Source}, []string{want, want, want})
	}
	rig.Must(t, e.ReportContextOutcome(edge.ContextOutcome{Flag: "plan", Context: context}))
	rig.Equal(t, "outcomes", recorder.Outcomes(), []analytics.Outcome{{Flag: "plan", Enabled: true, Total: 1}})
}

func TestASubjectKeepsWhatItRead(t *testing.T) {
	e := newEdge(t, engine.Options{}, "flags: {f: {rules: [{conditions: [{attribute: roles, operator: in, value: [admin]}]}]}}")
	roles := []string{"admin"}
	context := edge.Context{"roles": roles}
	admin := e.For(context)
	roles[0] = "guest"
	guest := e.For(context)
	rig.Equal(t, "enabled", []bool{admin.Enabled("f"), guest.Enabled("f"), admin.Enabled("f")}, []bool{true, false, true})
}

func TestEachCheckOfARolloutThatIsNotStickyIsDrawnAgain(t *testing.T) {
	subject := newEdge(t, engine.Options{}, "flags: {f: {rollout: {percentage: 50, sticky: false}}}").For(nil)
	seen := map[bool]bool{}
	for range 100 {
		seen[subject.Enabled("f")] = true
	}
	rig.Equal(t, "answers", len(seen), 2)
}

func TestASharedSubjectSeesAKillAtOnceAndIsCounted(t *testing.T) {
	recorder, err := analytics.NewRecorder(analytics.Options{})
	rig.Must(t, err)
	e := newEdge(t, engine.Options{Recorder: recorder}, "flags: {f: {default: true}}")
	subject := e.For(edge.Context{"userId": "u1", "seats": 1.5})
	var killed atomic.Bool
	var checks atomic.Uint64
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			for last := false; !last; checks.Add(1) {
				last = killed.Load()
				if subject.Enabled("f") && last {
					t.Error("the flag was on after its kill")
				}
			}
		})
	}
	rig.Eventually(t, "some checks", func() bool { return checks.Load() > 1000 })
	load(t, e, "flags: {f: {default: true, killSwitch: true}}")
	killed.Store(true)
	callers.Wait()
	var counted uint64
	for _, count := range recorder.Counts() {
		counted += count.Count
	}
	rig.Equal(t, "checks counted", counted, checks.Load())
}
