package table_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
)

func compile[T string | []byte | json.RawMessage](t *testing.T, document T) *table.Table {
	t.Helper()
	return compileForced(t, string(document), nil)
}

func compileForced(t *testing.T, document string, forced table.Forced) *table.Table {
	t.Helper()
	compiled, err := table.Compile(flagtest.Parse(t, document), forced)
	if err != nil {
		t.Fatal(err)
	}
	return compiled
}

func bind(t *testing.T, e *table.Evaluator, compiled *table.Table, context []byte, now time.Time) {
	t.Helper()
	var c table.Context
	if err := c.AddJSON(context); err != nil {
		t.Fatal(err)
	}
	e.Bind(compiled, &c, now)
}

func resultOf(compiled *table.Table, c *table.Context, key string, now time.Time) table.Result {
	var e table.Evaluator
	e.Bind(compiled, c, now)
	number, _ := compiled.Find(key, false)
	return compiled.Results()[e.Evaluate(number)]
}

func evaluate(t *testing.T, compiled *table.Table, key, context string, now time.Time) table.Result {
	t.Helper()
	var c table.Context
	if err := c.AddJSON([]byte(context)); err != nil {
		t.Fatal(err)
	}
	return resultOf(compiled, &c, key, now)
}

func brief(r table.Result) string { return fmt.Sprint(r, " ", r.Source) }

func TestCases(t *testing.T) {
	for _, group := range flagtest.Cases(t).Groups {
		t.Run(group.Name, func(t *testing.T) {
			compiled := compile(t, group.Document)
			for _, c := range group.Cases {
				got := flagtest.JSON(evaluate(t, compiled, c.Flag, string(c.Context), flagtest.Now))
				flagtest.Equal(t, string(c.Context), flagtest.Decode[flagtest.Result](t, got), c.Expect)
			}
		})
	}
}

func TestBucketVectors(t *testing.T) {
	for _, v := range flagtest.Cases(t).Buckets {
		var e table.Evaluator
		bind(t, &e, compile(t, v.Document()), flagtest.JSON(flagtest.Object{"targetingKey": v.ID}), flagtest.Now)
		x := e.Explain(0)
		flagtest.Equal(t, fmt.Sprint(v), [2]int32{*x.Bucket, *x.SplitBucket}, [2]int32{v.Bucket, v.SplitBucket})
	}
}

func TestJava31OfTheLowestHash(t *testing.T) {
	var e table.Evaluator
	bind(t, &e, compile(t, `flags: {f: {rollout: {hash: java31}}}`), []byte(`{"userId":"polygenelubricants"}`), flagtest.Now)
	bucket, _ := e.Bucket(0)
	flagtest.Equal(t, "abs(-2147483648) mod 100 * 1000", bucket, 48_000)
}

func TestBoundariesAreExact(t *testing.T) {
	compiled := compile(t, `
flags:
  f:
    expiresAt: 9999-12-31
    overrides: [{level: user, id: u, value: false, expiresAt: 2027-01-02}]
    rollout: {schedule: [{at: 2027-01-03, percentage: 100}]}`)
	now := flagtest.Now
	for _, want := range [][2]string{
		{"off user_override", "off not_in_rollout"}, {"off not_in_rollout", "on rollout"}, {"on rollout", "off expired"},
	} {
		now, _ = compiled.NextBoundary(now)
		at := func(now time.Time) string { return brief(evaluate(t, compiled, "f", `{"userId":"u"}`, now)) }
		flagtest.Equal(t, now.String(), [2]string{at(now.Add(-1)), at(now)}, want)
	}
	if at, exists := compiled.NextBoundary(now); exists {
		t.Errorf("a boundary after the last: %v", at)
	}
}

func TestReasons(t *testing.T) {
	for flag, want := range map[string]string{
		`{default: true}`:                                  "STATIC",
		`{killSwitch: true, stage: beta}`:                  "STATIC",
		`{active: false}`:                                  "STATIC",
		`{expiresAt: 2020-01-01}`:                          "STATIC",
		`{variants: [{name: a}]}`:                          "STATIC",
		`{rollout: {percentage: 50}}`:                      "SPLIT",
		`{variants: [{name: a, weight: 1}]}`:               "SPLIT",
		`{userOptIn: true}`:                                "DEFAULT",
		`{rollout: {percentage: 5, by: x}}`:                "DEFAULT",
		`{stage: beta}`:                                    "TARGETING_MATCH",
		`{overrides: [{level: user, id: u, value: true}]}`: "TARGETING_MATCH",
	} {
		flagtest.Equal(t, flag, evaluate(t, compile(t, "flags: {f: "+flag+"}"), "f", `{"userId":"u"}`, flagtest.Now).Reason, want)
	}
}

func TestForce(t *testing.T) {
	compiled := compileForced(t, `
flags:
  killed: {killSwitch: true}
  asleep: {active: false}
  needs: {default: true, requires: [asleep]}
  pick: {variants: [{name: a, weight: 1}, {name: b}]}
  split: {variants: [{name: a}, {name: b, weight: 1}]}
  half: {default: true}
  other: {default: true}`,
		table.Forced{"killed": "on", "asleep": "ON", "pick": "b", "split": "on", "half": "50%", "other": "blue", "gone": "on"})
	for key, want := range map[string]string{
		"killed": "off kill_switch", "asleep": "on local_override", "needs": "on default", "pick": "b local_override",
		"split": "b local_override", "half": "off local_override", "other": "on default",
	} {
		flagtest.Equal(t, key, brief(evaluate(t, compiled, key, `{}`, flagtest.Now)), want)
	}
	flagtest.Equal(t, "warnings", compiled.Warnings(), []string{
		"cannot force gone=on: there is no such flag",
		"cannot force other=blue: the flag takes on, off or a percentage such as 50%",
	})
	withinPoints(t, "forced share", share(compiled, func(r map[string]table.Result) bool { return r["half"].Enabled }), 50, 0.6)

	all := compileForced(t, `flags: {a: {}, b: {default: true}}`, table.Forced{table.EveryFlag: "on", "b": "off"})
	flagtest.Equal(t, "a", brief(evaluate(t, all, "a", `{}`, flagtest.Now)), "on local_override")
	flagtest.Equal(t, "b", brief(evaluate(t, all, "b", `{}`, flagtest.Now)), "off local_override")
}

func TestLaterSourcesWin(t *testing.T) {
	compiled := compile(t, `flags: {f: {rules: [{conditions: [{attribute: org.plan, operator: equals, value: pro}]}]}}`)
	for _, c := range []struct {
		earlier, later string
		pinned         []string
		want           bool
	}{
		{`{"org.plan":"free"}`, `{"org":{"plan":"pro"}}`, nil, true},
		{`{"org":{"plan":"pro"}}`, `{"org":{}}`, nil, false},
		{`{"org.plan":"pro"}`, `{"org.plan":null}`, nil, true},
		{`{"org.plan":"pro"}`, `{}`, []string{"org"}, false},
		{`{"org":{"plan":"pro"}}`, `{}`, []string{"org.plan"}, false},
		{`{"org.plan":"pro"}`, `{}`, []string{"or", "org.plans"}, true},
		{`{"org.plan":"free"}`, `{"org":{"plan":"pro"}}`, []string{"org"}, true},
	} {
		var context table.Context
		flagtest.Equal(t, "error", context.AddJSON([]byte(c.earlier)), nil)
		context.Pin(c.pinned)
		flagtest.Equal(t, "error", context.AddJSON([]byte(c.later)), nil)
		flagtest.Equal(t, fmt.Sprint(c), resultOf(compiled, &context, "f", flagtest.Now).Enabled, c.want)
	}
}

func TestALongChainOfRequirements(t *testing.T) {
	flags := flagtest.Object{"f0": flagtest.Object{"default": true}, "f1": flagtest.Object{"default": true}}
	for i := 2; i < 2000; i++ {
		// Each needs two others, so forgetting a result would take exponential time.
		flags[fmt.Sprint("f", i)] = flagtest.Object{"default": true, "requires": []string{fmt.Sprint("f", i-1), fmt.Sprint("f", i-2)}}
	}
	compiled := compile(t, flagtest.JSON(flagtest.Object{"flags": flags}))
	flagtest.Equal(t, "the last", brief(evaluate(t, compiled, "f1999", `{}`, flagtest.Now)), "on default")
}
