package adminapi_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const twoFlags = "flags: {f: {default: true}, g: {default: true}}"

func (f *fixture) emergency(key string) stops.Record {
	return stops.Ledger{}.EmergencyKill(key, "ann", "errors", f.revision(), f.now())
}

func (f *fixture) lostRollback(key string) stops.Record {
	return stops.Record{Flag: key, Kind: stops.Rollback, State: stops.Held, At: f.revision()}
}

// holds has an edge report just these stops.
func (f *fixture) holds(edge string, held ...stops.Record) {
	f.t.Helper()
	f.pass(time.Millisecond)
	f.report(fmt.Sprintf(`{"type":"health","edge":%q,"held":%s}`, edge, wire.Encode(held)))
}

func (f *fixture) heldFlags() []api.HeldFlag {
	f.t.Helper()
	return rig.Decode[api.Page[api.HeldFlag]](f.t, f.must("GET /held-stops?limit=1000", "").Body).Data
}

func (f *fixture) wantsHeld(what, want string) {
	f.t.Helper()
	var words []string
	for _, flag := range f.heldFlags() {
		for _, stop := range flag.Stops {
			words = append(words, fmt.Sprint(flag.Flag, " ", stop.Kind, " ", stop.Edges))
		}
	}
	rig.Equal(f.t, what, strings.Join(words, ", "), want)
}

func TestHeldStopsAreListedUntilTheyAreSettledOrTheirEdgeIsGone(t *testing.T) {
	t.Parallel()
	both(t, twoFlags, func(f *fixture) {
		f.must("POST /environments", `{"name":"dev"}`)
		revision := f.revision()
		f.holds("a", f.emergency("f"), f.lostRollback("f"), f.lostRollback("g"))
		rig.Must(f.t, f.env.Analytics.Flush(f.t.Context()))
		f.holds("b", f.emergency("f"), f.emergency("gone"))
		f.wantsHeld("at first", "f kill [a b], f rollback [a], g rollback [a], gone kill [b]")
		f.must("GET /held-stops", "", `"emergency":true,"by":"ann","reason":"errors"`, `"gone","inRegistry":false`)
		rig.Equal(f.t, "the revision after the reports", f.revision(), revision)
		f.in("dev").wantsHeld("in another environment", "")

		f.pass(time.Second)
		f.must("POST /features/f/kill", "")
		f.must("POST /held-stops/g/release", "")
		f.wantsHeld("once confirmed or released", "f rollback [a], gone kill [b]")
		f.must("DELETE /features/f/kill", "")
		f.holds("a")
		f.wantsHeld("once an edge holds none", "gone kill [b]")
		f.pass(time.Minute)
		f.wantsHeld("once an edge is silent", "")
	})
}

func TestAReportIsBoundedAndItsTextIsMadeStorable(t *testing.T) {
	t.Parallel()
	both(t, twoFlags, func(f *fixture) {
		odd := f.emergency("f")
		odd.By = "a\x00b"
		odd.Reason = strings.Repeat("é", 10_000)
		odd.At = 1 << 62
		held := []stops.Record{
			odd,
			{Flag: "no key", Kind: stops.Kill, State: stops.Held},
			{Flag: "g", Kind: "pause", State: stops.Held},
			{Flag: "g", Kind: stops.Kill, State: stops.Lifted},
		}
		for n := range 300 {
			held = append(held, stops.Record{Flag: fmt.Sprint("x", n), Kind: stops.Kill, State: stops.Held})
		}
		for n := range 25 {
			f.holds(fmt.Sprint("edge", n), held...)
		}
		flags := f.heldFlags()
		first := flags[0].Stops[0]
		rig.Equal(f.t, "the list", []any{len(flags), flags[1].Flag, len(first.Edges), first.EdgeCount},
			[]any{200, "x0", 20, 25})
		rig.Equal(f.t, "the text", []any{first.By, len(first.Reason)}, []any{"a\uFFFDb", 500})
		f.refused("POST /held-stops/f/release", "", 409, "correct that edge's clock")
	})
}

func TestAReleaseReachesEveryReplicaStreamAndWebhook(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		h := newHook(t)
		f := start(t, db, h.options(), twoFlags)
		other := start(t, db, h.options(), "")
		f.report(events(0, 30, 0.1)...)
		kill := f.emergency("f")
		kill.At += time.Hour.Milliseconds()
		f.holds("with a fast clock", kill)
		edge := f.follow(&stops.Memory{}).Merge([]stops.Record{kill}, f.whole(), f.now())
		tag := f.whole().Tag()
		next := other.events("A-IM: " + flagset.DifferenceFormat + "\r\n")
		next()

		f.as("bob", "admin", "").must("POST /held-stops/f/release", `{"reason":"mended"}`,
			`"edges":["with a fast clock"]`, "f is no longer killed. About 300 users will gain it")
		rig.Contains(t, next(), "refetchEvaluation")
		rig.Equal(t, "held stops", []int{len(edge.Held()), len(other.follow(edge).Held())}, []int{1, 0})
		rig.Equal(t, "the document", other.whole().Tag(), tag)
		f.must("GET /audit?flag=f&withSegments=true&limit=1", "", `"action":"release-stops"`, `"actor":"bob"`, "mended")
		f.must("GET /audit/verify", "", `"ok":true`)
		rig.Contains(t, strings.Join(h.all(f), "\n"), "bob released the stops that edges held on f: mended")
		// The entry must not pass for the flag's deletion.
		f.must("POST /features/f/kill", "", `"version":2`)
	})
}

func TestAReleaseIsNoWayRoundAnApproval(t *testing.T) {
	t.Parallel()
	const document = `flags: {gated: {requiresApproval: true}, delicate: {sensitive: true}, plain: {},
		base: {}, middle: {requires: [{flag: base}]}, top: {requiresApproval: true, requires: [{flag: middle}]}}`
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, document)
	f.holds("a", f.emergency("gated"), f.emergency("gone"))
	const advice = "confirm it, and then ask to lift it"
	f.must("GET /held-stops", "", advice)
	for key, why := range map[string]string{"gated": "to gated", "delicate": "to delicate", "base": "top depends on"} {
		f.refused("POST /held-stops/"+key+"/release", "", 409, why, advice)
	}
	f.must("POST /held-stops/plain/release", "")
	f.must("PATCH /environments/default", `{"protected":true}`)
	f.refused("POST /held-stops/plain/release", "", 409, "default is protected", advice)
	f.refused("POST /held-stops/gone/release", "", 409, "create the flag")
}

func TestAReleaseEndsOnlyWhatWasShown(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, twoFlags)
	f.holds("a", f.emergency("f"), f.lostRollback("g"))
	unreported := []stops.Record{f.emergency("g")}
	shown := f.heldFlags()
	f.pass(time.Second)
	unreported = append(unreported, f.emergency("f"))
	f.pass(time.Second)
	for _, flag := range shown {
		f.must("POST /held-stops/"+flag.Flag+"/release?shown="+flag.Shown, "")
		f.refused("POST /held-stops/"+flag.Flag+"/release?shown="+flag.Shown, "", 409, "any more")
	}
	rig.Equal(t, "the kills that are left", len(f.follow((&stops.Memory{}).Merge(unreported, nil, f.now())).Held()), 2)

	f.holds("a", unreported...)
	seen := f.heldFlags()[0].Shown
	f.holds("b", f.emergency("f"))
	f.refused("POST /held-stops/f/release", `{"shown":"`+seen+`"}`, 409, "a newer stop")
	f.refused("POST /held-stops/f/release?shown=now", "", 422, "shown")
}

func TestAReleaseLeavesTheRegistrysOwnStops(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, twoFlags)
	f.must("POST /features/f/kill", "")
	f.refused("POST /held-stops/f/release", "", 409, "lift that kill")
	f.refused("POST /held-stops/typo/release", "", 404)
	f.must("POST /features/g/rollback", "")
	f.must("POST /held-stops/g/release", "")
	rig.Equal(t, "the lifts", f.liftsAt(f.ledger().Records[0].At), "g kill")
}

func TestRunningReplicasTakeTheLedgerOfARestoredBackup(t *testing.T) {
	t.Parallel()
	db := rig.NewPostgresDatabase(t)
	f := start(t, db, registry.Options{}, twoFlags)
	other := start(t, db, registry.Options{}, "")
	f.must("POST /held-stops/f/release", "")
	backedUp := f.ledger()
	const dump = "backup.dump"
	db.Postgres.Run("pg_dump", "--format=custom", "--file="+dump, db.URL)
	f.must("POST /held-stops/g/release", "")
	f.must("POST /features/f/kill", "")
	edge := other.follow(&stops.Memory{})

	db.Postgres.Restore(dump)
	for _, replica := range []*fixture{f, other} {
		replica.Sees(stops.Path, string(backedUp.JSON()))
	}
	f.must("PATCH /features/f", `{"owner":"ann"}`)
	edge = other.follow(edge)
	f.holds("a", edge.Held()...)
	other.wantsHeld("after the restore", "f kill [a]")
	f.must("POST /held-stops/f/release", "")
	rig.Equal(t, "held after the release", len(other.follow(edge).Held()), 0)
}
