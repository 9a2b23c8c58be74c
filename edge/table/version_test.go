package table_test

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func versionsOf(compiled *table.Table) map[string]string {
	versions := map[string]string{}
	for number, key := range compiled.Keys() {
		versions[key] = compiled.Version(int32(number))
	}
	return versions
}

func resultsOf(t *testing.T, compiled *table.Table, p probe) map[string]table.Result {
	var e table.Evaluator
	bind(t, &e, compiled, p.context, p.now)
	results := map[string]table.Result{}
	for _, id := range e.EvaluateAll(nil) {
		results[compiled.Results()[id].Key] = compiled.Results()[id]
	}
	return results
}

// readsTheSame is true if two documents share the flag and all that it names.
func readsTheSame(a, b *flagset.Document, key string) bool {
	f := a.Flags[key]
	if f != b.Flags[key] {
		return false
	}
	for _, rule := range f.Rules {
		for _, c := range rule.Conditions {
			operator, _ := c.Operator.Positive()
			if operator == flagset.InSegment && a.Segments[c.Values.At(0).Text] != b.Segments[c.Values.At(0).Text] {
				return false
			}
		}
	}
	return !slices.ContainsFunc(f.Requires, func(r flagset.Requirement) bool { return !readsTheSame(a, b, r.Flag) })
}

// withTenantsMoved puts every tenant of the random contexts on one plan, which a series by itself seldom does.
func withTenantsMoved(frozen *flagset.Frozen, to string) *flagset.Frozen {
	doc := *frozen.Document()
	doc.Plans = map[string]*flagset.Plan{to: {}}
	for name, plan := range frozen.Document().Plans {
		doc.Plans[name] = &flagset.Plan{Features: plan.Features}
	}
	doc.Plans[to].Tenants = []string{"acme", "globex", "initech", "7"}
	return frozen.Next(&doc, flagset.Names{Plans: slices.Collect(maps.Keys(doc.Plans))})
}

func TestEqualVersionsMeanEqualResultsAndOtherWritesLeaveAVersionAlone(t *testing.T) {
	kept, changed := 0, 0
	for seed := range 20 {
		s := flagtest.NewSeries(seed)
		var forced table.Forced
		served := table.Update(nil, s.Frozen, forced, nil)
		for step := range 30 {
			where := fmt.Sprintf("seed %d, step %d", seed, step)
			if s.IntN(5) == 0 {
				s.Frozen = withTenantsMoved(s.Frozen, []string{"free", "pro", "team"}[s.IntN(3)])
			} else {
				s.Change()
			}
			isForcedAnew := s.IntN(12) == 0
			if isForcedAnew {
				forced = table.Forced{fmt.Sprint("f", s.IntN(12)): []string{"on", "off", "b", "50%", "0%"}[s.IntN(5)]}
			}
			earlier := served
			served = table.Update(earlier, s.Frozen, forced, nil)
			was, is := versionsOf(earlier), versionsOf(served)
			samePlans := !isForcedAnew && maps.Equal(earlier.Document().Plans, served.Document().Plans)
			for key := range is {
				if was[key] == is[key] {
					kept++
					continue
				}
				changed++
				if samePlans && readsTheSame(served.Document(), earlier.Document(), key) {
					t.Fatalf("%s: %s has another version, though nothing that it reads has changed", where, key)
				}
			}
			for range 12 {
				context, then, now := flagtest.JSON(s.ListedContext()), s.Time(), s.Time()
				before := resultsOf(t, earlier, probe{context: context, now: then})
				after := resultsOf(t, served, probe{context: context, now: then})
				later := resultsOf(t, served, probe{context: context, now: now})
				named := served.ChangedFlags(earlier, then, now, nil)
				for _, key := range slices.Concat(earlier.Keys(), served.Keys()) {
					if was[key] == is[key] {
						flagtest.Equal(t, where+": with one version", after[key], before[key])
					}
					if !slices.Contains(named, key) {
						flagtest.Equal(t, where+": not named as changed", later[key], before[key])
					}
				}
			}
		}
	}
	if kept < 2000 || changed < 500 {
		t.Errorf("%d versions were kept and %d changed", kept, changed)
	}
}

func TestAVersionIsTheSameInYAMLAndJSONAndInEveryProcess(t *testing.T) {
	const asYAML = `
segments:
  staff: {match: all, conditions: [{attribute: email, operator: ends_with, value: "@example.com"}]}
flags:
  f:
    description: Only this one has a description
    expiresAt: 2030-01-01T01:00:00+01:00
    stage: general
    overrides: [{level: user, id: 7, value: on}, {level: tenant, id: acme, value: off, reason: asked}]
    rules: [{id: rule-1, conditions: [{operator: in_segment, value: staff}]}]
    rollout: {percentage: 25%, by: targetingKey, seed: f, hash: xxh64}`
	const asJSON = `{"flags": {"a": {}, "f": {"rollout": {"percentage": 25}, "expiresAt": "2030-01-01",
		"overrides": [{"level": "tenant", "id": "acme", "value": false}, {"level": "user", "id": "7", "value": true}],
		"rules": [{"conditions": [{"operator": "in_segment", "value": "staff"}]}]}},
		"segments": {"staff": {"conditions": [
			{"attribute": "email", "operator": "ends_with", "value": "@example.com"}]}}}`
	for _, document := range []string{asYAML, asJSON} {
		flagtest.Equal(t, "the version", versionsOf(compile(t, document))["f"], "8b4dddca59413b5b")
	}
}

const everyField = `
plans:
  pro: {features: [f], tenants: [acme], description: one}
  team: {features: [other], tenants: [globex]}
segments:
  staff: {match: any, conditions: [{attribute: x, operator: in, value: [a, b, c, d, e, f, g, h, 1, true]}]}
  unread: {conditions: [{attribute: unread, operator: exists}]}
flags:
  other: {default: false}
  base: {requires: [root], default: true, owner: ann}
  root: {rollout: {percentage: 10}, killSwitch: false}
  f:
    name: First
    default: a
    variants: [{name: a, weight: 1, value: 10}, {name: b, weight: 2, value: 20}]
    active: true
    minVersion: "1.0"
    entitlement: true
    requires: [{flag: base, value: true}]
    expiresAt: 2031-01-01
    overrides:
      - {level: user, id: u1, value: b, expiresAt: 2030-01-01, reason: asked}
      - {level: tenant, id: t1, value: false}
      - {level: user, id: idle, value: true, active: false}
    overrideOrder: user-first
    userOptIn: true
    stage: beta
    rules:
      - id: r1
        match: all
        percentage: 30
        value: a
        conditions:
          - {operator: in_segment, value: staff}
          - {attribute: y, operator: equals, value: "5", ignoreCase: false}
      - {enabled: false, conditions: [{attribute: skipped, operator: exists}]}
    rollout:
      percentage: 40
      by: userId
      seed: wave
      sticky: true
      hash: xxh64
      includeTenants: [in]
      excludeTenants: [out]
      schedule: [{at: 2029-01-01, percentage: 60, name: more}]
`

func TestAVersionChangesWithEachFieldThatDecidesAndWithNoOther(t *testing.T) {
	versionWith := func(edit string) string {
		old, replacement, _ := strings.Cut(edit, " > ")
		if strings.Count(everyField, old) != 1 {
			t.Fatalf("%q is not in the document once", old)
		}
		return versionsOf(compile(t, strings.Replace(everyField, old, replacement, 1)))["f"]
	}
	original := versionsOf(compile(t, everyField))["f"]
	edits := map[string]string{original: "the original"}
	for _, edit := range []string{
		"features: [f] > features: []", "[other] > [other, f]", "[acme] > [initech]", "[globex] > []",
		"  pro: >   max:",
		"h, 1 > i, 1", "h, 1 > h, '1'", "1, true] > 1, false]", "attribute: x > attribute: z",
		"match: any > match: all",
		"percentage: 10 > percentage: 11", "killSwitch: false > killSwitch: true",
		"base, value: true > base, value: false",
		"default: a > default: b", "weight: 2 > weight: 3", "value: 20 > value: 21", "active: true > active: false",
		"active: true > killSwitch: true", `"1.0" > "1.1"`, "entitlement: true > entitlement: false", "2031 > 2032",
		"user, id: u1 > plan, id: u1", "u1 > u2", "value: b > value: a", "2030 > 2028", ", active: false > ",
		"user-first > tenant-first", "userOptIn: true > userOptIn: false", "beta > internal", "r1 > r2",
		"match: all > match: any", "percentage: 30 > percentage: 0", "percentage: 30 > percentage: 100",
		"value: a > value: b", "in_segment > not_in_segment", "value: staff > value: unread", `"5" > 5`,
		"equals > not_equals", "ignoreCase: false > ignoreCase: true", "enabled: false > enabled: true",
		"percentage: 40 > percentage: 41", "by: userId > by: tenantId", "wave > tide", "xxh64 > java31",
		"sticky: true > sticky: false", "[in] > [in, too]", "[out] > []", "2029 > 2028",
		"percentage: 60 > percentage: 61",
	} {
		version := versionWith(edit)
		if same, exists := edits[version]; exists {
			t.Errorf("%s gives the version of %s", edit, same)
		}
		edits[version] = edit
	}
	for _, edit := range []string{
		"description: one > description: two", "[other] > [root]", "attribute: unread > attribute: z", "ann > bob",
		"default: false > default: true", "First > Second", "asked > told", "idle > busy", "skipped > z", "more > most",
		"name: First > clientVisible: true", "a, b, c > c, b, a",
	} {
		flagtest.Equal(t, edit, versionWith(edit), original)
	}
}

func TestAPlansTenantsAreInTheVersionsOfOnlyTheFlagsThatReadThePlan(t *testing.T) {
	const document = `
plans: {pro: {tenants: [%s]}}
segments: {paid: {conditions: [{attribute: plan, operator: equals, value: pro}]}}
flags:
  by_plan: {rollout: {percentage: 50, by: plan}}
  follows: {default: true, requires: [segment]}
  killed: {killSwitch: true, entitlement: true}
  override: {overrides: [{level: plan, id: pro, value: true}]}
  rule: {rules: [{conditions: [{attribute: plan, operator: exists}]}]}
  segment: {rules: [{conditions: [{operator: in_segment, value: paid}]}]}
  tenant: {overrides: [{level: tenant, id: acme, value: true}]}`
	before, after := compile(t, fmt.Sprintf(document, "")), compile(t, fmt.Sprintf(document, "acme"))
	flagtest.Equal(t, "changed", after.ChangedFlags(before, flagtest.Now, flagtest.Now, nil),
		[]string{"by_plan", "follows", "override", "rule", "segment"})
}

func TestANewFieldIsWeighedForTheVersion(t *testing.T) {
	counts := map[string]int{}
	for _, part := range []any{
		flagset.Flag{}, flagset.Variant{}, flagset.Requirement{}, flagset.Override{}, flagset.Rule{},
		flagset.Condition{}, flagset.Rollout{}, flagset.ScheduleStep{}, flagset.Segment{}, flagset.Plan{},
	} {
		counts[reflect.TypeOf(part).Name()] = reflect.TypeOf(part).NumField()
	}
	const advice = "fields; if a new one decides answers, add it to version.go and fallback.go"
	flagtest.Equal(t, advice, counts, map[string]int{
		"Flag": 23, "Variant": 3, "Requirement": 2, "Override": 6, "Rule": 7,
		"Condition": 4, "Rollout": 8, "ScheduleStep": 3, "Segment": 3, "Plan": 3,
	})
}

func TestChangedFlagsNamesWhatCameWentOrWasMovedByTheTime(t *testing.T) {
	const timed = `
  expires: {default: true, expiresAt: 2030-01-01}
  follows: {default: true, requires: [steps]}
  killed: {killSwitch: true, expiresAt: 2030-01-01}
  later: {expiresAt: 2040-01-01}
  override: {overrides: [{level: user, id: u, value: true, expiresAt: 2030-01-01}]}
  steps: {rollout: {percentage: 0, schedule: [{at: 2030-01-01, percentage: 100}]}}`
	before := compile(t, "flags:\n  a: {}\n  m: {}\n  z: {}"+timed)
	after := compile(t, "flags:\n  b: {}\n  m: {default: true}"+timed)
	step := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	moved := []string{"expires", "follows", "override", "steps"}
	written := []string{"a", "b", "m", "z"}
	flagtest.Equal(t, "by a write", after.ChangedFlags(before, step, step.Add(time.Hour), nil), written)
	flagtest.Equal(t, "by the time", after.ChangedFlags(after, flagtest.Now, step, nil), moved)
	flagtest.Equal(t, "by a clock that is set back", after.ChangedFlags(after, step, flagtest.Now, nil), moved)
}

// With -race, this shows any write to what another request reads.
func TestManyAskATableForItsVersionsAtOnce(t *testing.T) {
	want := versionsOf(compile(t, everyField))
	compiled := compile(t, everyField)
	var asking sync.WaitGroup
	for range 8 {
		asking.Go(func() { flagtest.Equal(t, "versions", versionsOf(compiled), want) })
	}
	asking.Wait()
}

func TestTheFirstVersionAfterAChangeReadsNoLongList(t *testing.T) {
	frozen := largeDocument(1000, 100_000, 200_000)
	served := table.Update(nil, frozen, nil, nil)
	was := versionsOf(served)
	for _, key := range []string{"many", "many", "inline", "inline"} {
		frozen = withFlag(frozen, key, func(f *flagset.Flag) { f.KillSwitch = !f.KillSwitch })
		pauses := 0
		kib := rig.Allocated(func() {
			served = table.Update(served, frozen, nil, func() { pauses++ })
			number, _ := served.Find(key, false)
			served.Fallback(number, flagtest.Now)
		}) >> 10
		if kib > 50 || pauses > 3 {
			t.Errorf("a change to %s allocates %d KiB, and pauses %d times", key, kib, pauses)
		}
	}
	flagtest.Equal(t, "versions once the kills are lifted", versionsOf(served), was)
}
