package table_test

import (
	"cmp"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
)

type probe struct {
	context []byte
	now     time.Time
}

var ownForms = []table.Form{table.Member, table.OFREP, table.Keyed, table.Boolean, table.Value}

// observe gives all that a caller can learn of a table, by name.
func observe(t *testing.T, compiled *table.Table, probes []probe, forms []table.Form) map[string]any {
	seen := map[string]any{
		"keys":       slices.Concat([]string{}, compiled.Keys()),
		"public":     fmt.Sprint(compiled.Flags(true)),
		"attributes": compiled.Attributes(),
		"warnings":   compiled.Warnings(),
		"any costly": compiled.AnyCostly(),
	}
	var boundaries []time.Time
	for at, exists := compiled.NextBoundary(time.Time{}); exists; at, exists = compiled.NextBoundary(at) {
		boundaries = append(boundaries, at)
	}
	seen["boundaries"] = boundaries
	var e table.Evaluator
	for _, p := range probes {
		where := fmt.Sprintf("%s at %v: ", p.context, p.now)
		bind(t, &e, compiled, p.context, p.now)
		swept := e.EvaluateAll(nil)
		for _, form := range forms {
			text, sum := compiled.Render(nil, &table.Envelope{Form: form}, swept, nil)
			seen[fmt.Sprint(where, "form ", form)] = []any{string(text), sum, compiled.Size(form, swept)}
		}
		seen[where+"sample"] = string(e.AppendContext(nil, nil))
		bind(t, &e, compiled, p.context, p.now)
		for _, key := range compiled.Keys() {
			number, _ := compiled.Find(key, false)
			explanation := e.Explain(number)
			for _, step := range explanation.Steps {
				forgetValues(step.Conditions)
			}
			results := compiled.Results()
			seen[where+key] = []any{
				results[e.Evaluate(number)], results[swept[number]], explanation, e.Placement(number), compiled.Costly(number),
				compiled.Version(number), compiled.Fallback(number, p.now),
			}
		}
	}
	return seen
}

// forgetValues leaves out the document's own lists, whose chunks depend on how they came about.
func forgetValues(conditions []table.ExplainedCondition) {
	for i := range conditions {
		conditions[i].Condition.Values = flagset.ListOf(flagset.Literal{Text: fmt.Sprint(conditions[i].Condition.Values.Len())})
		forgetValues(conditions[i].Conditions)
	}
}

func sameObservations(t *testing.T, where string, got, want map[string]any) {
	t.Helper()
	for name := range want {
		flagtest.Equal(t, where+": "+name, got[name], want[name])
	}
}

func agreesWithPlain(t *testing.T, where string, compiled *table.Table, context flagtest.Object, now time.Time) {
	var e table.Evaluator
	bind(t, &e, compiled, flagtest.JSON(context), now)
	want := newPlain(compiled.Document(), context, now)
	for _, id := range e.EvaluateAll(nil) {
		r := compiled.Results()[id]
		flagtest.Equal(t, where+": "+r.Key, verdict{r.Enabled, r.Variant, string(r.Source), r.RuleID}, want.evaluate(r.Key))
	}
}

// plainBoundaries lists the times in the flags and overrides that are in force.
func plainBoundaries(doc *flagset.Document) (times []time.Time) {
	add := func(at time.Time) {
		if !at.IsZero() {
			times = append(times, at.UTC())
		}
	}
	for _, f := range doc.Flags {
		if f.KillSwitch || bool(f.Inactive) {
			continue
		}
		add(f.ExpiresAt)
		for o := range f.Overrides.Values() {
			if !o.Inactive {
				add(o.ExpiresAt)
			}
		}
		for _, step := range cmp.Or(f.Rollout, &flagset.Rollout{}).Schedule {
			add(step.At)
		}
	}
	slices.SortFunc(times, time.Time.Compare)
	return slices.CompactFunc(times, time.Time.Equal)
}

func TestATableBuiltFromDifferencesEqualsAFreshOne(t *testing.T) {
	type version struct {
		table  *table.Table
		probes []probe
		want   map[string]any
	}
	extended := 0
	for seed := range 20 {
		s := flagtest.NewSeries(seed)
		frozen, err := flagset.ParseFrozen(s.Frozen.JSON(), flagset.Reading{})
		rig.Must(t, err)
		var forced table.Forced
		served := table.Update(nil, frozen, forced, nil)
		var versions []version
		for step := range 30 {
			where := fmt.Sprintf("seed %d, step %d", seed, step)
			frozen, err = frozen.Apply(s.Change().Line, nil)
			rig.Must(t, err)
			earlier := served
			switch s.IntN(25) {
			case 0:
				earlier = earlier.Compact(nil)
			case 1:
				forced = table.Forced{"f0": "on", "a1": "off", "f.1": "50%"}
			case 2, 3, 4:
				if len(versions) > 0 {
					// A second table is made from one parent, which may be many changes behind.
					earlier = versions[s.IntN(len(versions))].table
				}
			}
			served = table.Update(earlier, frozen, forced, nil)
			if served.Extends(earlier) {
				extended++
			}
			v := version{table: served}
			for range 4 {
				context, now := s.ListedContext(), s.Time()
				v.probes = append(v.probes, probe{context: flagtest.JSON(context), now: now})
				if forced == nil {
					agreesWithPlain(t, where, served, context, now)
				}
			}
			fresh, err := table.Compile(s.Frozen.Document(), forced)
			rig.Must(t, err)
			// Some forms are first asked for in a table that has a past.
			forms := ownForms[:min(1+step/3, len(ownForms))]
			v.want = observe(t, fresh, v.probes, forms)
			sameObservations(t, where, observe(t, served, v.probes, forms), v.want)
			if forced == nil {
				flagtest.Equal[any](t, where+": the document's boundaries", v.want["boundaries"], plainBoundaries(fresh.Document()))
			}
			sameDiff(t, where, earlier, served, fresh, v.probes)
			versions = append(versions, v)
		}
		for step, v := range versions {
			sameObservations(t, fmt.Sprintf("seed %d, step %d, at the end", seed, step), observe(t, v.table, v.probes, ownForms), v.want)
		}
	}
	if extended < 450 {
		t.Errorf("only %d tables shared their parent's results", extended)
	}
}

func sameDiff(t *testing.T, where string, before, updated, fresh *table.Table, probes []probe) {
	diff := func(after *table.Table) *table.Diff {
		differ := table.NewDiffer(before, after, flagtest.Now)
		for _, p := range probes {
			var c table.Context
			rig.Must(t, c.AddJSON(p.context))
			differ.Add(&c)
		}
		return differ.Diff()
	}
	flagtest.Equal(t, where+": the diff", diff(updated), diff(fresh))
}

// With -race, this shows any write to memory that another table reads.
func TestTablesAreMadeFromOneParentWhileItIsRead(t *testing.T) {
	for seed := range 8 {
		s := flagtest.NewSeries(seed)
		parent := table.Update(nil, s.Frozen, nil, nil)
		probes := []probe{{context: flagtest.JSON(s.ListedContext()), now: s.Time()}}
		want := observe(t, parent, probes, ownForms)
		var running sync.WaitGroup
		children := make([]*table.Table, 4)
		for i := range children {
			s.Change()
			frozen := s.Frozen
			running.Go(func() { children[i] = table.Update(parent, frozen, nil, runtime.Gosched) })
		}
		sameObservations(t, "the parent", observe(t, parent, probes, ownForms), want)
		running.Wait()
		for _, child := range children {
			fresh, err := table.Compile(child.Document(), nil)
			rig.Must(t, err)
			sameObservations(t, "a child", observe(t, child, probes, ownForms), observe(t, fresh, probes, ownForms))
		}
	}
}

func withFlag(frozen *flagset.Frozen, key string, edit func(*flagset.Flag)) *flagset.Frozen {
	doc := *frozen.Document()
	doc.Flags = maps.Clone(doc.Flags)
	if edit == nil {
		delete(doc.Flags, key)
	} else {
		f := &flagset.Flag{}
		if before := doc.Flags[key]; before != nil {
			*f = *before
		}
		edit(f)
		doc.Flags[key] = f
	}
	return frozen.Next(&doc, flagset.Names{Flags: []string{key}})
}

func withSegmentIDs(frozen *flagset.Frozen, splice flagset.Splice[flagset.Literal]) *flagset.Frozen {
	doc := *frozen.Document()
	ids := doc.Segments["many"].Conditions[0]
	ids.Values = ids.Values.Spliced(splice)
	doc.Segments = map[string]*flagset.Segment{"many": {Conditions: []flagset.Condition{ids}}}
	return frozen.Next(&doc, flagset.Names{Segments: []string{"many"}})
}

// largeDocument has a flag "many" whose overrides each expire at their own time, and a segment "many" that a tenth of
// the flags read.
func largeDocument(flags, overrides, ids int) *flagset.Frozen {
	doc := workload.Document(flags, 20)
	many := make([]flagset.Override, overrides)
	for n := range many {
		expiry := flagtest.Now.Add(time.Duration(n+1) * time.Second)
		many[n] = flagset.Override{Level: flagset.LevelUser, ID: fmt.Sprint("user-", n), Value: flagset.Choice{On: true}, ExpiresAt: expiry}
	}
	doc.Flags["many"] = &flagset.Flag{Overrides: flagset.ListOf(many...)}
	values := make([]flagset.Literal, ids)
	for n := range values {
		values[n].Text = fmt.Sprint("member-", n)
	}
	listed := flagset.Condition{Attribute: "userId", Operator: flagset.In, Values: flagset.ListOf(values...), IgnoreCase: true}
	doc.Segments = map[string]*flagset.Segment{"many": {Conditions: []flagset.Condition{listed}}}
	member := flagset.Condition{Operator: flagset.InSegment, Values: flagset.ListOf(flagset.Literal{Text: "many"})}
	for n := 0; n < flags; n += 10 {
		doc.Flags[workload.Key(n)] = &flagset.Flag{Rules: []flagset.Rule{{Conditions: []flagset.Condition{member}, Value: flagset.Choice{On: true}}}}
	}
	doc.Flags["inline"] = &flagset.Flag{Rules: []flagset.Rule{{Conditions: []flagset.Condition{listed}, Value: flagset.Choice{On: true}}}}
	return flagset.Freeze(doc)
}

func TestAChangeToALargeDocumentAllocatesLittle(t *testing.T) {
	frozen := largeDocument(10_000, 100_000, 200_000)
	served := table.Update(nil, frozen, nil, nil)
	served.Size(table.OFREP, nil)
	change := func(name string, mostKiB uint64, next *flagset.Frozen, key, user string, want table.Source) {
		t.Helper()
		frozen = next
		kib := rig.Allocated(func() { served = table.Update(served, frozen, nil, nil) }) >> 10
		if t.Logf("%s: %d KiB", name, kib); kib > mostKiB {
			t.Errorf("%s allocates %d KiB, which is over %d", name, kib, mostKiB)
		}
		flagtest.Equal(t, name, evaluate(t, served, key, `{"userId":"`+user+`"}`, flagtest.Now).Source, want)
	}
	kill := func(f *flagset.Flag) { f.KillSwitch = !f.KillSwitch }
	splice := func(s flagset.Splice[flagset.Override]) func(*flagset.Flag) {
		return func(f *flagset.Flag) { f.Overrides = f.Overrides.Spliced(s) }
	}
	rollout := workload.Key(7)
	everyone := func(f *flagset.Flag) { f.Rollout = &flagset.Rollout{Percentage: flagset.Everyone} }
	override := []flagset.Override{{Level: flagset.LevelUser, ID: "new", ExpiresAt: flagtest.Now.Add(time.Hour)}}
	id := []flagset.Literal{{Text: "NEW"}}

	change("a kill", 150, withFlag(frozen, "many", kill), "many", "user-5", table.KillSwitch)
	served = served.Compact(nil)
	change("a lift", 150, withFlag(frozen, "many", kill), "many", "user-5", table.UserOverride)
	change("a kill of a long rule", 150, withFlag(frozen, "inline", kill), "inline", "member-5", table.KillSwitch)
	served = served.Compact(nil)
	change("a lift of a long rule", 150, withFlag(frozen, "inline", kill), "inline", "member-5", table.Rule)
	change("a percentage", 150, withFlag(frozen, rollout, everyone), rollout, "new", table.Rollout)
	set := splice(flagset.Splice[flagset.Override]{At: 50_000, Added: override})
	change("a new override", 300, withFlag(frozen, "many", set), "many", "new", table.UserOverride)
	unset := splice(flagset.Splice[flagset.Override]{At: 50_000, Removed: override})
	change("an override less", 300, withFlag(frozen, "many", unset), "many", "new", table.Default)
	added := flagset.Splice[flagset.Literal]{At: 70_000, Added: id}
	change("a new id", 200, withSegmentIDs(frozen, added), workload.Key(0), "new", table.Rule)
	removed := flagset.Splice[flagset.Literal]{At: 70_000, Removed: id}
	change("an id less", 200, withSegmentIDs(frozen, removed), workload.Key(0), "new", table.Default)
	change("a new flag", 1200, withFlag(frozen, "a", kill), "many", "user-5", table.UserOverride)
	change("a flag less", 1200, withFlag(frozen, "a", nil), "many", "user-5", table.UserOverride)
}

func TestALongListOfNumbersAndBooleansIsReadAsAShortOne(t *testing.T) {
	const document = `flags: {f: {rules: [{value: true, conditions: [{attribute: x, operator: in, value: [%s]}]}]}}`
	const values = "-0, 4.2e1, 0.5, 9007199254740993, -3, true"
	short := compile(t, fmt.Sprintf(document, values))
	long := compile(t, fmt.Sprintf(document, values+", a, b, c, d"))
	for value, want := range map[string]bool{
		`0`: true, `-0.0`: true, `"42"`: true, `42.0`: true, `5e-1`: true, `9007199254740993`: true, `-3`: true, `true`: true,
		`3`: false, `9007199254740992`: false, `-0.5`: false, `false`: false, `""`: false,
	} {
		context := `{"x":` + value + `}`
		got := []bool{evaluate(t, short, "f", context, flagtest.Now).Enabled, evaluate(t, long, "f", context, flagtest.Now).Enabled}
		flagtest.Equal(t, value, got, []bool{want, want})
	}
}

func TestLeftoversAreBoundedWithoutCompacting(t *testing.T) {
	frozen := largeDocument(20, 10, 10)
	served := table.Update(nil, frozen, nil, nil)
	fresh, most, asked := len(served.Results()), 0, false
	for range 3000 {
		frozen = withFlag(frozen, workload.Key(4), func(f *flagset.Flag) { f.KillSwitch = !f.KillSwitch })
		served = table.Update(served, frozen, nil, nil)
		most = max(most, len(served.Results()))
		asked = asked || served.NeedsCompacting()
	}
	if !asked || most > fresh+1200 {
		t.Errorf("from %d results to %d, and compacting asked for: %t", fresh, most, asked)
	}
	compacted := served.Compact(nil)
	flagtest.Equal(t, "once compacted", []any{len(compacted.Results()), compacted.NeedsCompacting()}, []any{fresh, false})
}
