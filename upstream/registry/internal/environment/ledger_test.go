package environment

import (
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// An edge has fetched each State that it has been shown.
type edge struct {
	memory stops.Memory
	frozen *flagset.Frozen
}

// holdsAfter fetches from a replica, and counts the stops that are then held.
func (e *edge) holdsAfter(f *fixture) int {
	state := f.Known()
	e.memory = *e.memory.After(stops.Origin{Source: "r", Ledger: &state.Ledger}, e.frozen, state.Frozen, time.Now())
	e.frozen = state.Frozen
	return len(e.memory.Held())
}

func (f *fixture) tidy() { rig.Must(f.t, f.Tidy(f.t.Context())) }

func TestARepairByHandEndsAStopThatOnlyTheStandInHad(t *testing.T) {
	withEnvironment(t, "flags: {f: {default: true}, g: {default: true}}", func(f *fixture) {
		var e edge
		other := f.replica()
		f.must("kill g")
		f.execute(`UPDATE flags SET spec = '{"killSwitch":true,"future":1}'`)
		f.tidy()
		rig.Equal(f.t, "held beside the stand-ins", e.holdsAfter(f), 0)

		f.execute(`UPDATE flags SET spec = '{"default":true}'`)
		restarted := f.replica()
		rig.Equal(f.t, "held before the registry has tidied", e.holdsAfter(restarted), 2)
		restarted.tidy()
		other.catchUp()
		e.holdsAfter(other)
		held := e.memory.Held()
		rig.Equal(f.t, "the one that a person had killed", []any{len(held), held[0].Flag}, []any{1, "g"})

		head := restarted.Known().head
		restarted.tidy()
		rig.Equal(f.t, "the head after tidying again", restarted.Known().head, head)
	})
}

func TestAnImportLiftsARollbackThatTheStandInLacked(t *testing.T) {
	const document = `{segments: {s: {conditions: [{attribute: a, operator: exists}]}},
		flags: {f: {rollout: {percentage: 50}, rules: [{conditions: [{operator: in_segment, value: s}]}]}}}`
	withEnvironment(t, document, func(f *fixture) {
		var e edge
		f.must("rollback f")
		e.holdsAfter(f)
		f.execute("DELETE FROM parts")
		f = f.replica()
		rig.Equal(f.t, "held while the flag is switched off", e.holdsAfter(f), 1)
		repair := requestOf("import - " + document)
		repair.LiftKills = true
		_, err := f.Apply(f.t.Context(), ann, repair)
		rig.Must(f.t, err)
		rig.Equal(f.t, "held after the repair", e.holdsAfter(f), 0)
	})
}

func TestAStopAfterAReleaseOfTheSameInstantIsTheLater(t *testing.T) {
	withEnvironment(t, "flags: {f: {}}", func(f *fixture) {
		for range 3 {
			_, err := f.Release(f.t.Context(), ann, Release{Flag: "f"})
			rig.Must(f.t, err)
		}
		var e edge
		f.must("kill f")
		e.holdsAfter(f)
		rig.Equal(f.t, "the edge's record of the kill", e.memory.Of("f")[0].State, stops.Served)
	})
}

func TestAWriteThatLiftsNothingSharesTheLedger(t *testing.T) {
	withEnvironment(t, "flags: {f: {killSwitch: true}}", func(f *fixture) {
		f.must("lift-kill f")
		other := f.replica()
		own, others := f.Known().ledger, other.Known().ledger
		f.must("kill f")
		other.catchUp()
		rig.Equal(f.t, "the same", []bool{f.Known().ledger == own, other.Known().ledger == others}, []bool{true, true})
	})
}
