package adminapi_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

// A visit is a real edge with one document, whose reports the registry has taken in once it is over.
type visit struct {
	*edge.Edge
	t *testing.T
}

type intake struct{ env *environment.Environment }

func (intake) Name() string     { return "registry" }
func (intake) EventsOnly() bool { return false }
func (intake) Close()           {}

func (in intake) Send(ctx context.Context, _ string, lines []byte) error {
	return in.env.Analytics.Ingest(ctx, lines)
}

func (f *fixture) visit(report func(visit)) { f.visitWith(f.state().Document, report) }

func (f *fixture) visitWith(doc *flagset.Document, report func(visit)) {
	f.t.Helper()
	// Nothing is sent until the end, so that the verdicts do not depend on timing.
	recorder, err := analytics.NewRecorder(analytics.Options{Sinks: []analytics.Sink{intake{f.env}}, Interval: time.Minute})
	rig.Must(f.t, err)
	e, err := engine.New(engine.Options{Recorder: recorder, Now: f.now})
	rig.Must(f.t, err)
	defer e.Close()
	rig.Must(f.t, e.Load(doc))
	report(visit{Edge: (*edge.Edge)(e), t: f.t})
	recorder.Close(f.t.Context())
	rig.Equal(f.t, "the edge's last error", recorder.Status().Sinks[0].LastError, "")
}

func (v visit) report(flag string, who edge.Context, conversions, errors int64) {
	rig.Must(v.t, v.ReportContextOutcome(edge.ContextOutcome{Flag: flag, Context: who, Conversions: conversions, Errors: errors}))
}

// each reports for the users from one number up to another, on the flag f.
func (v visit) each(from, to int, conversions, errors int64) {
	for n := from; n < to; n++ {
		v.report("f", edge.Context{"userId": fmt.Sprint("u", n)}, conversions, errors)
	}
}

func (f *fixture) usage(key string) *api.Usage {
	f.t.Helper()
	return rig.Decode[*api.Usage](f.t, f.must("GET /features/"+key+"/analytics?range=1h", "").Body)
}

// sums gives a test's units, conversions and errors.
func sums(c *api.Comparison) (all [3]int64) {
	for _, arm := range c.Variants {
		all = [3]int64{all[0] + arm.Total, all[1] + arm.Conversions, all[2] + arm.Errors}
	}
	return all
}

const aAgainstB = "variants: [{name: a, weight: 1}, {name: b, weight: 1}]"

func TestAUnitCountsOnceWhereItWasFirstSeen(t *testing.T) {
	t.Parallel()
	both(t, "flags: {f: {rollout: {percentage: 20}}}", func(f *fixture) {
		early := f.state().Document
		f.visit(func(v visit) { v.each(0, 500, 0, 0); v.each(0, 500, 0, 0); v.each(0, 50, 3, 0) })
		before := f.usage("f").Experiment.Variants
		f.must("PATCH /features/f", `{"percentage":80}`)
		f.pass(time.Hour)
		f.visit(func(v visit) { v.each(0, 500, 0, 0); v.each(40, 100, 1, 0); v.each(90, 110, 0, 2) })
		x := f.usage("f").Experiment
		rig.Equal(f.t, "units, conversions and errors", sums(x), [3]int64{500, 100, 20})
		rig.Equal(f.t, "the arms", []int64{x.Variants[0].Total, x.Variants[1].Total}, []int64{before[0].Total, before[1].Total})
		rig.Equal(f.t, "the test", []any{x.Default, x.Basis, x.Periods}, []any{"off", "contexts", 1})

		// An edge that was cut off saw these first, and delivers last.
		f.visit(func(v visit) { v.each(500, 1000, 1, 0) })
		rig.Equal(f.t, "periods", f.usage("f").Experiment.Periods, 2)
		f.pass(-time.Minute)
		f.visitWith(early, func(v visit) { v.each(500, 1000, 0, 0) })
		x = f.usage("f").Experiment
		rig.Equal(f.t, "units, conversions and errors", sums(x), [3]int64{1000, 600, 20})
		rig.Equal(f.t, "whether most are off", x.Variants[0].Total > 750, true)
	})
}

func TestWhoIsLeftOutAndWhy(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, `flags: {f: {`+aAgainstB+`, rollout: {percentage: 50, excludeTenants: [acme]},
		overrides: [{level: user, id: vip, value: b}], rules: [{conditions: [{attribute: staff, operator: exists}], value: b}]}}`)
	f.visit(func(v visit) {
		v.each(0, 100, 0, 0)
		for _, who := range []edge.Context{{"userId": "vip"}, {"userId": "s", "staff": true}, {"userId": "t", "tenantId": "acme"}, {}} {
			v.report("f", who, 0, 0)
			v.report("f", who, 0, 0)
		}
	})
	x := f.usage("f").Experiment
	leftOut := map[string]int64{}
	for _, left := range x.LeftOut {
		leftOut[left.Reason] = left.Total
	}
	rig.Equal(t, "left out", leftOut, map[string]int64{
		"user_override": 1, "rule": 1, "tenant_excluded": 1, "missing_identity": 2, "not_in_rollout": 100 - x.Users(),
	})
}

func TestAFinishedTestIsKept(t *testing.T) {
	t.Parallel()
	both(t, "flags: {}", func(f *fixture) {
		for n, c := range []struct{ route, body, endedBy string }{
			{"PATCH /features/f", `{"variants":[{"name":"a"},{"name":"b","weight":100}]}`, "everyone was given the same result"},
			{"PATCH /features/f", `{"variants":[{"name":"a","weight":1},{"name":"b","weight":1,"value":"new"}]}`, "the variants were changed"},
			{"PATCH /features/f", `{"rollout":{"percentage":100,"seed":"x"}}`, "the bucketing was changed"},
			{"POST /features/f/restart-test", "", "it was restarted"},
			{"POST /features/f/rollback", "", "everyone was given the same result"},
			{"POST /features/f/kill", "", "the flag was killed"},
			{"POST /import?liftKills=true", "flags: {}", "the flag was deleted"},
		} {
			f.must("POST /import?liftKills=true", "flags: {f: {"+aAgainstB+"}}")
			old := f.state().Document
			f.visit(func(v visit) { v.each(0, 10+n, 0, 0) })
			dryRun := map[bool]string{true: "&", false: "?"}[strings.Contains(c.route, "?")] + "dryRun=true"
			f.must(c.route+dryRun, c.body, fmt.Sprintf("this ends the test of f, which has %d users; its result is kept", 10+n))
			f.must(c.route, c.body)
			if c.endedBy == "the flag was deleted" {
				f.must("POST /features/f/restore", "")
			}
			f.visitWith(old, func(v visit) { v.each(0, 5, 1, 0) })
			past := f.usage("f").PastExperiments
			rig.Equal(f.t, c.route, []any{len(past), past[0].EndedBy, sums(past[0])}, []any{n + 1, c.endedBy, [3]int64{int64(10 + n), 5, 0}})
			rig.Equal(f.t, "its dates", past[0].Since > 0 && past[0].Until >= past[0].Since, true)
		}
	})
}

func TestATestEndsWithItsScheduleOrItsFlag(t *testing.T) {
	t.Parallel()
	both(t, "flags: {}", func(f *fixture) {
		end := f.now().Add(day).Truncate(day).Add(day + 30*time.Minute).UTC()
		f.must("POST /import", strings.ReplaceAll(`flags:
  f: {rollout: {percentage: 50, schedule: [{at: END, percentage: 100}]}}
  expiring: {`+aAgainstB+`, expiresAt: END}
  totals: {rollout: {percentage: 50, schedule: [{at: END, percentage: 100}]}}
  split: {`+aAgainstB+`, rollout: {percentage: 50, schedule: [{at: END, percentage: 100}]}}`, "END", end.Format(time.RFC3339)))
		old := f.state().Document
		report := func(from int, totals ...edge.Outcome) {
			f.visitWith(old, func(v visit) {
				for n := from; n < from+100; n++ {
					for _, key := range []string{"f", "expiring", "split"} {
						v.report(key, edge.Context{"userId": fmt.Sprint("u", n)}, 1, 0)
					}
				}
				for _, outcome := range totals {
					rig.Must(f.t, v.ReportOutcome(outcome))
				}
			})
		}
		on := edge.Outcome{Flag: "totals", Total: 10_000, Conversions: 1400}
		f.pass(end.Add(-10 * time.Minute).Sub(f.now()))
		report(0, on, edge.Outcome{Flag: "totals", Off: true, Total: 10_000, Conversions: 1000})
		rig.Equal(f.t, "finished tests before the end", len(f.usage("f").PastExperiments), 0)
		f.pass(20 * time.Minute)
		report(100, on)

		check := func(when string) {
			const bySchedule = "the schedule gave everyone the same result"
			for key, want := range map[string][]any{
				"f": {bySchedule, int64(100), 0}, "expiring": {"the flag expired", int64(100), 0}, "totals": {bySchedule, int64(20_000), 0},
			} {
				past := f.usage(key).PastExperiments
				rig.Equal(f.t, key+": finished tests "+when, len(past), 1)
				rig.Equal(f.t, key+" "+when, []any{past[0].EndedBy, past[0].Users(), len(past[0].LeftOut)}, want)
				rig.Equal(f.t, key+": its end "+when, past[0].Until.Time(), end)
			}
			rig.Equal(f.t, "the winner "+when, f.usage("totals").PastExperiments[0].Winner, "on")
			rig.Equal(f.t, "a split goes on at 100%", len(f.usage("split").PastExperiments), 0)
		}
		check("with no write")
		f.refused("POST /features/f/restart-test", "", 409, "no test to restart")

		f.must("PATCH /features/f", `{"percentage":30}`)
		f.must("PATCH /features/expiring", `{"owner":"x"}`)
		f.must("PATCH /features/totals", `{"rollout":null,"default":true}`)
		report(200, on)
		check("after a write, and reports from an edge that has not seen it")
		f.visit(func(v visit) { v.each(300, 310, 0, 0) })
		rig.Equal(f.t, "the next test's users", f.usage("f").Experiment.Users(), 10)

		f.pass(10 * day)
		rig.Must(f.t, f.registry.Tidy(f.t.Context()))
		check("once outcomes are summed by the day")
	})
}

func TestWhatEndsNoTest(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, "flags: {f: {"+aAgainstB+"}, plain: {}}")
	f.visit(func(v visit) { v.each(0, 10, 0, 0) })
	for _, patch := range []string{`{"owner":"x"}`, `{"rollout":{"percentage":30}}`, `{"variants":[{"name":"a","weight":9},{"name":"b","weight":1}]}`} {
		if answer := f.must("PATCH /features/f", patch).Body; strings.Contains(answer, "the test of") {
			t.Error(answer)
		}
		rig.Equal(t, patch, f.usage("f").Experiment.Users(), 10)
	}
	f.refused("POST /features/plain/restart-test", "", 409, "no test to restart")
	f.must("PATCH /features/f", `{"requiresApproval":true}`)
	f.refused("POST /features/f/restart-test", "", 428, "approval")
}

func TestUnitsAreErasedAndExpire(t *testing.T) {
	t.Parallel()
	both(t, "flags: {f: {"+aAgainstB+"}}", func(f *fixture) {
		stored := func() (n int) {
			rig.Must(f.t, f.registry.Tidy(f.t.Context()))
			rig.Must(f.t, f.db.Open(f.t).QueryRow("SELECT COUNT(*) FROM units").Scan(&n))
			return n
		}
		for test := range 3 {
			f.must("POST /features/f/restart-test", "")
			f.visit(func(v visit) { v.each(10*test, 10*test+10, 1, 0) })
		}
		rig.Equal(f.t, "the units of the last two tests", stored(), 20)
		f.must("DELETE /users/u25/samples", "")
		rig.Equal(f.t, "after an erasure", []any{stored(), sums(f.usage("f").Experiment)}, []any{19, [3]int64{9, 9, 0}})

		f.pass(91 * day)
		rig.Equal(f.t, "after 90 days", stored(), 0)
		f.visit(func(v visit) { v.each(0, 100, 0, 0) })
		x := f.usage("f").Experiment
		rig.Equal(f.t, "the test", []any{stored(), x.Users(), x.Warnings}, []any{0, int64(9), []string{"the test stopped counting 90 days after its first outcome"}})
		rig.Equal(f.t, "finished tests", len(f.usage("f").PastExperiments), 2)
		f.pass(310 * day)
		stored()
		rig.Equal(f.t, "finished tests after 400 days", len(f.usage("f").PastExperiments), 0)
	})
}

func TestTotalsNameNoWinnerWhereTheyCannotTell(t *testing.T) {
	t.Parallel()
	const staff = "rules: [{conditions: [{attribute: staff, operator: exists}], value: b}]"
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, strings.ReplaceAll(`flags:
  fair: {AB}
  edited: {AB}
  misfit: {AB}
  rule: {AB, `+staff+`}
  override: {AB, overrides: [{level: user, id: u, value: b}]}
  tenants: {AB, rollout: {percentage: 100, by: tenantId}}
  weights: {AB}
  step: {AB, rollout: {percentage: 50, schedule: [{at: `+time.Now().Add(time.Hour).Format(time.RFC3339)+`, percentage: 90}]}}`, "AB", aAgainstB))
	want := map[string]string{
		"fair": "b is winning", "edited": "b is winning", "misfit": "do not fit the weights", "rule": "rules, overrides", "override": "rules, overrides",
		"tenants": "bucketed by tenantId", "weights": "mix periods", "step": "mix periods",
	}
	report := func(v visit) {
		for key := range want {
			b := edge.Outcome{Flag: key, Variant: "b", Total: 10_000, Conversions: 1400}
			if key == "misfit" {
				b.Total, b.Conversions = 7000, 1000
			}
			rig.Must(t, v.ReportOutcome(edge.Outcome{Flag: key, Variant: "a", Total: 10_000, Conversions: 1000}))
			rig.Must(t, v.ReportOutcome(b))
		}
	}
	f.visit(report)
	f.must("PATCH /features/weights", `{"variants":[{"name":"a","weight":51},{"name":"b","weight":49}]}`, "restart it afterwards")
	rig.Equal(t, "before any later report", f.usage("weights").Experiment.Winner, "b")
	f.must("PATCH /features/edited", `{"owner":"x"}`)
	f.pass(2 * time.Hour)
	f.visit(report)
	for key, verdict := range want {
		x := f.usage(key).Experiment
		rig.Contains(t, x.Verdict, verdict, "rests on the caller's counts")
		rig.Equal(t, "whether "+key+" has a winner", x.Winner != "", verdict == "b is winning")
	}
}

func TestARollbackOntoTheFailureIsHeldBack(t *testing.T) {
	t.Parallel()
	const guard = "autoRollback: {errorRate: 5, minSamples: 100, window: 5m}"
	type runs struct {
		variant       string
		off           bool
		errors, total int64
	}
	cases := map[string]struct {
		flag   string
		runs   []runs
		killed bool
	}{
		"control":       {aAgainstB, []runs{{"a", false, 20, 100}, {"b", false, 0, 100}}, false},
		"control-alone": {aAgainstB, []runs{{"a", false, 5, 100}}, false},
		"off":           {"default: true", []runs{{"", false, 60, 1000}, {"", true, 300, 1000}}, false},
		"b":             {aAgainstB, []runs{{"a", false, 0, 100}, {"b", false, 20, 100}}, true},
		"both":          {aAgainstB, []runs{{"a", false, 22, 100}, {"b", false, 20, 100}}, true},
		"on":            {"default: true", []runs{{"", false, 60, 1000}, {"", true, 65, 1000}}, true},
		"few-off":       {"default: true", []runs{{"", false, 60, 1000}, {"", true, 3, 3}}, true},
		// A kill serves the variant that is false, whichever is the default.
		"booleans": {
			"default: a, variants: [{name: a, weight: 1, value: true}, {name: b, weight: 1, value: false}]",
			[]runs{{"a", false, 20, 100}, {"b", false, 0, 100}}, true,
		},
	}
	document := "flags:\n"
	for key, c := range cases {
		document += fmt.Sprintf("  %q: {%s, %s}\n", key, c.flag, guard)
	}
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		h := newHook(t)
		f := start(t, db, h.options(), document)
		for range 2 {
			f.visit(func(v visit) {
				for key, c := range cases {
					for _, r := range c.runs {
						rig.Must(t, v.ReportOutcome(edge.Outcome{Flag: key, Variant: r.variant, Off: r.off, Total: r.total, Errors: r.errors}))
					}
				}
			})
		}
		notices := strings.Join(h.all(f), "\n")
		for key, c := range cases {
			flag := f.must("GET /features/"+key, "", fmt.Sprintf(`"killSwitch":%v`, c.killed)).Body
			rig.Equal(t, "a warning on "+key, strings.Contains(flag, "but it was not killed"), !c.killed)
		}
		rig.Equal(t, "alerts in "+notices, strings.Count(notices, `"event":"auto-rollback-held"`), 3)
		rig.Contains(t, notices, "a kill would give everyone off, which failed 300 of 1000 runs, against 60 of 1000")

		f.pass(6 * time.Minute)
		f.visit(func(v visit) { rig.Must(t, v.Report("off", true, 100, 5)) })
		f.must("GET /features/off", "", `"killSwitch":true`)
	})
}

func TestOutcomesWithContextsRollBackAtTheLimit(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, "flags: {f: {default: true, autoRollback: {errorRate: 5, minSamples: 100, window: 5m}}}")
	f.visit(func(v visit) { v.Enabled("f", nil) })
	f.must("GET /features/f", "", "is being evaluated, but no outcomes have arrived")
	f.visit(func(v visit) { v.each(0, 100, 0, 0); v.each(0, 100, 1, 0) })
	f.visit(func(v visit) { v.each(0, 4, 0, 1) })
	u := f.usage("f")
	rig.Equal(t, "runs, errors and the warning", []any{u.Enabled.Total, u.Enabled.Errors, u.RollbackWarning}, []any{int64(100), int64(4), ""})
	f.must("GET /features/f", "", `"killSwitch":false`)
	f.visit(func(v visit) { v.each(4, 5, 0, 1) })
	f.must("GET /audit?flag=f", "", "5 of 100 runs failed")
	var units int
	rig.Must(t, f.db.Open(t).QueryRow("SELECT COUNT(*) FROM units").Scan(&units))
	rig.Equal(t, "units stored with no test running", units, 0)
}
