package stops_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// epoch makes small numbers into revisions that are times, as a registry's are.
const epoch = 1_800_000_000_000

const (
	on         = `f: {default: true}`
	killed     = `f: {default: true, killSwitch: true}`
	half       = `f: {rollout: {percentage: 50}}`
	rolledBack = `f: {rollout: {percentage: 0}}`
)

// An edge takes documents as the engine does. Its clock is ahead of every revision that a test uses.
type edge struct {
	t      *testing.T
	memory *stops.Memory
	doc    *flagset.Frozen
	now    time.Time
}

func newEdge(t *testing.T) *edge {
	return &edge{t: t, memory: &stops.Memory{}, now: time.UnixMilli(epoch + 1000)}
}

func parse(t *testing.T, revision int64, flags string) *flagset.Frozen {
	t.Helper()
	frozen, err := flagset.ParseFrozen(fmt.Appendf(nil, "revision: %d\nflags: {%s}", revision, flags), flagset.Reading{})
	rig.Must(t, err)
	return frozen
}

func (e *edge) take(from stops.Origin, revision int64, flags string) *edge {
	e.t.Helper()
	e.now = e.now.Add(time.Second)
	next := parse(e.t, revision, flags)
	e.memory = e.memory.After(from, e.doc, next, e.now)
	e.doc = next
	return e
}

func (e *edge) registry(revision int64, flags string, records ...stops.Record) *edge {
	e.t.Helper()
	return e.take(stops.Origin{Source: "registry", Ledger: &stops.Ledger{Records: records}}, epoch+revision, flags)
}

func (e *edge) file(revision int64, flags string) *edge {
	e.t.Helper()
	return e.take(stops.Origin{Source: "file"}, revision, flags)
}

func (e *edge) fallback(revision int64, flags string) *edge {
	e.t.Helper()
	return e.take(stops.Origin{Source: "fallback", IsFallback: true}, revision, flags)
}

func (e *edge) kill() *edge {
	kill := e.memory.EmergencyKill("f", "ann", "errors", e.memory.Highest, e.now)
	e.memory = e.memory.Merge([]stops.Record{kill}, e.doc, e.now)
	return e
}

func (e *edge) release() *edge {
	e.memory = e.memory.Release("f", e.doc, e.now)
	return e
}

func (e *edge) restart() *edge {
	e.t.Helper()
	var err error
	e.memory, err = stops.ParseMemory(e.memory.JSON())
	rig.Must(e.t, err)
	e.doc = nil
	return e
}

// holds checks the kinds of stop that are held, and that the served document has them.
func (e *edge) holds(kinds ...stops.Kind) *edge {
	e.t.Helper()
	var held []stops.Kind
	served := e.memory.Apply(e.doc)
	for _, r := range e.memory.Held() {
		held = append(held, r.Kind)
		rig.Equal(e.t, "whether the held stop is served", r.Kind.IsIn(served.Document().Flags[r.Flag]), true)
	}
	rig.Equal(e.t, "the held stops", held, kinds)
	rig.Must(e.t, served.Document().Validate())
	rig.Equal(e.t, "whether the upstream's own document is served", served == e.doc, len(kinds) == 0)
	return e
}

func lift(kind stops.Kind, at int64) stops.Record {
	return stops.Record{Flag: "f", Kind: kind, State: stops.Lifted, At: epoch + at}
}

func TestOnlyALaterLiftEndsAStop(t *testing.T) {
	for name, test := range map[string]func(e *edge){
		"a lift": func(e *edge) { e.registry(200, killed).registry(300, on, lift(stops.Kill, 300)).holds() },
		"a restore, and a later write": func(e *edge) {
			e.registry(200, killed).registry(100, on).holds(stops.Kill).registry(300, on).holds(stops.Kill)
		},
		"a restore that the edge slept through": func(e *edge) {
			e.registry(200, killed).restart().registry(300, on).holds(stops.Kill)
		},
		"an earlier lift": func(e *edge) { e.registry(200, killed).registry(300, on, lift(stops.Kill, 150)).holds(stops.Kill) },
		"a lift of the other kind": func(e *edge) {
			e.registry(200, killed).registry(300, on, lift(stops.Rollback, 300)).holds(stops.Kill)
		},
		"a lift that comes after its document": func(e *edge) {
			e.registry(200, killed).registry(300, on).holds(stops.Kill).registry(300, on, lift(stops.Kill, 300)).holds()
		},
		"a replica that replays an earlier kill and its lift": func(e *edge) {
			e.registry(200, killed, lift(stops.Kill, 150)).registry(120, killed)
			e.registry(160, on, lift(stops.Kill, 150)).holds(stops.Kill)
		},
		"a replica that replays a kill that has been lifted": func(e *edge) {
			e.registry(160, on, lift(stops.Kill, 150)).registry(120, killed).registry(160, on).holds()
		},
		"a lift and a new kill that were both missed": func(e *edge) {
			e.registry(100, killed).registry(200, killed, lift(stops.Kill, 150)).registry(160, on).holds(stops.Kill)
		},
		"a rollback": func(e *edge) {
			e.registry(200, rolledBack).registry(100, half).holds(stops.Rollback)
			e.registry(300, rolledBack).holds().registry(400, half, lift(stops.Rollback, 400)).holds()
		},
		"a pushed difference": func(e *edge) {
			e.registry(200, killed).take(stops.Origin{Ledger: &stops.Ledger{}, Descends: true}, epoch+300, on).holds()
		},
		"a lift from before the ledger begins": func(e *edge) {
			late := stops.Origin{Source: "registry", Ledger: &stops.Ledger{Since: epoch + 250}}
			e.registry(200, killed).take(late, epoch+300, on).holds()
			e.take(late, epoch+400, killed).take(late, epoch+500, on).holds(stops.Kill)
		},
		"an environment that is created again": func(e *edge) {
			e.registry(200, killed).take(stops.Origin{Source: "registry", Ledger: &stops.Ledger{Since: epoch + 250}}, 0, "").holds()
		},
		"a database that is lost": func(e *edge) { e.registry(200, killed).registry(-epoch, "").holds(stops.Kill) },
		"a saved copy that is older than the saved stops": func(e *edge) {
			e.file(0, killed).restart().take(stops.Origin{Source: "file", IsSavedCopy: true}, 0, on).holds(stops.Kill)
		},
	} {
		t.Run(name, func(t *testing.T) { test(newEdge(t)) })
	}
}

func TestAFileLiftsOnlyItsOwnStops(t *testing.T) {
	for name, test := range map[string]func(e *edge){
		"with no revision":     func(e *edge) { e.file(0, killed).file(0, on).holds().file(0, killed).file(0, on).holds() },
		"with the same one":    func(e *edge) { e.file(epoch, killed).file(epoch, on).file(epoch, killed).file(epoch, on).holds() },
		"with a lower one":     func(e *edge) { e.file(5, killed).file(4, on).holds(stops.Kill) },
		"edited while stopped": func(e *edge) { e.file(0, killed).restart().file(0, on).holds() },
		"a fallback's kill": func(e *edge) {
			e.registry(100, on).fallback(epoch+101, killed).registry(300, on, lift(stops.Kill, 200)).holds(stops.Kill)
		},
		"a fallback's kill, with no revision": func(e *edge) {
			e.fallback(0, killed).registry(300, on, lift(stops.Kill, 200)).holds(stops.Kill)
		},
		"a fallback's kill that it takes back": func(e *edge) {
			e.registry(100, on).fallback(epoch+101, killed).fallback(epoch+102, on).holds().registry(100, on).holds()
		},
		"a fallback that lacks the registry's kill": func(e *edge) {
			e.registry(100, killed).fallback(epoch+101, on).holds(stops.Kill).fallback(epoch+102, on).holds(stops.Kill)
		},
		"an old export with a kill that has been lifted": func(e *edge) {
			e.fallback(epoch+100, killed).registry(300, on, lift(stops.Kill, 200)).holds()
		},
		"a fallback that starts at 0%": func(e *edge) { e.fallback(0, rolledBack).registry(300, half).holds() },
		"a fallback that goes to 0%": func(e *edge) {
			e.registry(100, half).fallback(epoch+101, rolledBack).registry(100, half).holds(stops.Rollback)
		},
	} {
		t.Run(name, func(t *testing.T) { test(newEdge(t)) })
	}
}

func TestAnEmergencyKill(t *testing.T) {
	for name, test := range map[string]func(e *edge){
		"outlasts writes and restarts": func(e *edge) {
			e.registry(100, on).kill().holds(stops.Kill).restart().registry(9000, half).holds(stops.Kill)
		},
		"outlasts a file's edits": func(e *edge) { e.file(0, on).kill().file(0, half).holds(stops.Kill) },
		"outlasts a lift in a file that the edge had yet to read": func(e *edge) {
			e.file(0, killed).kill().file(0, on).holds(stops.Kill)
		},
		"ends once a file has had it": func(e *edge) { e.file(0, on).kill().file(0, killed).holds().file(0, on).holds() },
		"ends with a release":         func(e *edge) { e.registry(100, on).kill().release().holds().kill().holds(stops.Kill) },
		"ends once the registry has it": func(e *edge) {
			e.registry(100, on).kill().registry(8000, killed).holds().registry(9000, on, lift(stops.Kill, 9000)).holds()
		},
		"outlasts an earlier kill and lift that the edge had missed": func(e *edge) {
			e.registry(100, on).kill().registry(200, killed).registry(300, on, lift(stops.Kill, 300)).holds(stops.Kill)
		},
		"is later than a revision from a clock that is ahead": func(e *edge) {
			e.registry(60_000, on, lift(stops.Kill, 60_000)).kill().holds(stops.Kill).release().holds()
		},
		"leaves the registry's own kill when it is released": func(e *edge) {
			e.registry(200, killed).kill().release().registry(100, on).holds(stops.Kill)
		},
	} {
		t.Run(name, func(t *testing.T) { test(newEdge(t)) })
	}
}

func TestAHeldStopTakesTheRestOfTheDocument(t *testing.T) {
	const wide = `f: {owner: web, default: true, expiresAt: 2040-01-01T00:00:00Z, overrides: [{level: user, id: u, value: true}],
		rules: [{conditions: [{attribute: a, operator: equals, value: 1}], value: true}],
		rollout: {percentage: 50, includeTenants: [acme]}}, g: {default: true}`
	e := newEdge(t).registry(200, rolledBack).registry(100, wide).holds(stops.Rollback)
	served := e.memory.Apply(e.doc).Document()
	rig.Equal(t, "the owner, overrides and other flags",
		[]any{served.Flags["f"].Owner, served.Flags["f"].Overrides.Len(), served.Flags["g"].Default.On}, []any{"web", 1, true})
	rig.Equal(t, "whether the upstream's flag was changed", e.doc.Document().Flags["f"].IsRolledBack(), false)
}

func TestAStoppedFlagThatADocumentLacksKeepsItsVariants(t *testing.T) {
	const variants = `f: {killSwitch: true, clientVisible: true, default: b, variants: [{name: a, value: 1}, {name: b, value: 7}]}`
	e := newEdge(t).registry(200, variants).restart().registry(100, "").holds(stops.Kill)
	rig.Contains(t, string(e.memory.Apply(e.doc).JSON()),
		`"default":"b","variants":[{"name":"a","value":1},{"name":"b","value":7}],"killSwitch":true,"clientVisible":true`)
	e.registry(300, "", lift(stops.Kill, 300)).holds()

	invalid := stops.Record{Flag: "f", Kind: stops.Kill, State: stops.Held, Off: []byte(`{"default":"none"}`)}
	newEdge(t).registry(100, "", invalid).holds(stops.Kill)
}

func TestAnEdgePassesOnWhatItHoldsAndReleases(t *testing.T) {
	first, second := newEdge(t).file(0, on), newEdge(t)
	follow := func(flags string) *edge {
		shared, err := stops.ParseLedger(first.memory.Shared().JSON())
		rig.Must(t, err)
		return second.take(stops.Origin{Source: "first", Ledger: &shared}, 0, flags)
	}
	first.kill()
	follow(on).holds(stops.Kill)
	first.release()
	follow(on).holds()

	// This follower's own document lacks the kill that the other edge's has.
	killedTwice := newEdge(t).file(0, killed).kill().holds().memory.Shared()
	newEdge(t).registry(100, on, killedTwice.Records...).holds(stops.Kill)

	// The first edge loses its disk, and meanwhile its file's kill is lifted.
	follow(killed)
	first = newEdge(t).file(0, on)
	follow(on).holds()

	first.now = second.now
	first.kill()
	follow(on)
	first = newEdge(t).file(0, on)
	follow(on).holds(stops.Kill)
}

func TestAFlagThatCannotBeReadIsNotStoppedAgainByItsLastVersion(t *testing.T) {
	e := newEdge(t).registry(100, killed)
	text := fmt.Sprintf(`{"revision":%d,"flags":{"f":{"future":1}}}`, epoch+300)
	next, err := flagset.ParseFrozen([]byte(text), flagset.Reading{Earlier: e.doc, Lenient: true})
	rig.Must(t, err)
	ledger := &stops.Ledger{Records: []stops.Record{lift(stops.Kill, 200)}}
	e.memory, e.doc = e.memory.After(stops.Origin{Source: "registry", Ledger: ledger}, e.doc, next, e.now), next
	e.registry(400, on).holds()
}

func TestTiming(t *testing.T) {
	e := newEdge(t)
	is := func(stoppedAt, liftedAt, revision int64) {
		t.Helper()
		a, b, c := e.memory.Timing("f")
		rig.Equal(t, "stoppedAt, liftedAt and revision", []int64{a, b, c}, []int64{stoppedAt, liftedAt, revision})
	}
	e.registry(200, killed)
	is(epoch+200, 0, epoch+200)
	e.registry(300, on, lift(stops.Kill, 300)).registry(50, half)
	is(0, epoch+300, epoch+300)
	e.kill()
	is(e.now.UnixMilli(), 0, epoch+300)
	e.release()
	is(0, e.now.UnixMilli()+1, epoch+300)
	e = newEdge(t).file(epoch+100, on)
	is(0, epoch+100, epoch+100)
	e = newEdge(t).file(9_000_000_000_000_000_000, on)
	is(0, e.now.UnixMilli(), e.now.UnixMilli())
}

func TestOnlyAChangeOfStopsNeedsSaving(t *testing.T) {
	e := newEdge(t).registry(100, killed, lift(stops.Rollback, 50))
	saved := e.memory.Generation
	same := *e.doc.Document()
	same.Revision++
	ledger := &stops.Ledger{Records: []stops.Record{lift(stops.Rollback, 50)}}
	next := e.memory.After(stops.Origin{Source: "registry", Ledger: ledger}, e.doc, e.doc.Next(&same, flagset.Names{}), e.now)
	rig.Equal(t, "the generation", next.Generation, saved)
	rig.Equal(t, "whether going back needs saving", e.registry(90, killed).memory.Generation > saved, true)
}

func TestALedgerKeepsItsLatestLiftsAndEveryHeldStop(t *testing.T) {
	records := []stops.Record{{Flag: "held", Kind: stops.Kill, State: stops.Held, At: 1}}
	for i := range stops.MostLifts + 10 {
		records = append(records, stops.Record{Flag: fmt.Sprint("f", i), Kind: stops.Kill, State: stops.Lifted, At: int64(100 + i)})
	}
	ledger := stops.Ledger{}.Merge(stops.Ledger{Records: records})
	rig.Equal(t, "records, held stops and since",
		[]any{len(ledger.Records), len(ledger.Held()), ledger.Since}, []any{stops.MostLifts + 1, 1, int64(109)})
	rig.Equal(t, "the digest after merging the same again", ledger.Merge(stops.Ledger{Records: records}).Digest(), ledger.Digest())
}

func TestParseLedger(t *testing.T) {
	ledger, err := stops.ParseLedger([]byte(`{"format":1,"future":true,"records":[
		{"flag":"b","kind":"kill","state":"held","at":1}, {"flag":"b","kind":"kill","state":"lifted","at":2},
		{"flag":"a","kind":"kill","state":"held","at":1}, {"flag":"c","kind":"pause","state":"held","at":1},
		{"flag":"no such key","kind":"kill","state":"held","at":1}]}`))
	rig.Must(t, err)
	rig.Equal(t, "the ledger", string(ledger.JSON()), `{"format":1,"since":0,"records":[`+
		`{"flag":"a","kind":"kill","state":"held","at":1},{"flag":"b","kind":"kill","state":"lifted","at":2}]}`)

	_, err = stops.ParseLedger([]byte(`{"format":2}`))
	rig.Contains(t, fmt.Sprint(err), "format 2")
	rig.Equal(t, "a long note's length", len(stops.Note("x"+strings.Repeat("é", 300))), 499)
}

func TestLifts(t *testing.T) {
	const both = `f: {killSwitch: true, rollout: {percentage: 0}}`
	for after, want := range map[string][]stops.Record{
		both:       nil,
		rolledBack: {lift(stops.Kill, 5)},
		killed:     {lift(stops.Rollback, 5)},
		"":         {lift(stops.Kill, 5), lift(stops.Rollback, 5)},
	} {
		lifts := stops.Lifts(parse(t, 1, both).Document(), parse(t, epoch+5, after).Document(), []string{"f"})
		rig.Equal(t, "the lifts of "+after, lifts, want)
	}
}
