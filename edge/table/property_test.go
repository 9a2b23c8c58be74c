package table_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
)

func TestTheTableEqualsThePlainEvaluator(t *testing.T) {
	// One evaluator serves every table, as in the server, so that stale state would show.
	var e table.Evaluator
	seen := map[table.Source]bool{}
	for seed := range 600 {
		g := flagtest.NewGenerator(seed)
		document := g.Document()
		compiled := compile(t, document)
		for range 20 {
			context, now := g.Context(), g.Time()
			bind(t, &e, compiled, flagtest.JSON(context), now)
			want := newPlain(compiled.Document(), context, now)
			swept := e.EvaluateAll(nil)
			bind(t, &e, compiled, flagtest.JSON(context), now)
			flagtest.Equal(t, fmt.Sprint("seed ", seed, ": swept against walked"), swept, e.EvaluateEach(nil, compiled.Flags(false)))
			for _, id := range swept {
				r := compiled.Results()[id]
				seen[r.Source] = true
				if got := (verdict{r.Enabled, r.Variant, string(r.Source), r.RuleID}); got != want.evaluate(r.Key) {
					t.Fatalf("seed %d, %s at %v: got %v, want %v\n%s\n%s", seed, r.Key, now, got, want.evaluate(r.Key), flagtest.JSON(context), document)
				}
			}
		}
	}
	flagtest.Equal(t, "sources reached, of all but local_override and not_found", len(seen), 18)
}

func TestExplainAgreesWithEvaluate(t *testing.T) {
	var e table.Evaluator
	for seed := range 150 {
		g := flagtest.NewGenerator(seed)
		compiled := compile(t, g.Document())
		for range 10 {
			context, now := g.Context(), g.Time()
			bind(t, &e, compiled, flagtest.JSON(context), now)
			reference := newPlain(compiled.Document(), context, now)
			for number, id := range e.EvaluateEach(nil, compiled.Flags(false)) {
				x, where := e.Explain(int32(number)), fmt.Sprint("seed ", seed, " flag ", number)
				flagtest.Equal(t, where, x.Result, compiled.Results()[id])
				flagtest.Equal(t, where+": the deciding step", slices.IndexFunc(x.Steps, func(s table.ExplainedStep) bool { return s.Decided }), len(x.Steps)-1)
				for _, step := range x.Steps {
					for _, c := range step.Conditions {
						flagtest.Equal(t, where+": "+c.Condition.String(), c.Matched, reference.matches(c.Condition))
					}
				}
			}
		}
	}
}

func TestEqualInputsMeanEqualResults(t *testing.T) {
	var e table.Evaluator
	repeats := 0
	for seed := range 200 {
		g := flagtest.NewGenerator(seed)
		compiled := compile(t, g.Document())
		results, context := map[string][]table.ResultID{}, g.Context()
		for range 60 {
			// One attribute changes at a time, so that one left out of the inputs would show.
			other := g.Context()
			name := []string{"targetingKey", "userId", "tenantId", "organizationId", "plan", "appVersion", "audience", "preferences", "x", "y", "org", "org.plan"}[g.IntN(12)]
			context[name] = other[name]
			bind(t, &e, compiled, flagtest.JSON(context), g.Time())
			inputs, ids := string(e.AppendInputs(nil)), e.EvaluateEach(nil, compiled.Flags(false))
			if earlier, known := results[inputs]; known {
				repeats++
				flagtest.Equal(t, fmt.Sprint("seed ", seed), ids, earlier)
			}
			results[inputs] = ids
		}
	}
	if repeats < 1000 {
		t.Errorf("only %d inputs repeated", repeats)
	}
}

func TestRaisingAPercentageDropsNobody(t *testing.T) {
	g := flagtest.NewGenerator(1)
	for range 40 {
		low := g.IntN(100_000)
		high := low + g.IntN(100_001-low)
		hash := []string{"xxh64", "java31"}[g.IntN(2)]
		at := func(thousandths int) *table.Table {
			return compile(t, fmt.Sprintf(`flags: {f: {variants: [{name: a, weight: 1}, {name: b, weight: 2}], rollout: {hash: %s, percentage: %.3f}}}`, hash, float64(thousandths)/1000))
		}
		before, after := at(low), at(high)
		for range 300 {
			context := fmt.Sprintf(`{"userId":"user-%d"}`, g.Int())
			if was := evaluate(t, before, "f", context, flagtest.Now); was.Enabled {
				flagtest.Equal(t, fmt.Sprint(context, low, high), evaluate(t, after, "f", context, flagtest.Now), was)
			}
		}
	}
}

// share is the percentage of 100,000 sequential ids whose results pass.
func share(compiled *table.Table, pass func(map[string]table.Result) bool) float64 {
	var e table.Evaluator
	var c table.Context
	count, results := 0, map[string]table.Result{}
	for n := range 100_000 {
		c.Reset()
		c.AddText("targetingKey", "user-"+strconv.Itoa(n))
		e.Bind(compiled, &c, flagtest.Now)
		for number, key := range compiled.Keys() {
			results[key] = compiled.Results()[e.Evaluate(int32(number))]
		}
		if pass(results) {
			count++
		}
	}
	return float64(count) / 1000
}

func withinPoints(t *testing.T, what string, got, want, points float64) {
	t.Helper()
	if t.Logf("%s: %.3f%%", what, got); math.Abs(got-want) > points {
		t.Errorf("%s is %.3f%%, want %v%% within %v points", what, got, want, points)
	}
}

func TestRolloutsAreEvenAndIndependent(t *testing.T) {
	compiled := compile(t, `
flags:
  first: {rollout: {percentage: 10}}
  second:
    rollout: {percentage: 10}
    variants: [{name: control, weight: 50}, {name: a, weight: 25}, {name: b, weight: 25}]`)
	type results = map[string]table.Result
	withinPoints(t, "first", share(compiled, func(r results) bool { return r["first"].Enabled }), 10, 0.4)
	second := share(compiled, func(r results) bool { return r["second"].Enabled })
	withinPoints(t, "second", second, 10, 0.4)
	withinPoints(t, "both", share(compiled, func(r results) bool { return r["first"].Enabled && r["second"].Enabled }), 1, 0.15)
	for variant, weight := range map[string]float64{"control": 50, "a": 25, "b": 25} {
		got := share(compiled, func(r results) bool { return r["second"].String() == variant })
		withinPoints(t, variant+" inside the rollout", 100*got/second, weight, 1.5)
	}
}

func TestANonStickyRolloutDrawsAnewAndNeedsNoID(t *testing.T) {
	compiled := compile(t, `flags: {coin: {rollout: {percentage: 50, sticky: false}}, follows: {default: true, requires: [coin]}}`)
	var e table.Evaluator
	heads := 0
	for range 10_000 {
		e.Bind(compiled, &table.Context{}, flagtest.Now)
		follows, coin := compiled.Results()[e.Evaluate(1)], compiled.Results()[e.Evaluate(0)]
		if follows.Enabled != coin.Enabled || !e.Random() {
			t.Fatalf("coin %v, follows %v, random %v", coin, follows, e.Random())
		}
		if coin.Enabled {
			heads++
		}
	}
	withinPoints(t, "heads", float64(heads)/100, 50, 4)
}
