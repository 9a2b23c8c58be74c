package adminapi_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

// ledger also wants the snapshot to name it.
func (f *fixture) ledger() stops.Ledger {
	f.t.Helper()
	reply := f.must("GET /"+stops.Path, "")
	ledger, err := stops.ParseLedger([]byte(reply.Body))
	rig.Must(f.t, err)
	named := f.must("GET //api/v1/snapshot", "").Header.Get(stops.Header)
	rig.Equal(f.t, "the digests", []string{named, reply.Header.Get("ETag")},
		[]string{ledger.Digest(), `"` + ledger.Digest() + `"`})
	return ledger
}

func (f *fixture) revision() int64 { return f.state().Document.Revision }

// liftsAt names the lifts of one time.
func (f *fixture) liftsAt(at int64) string {
	var lifts []string
	for _, r := range f.ledger().Records {
		if r.At == at {
			lifts = append(lifts, r.Flag+" "+string(r.Kind))
		}
	}
	return strings.Join(lifts, ", ")
}

func TestEveryKindOfWriteRecordsItsLiftsForEveryReplica(t *testing.T) {
	t.Parallel()
	const document = "flags: {f: {rollout: {percentage: 50}}}"
	both(t, document, func(f *fixture) {
		other := start(f.t, f.db, registry.Options{}, "")
		f.must("POST /environments", `{"name":"dev"}`)
		f.in("dev").must("POST /import", document)
		for i, write := range [][4]string{
			{"kill", "DELETE /features/f/kill", "", "f kill"},
			{"kill", "PATCH /features/f", `{"killSwitch":false}`, "f kill"},
			{"rollback", "PATCH /features/f", `{"percentage":5}`, "f rollback"},
			{"rollback", "POST /features/f/revert", `{"version":1}`, "f rollback"},
			{"rollback", "POST /features/f/promote", `{"from":"dev"}`, "f rollback"},
			{"kill", "PATCH /features/f", `{"owner":"ann"}`, ""},
			{"rollback", "POST /import", document, ""},
			{"kill", "POST /import?liftKills=true", document, "f kill, f rollback"},
			{"kill", "DELETE /features/f", "", "f kill"},
		} {
			f.must("POST /features/f/"+write[0], "")
			[]*fixture{f, other}[i%2].must(write[1], write[2])
			rig.Equal(f.t, "the lifts of "+write[1], f.liftsAt(f.revision()), write[3])
			rig.Equal(f.t, "the other replica's ledger", other.ledger(), f.ledger())
		}
		rig.Equal(f.t, "a new replica's ledger", start(f.t, f.db, registry.Options{}, "").ledger(), f.ledger())
		rig.Equal(f.t, "a new database's Since", f.ledger().Since, 0)
		rig.Equal(f.t, "another environment's ledger", f.in("dev").ledger().Digest(), stops.Ledger{}.Digest())
	})
}

func TestEachAnswerToAnEdgeNamesTheLedger(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, "flags: {f: {killSwitch: true}}")
	killed := f.whole().Tag()
	f.must("DELETE /features/f/kill", "")
	digest := f.ledger().Digest()
	edge := f.with("edge")
	for status, tag := range map[int]flagset.Tag{200: {Revision: 1}, 226: killed, 304: f.whole().Tag()} {
		rig.Equal(t, "the digest", edge.since(tag).Expect(t, status).Header.Get(stops.Header), digest)
	}
	same := edge.send("GET /"+stops.Path, "", "If-None-Match", `"`+digest+`"`).Expect(t, 304)
	rig.Equal(t, "the environment", same.Header.Get("X-Flagedge-Environment"), "default")
}

func TestTheStoredLedgerIsBounded(t *testing.T) {
	t.Parallel()
	flags := func(from, to int, spec string) (text string) {
		for n := from; n < to; n++ {
			text += fmt.Sprintf("f%d: {%s}, ", n, spec)
		}
		return text
	}
	const all, killed = stops.MostLifts + 100, "killSwitch: true"
	both(t, "flags: {"+flags(0, all, killed)+"}", func(f *fixture) {
		f.must("POST /import", "flags: {"+flags(0, 200, "")+flags(200, all, killed)+"}")
		first := f.revision()
		f.must("POST /import", "flags: {"+flags(0, all, "")+"}")
		ledger := f.ledger()
		rig.Equal(f.t, "Since and the lifts", []any{ledger.Since, len(ledger.Records)}, []any{first, all - 200})
		var stored int
		rig.Must(f.t, f.db.Open(f.t).QueryRow("SELECT COUNT(*) FROM lifts").Scan(&stored))
		rig.Equal(f.t, "the rows", stored, all-200)
		rig.Equal(f.t, "a new replica's ledger", start(f.t, f.db, registry.Options{}, "").ledger(), ledger)
	})
}

func TestAMigratedLedgerStartsAtEachEnvironmentsRevision(t *testing.T) {
	t.Parallel()
	both(t, "flags: {f: {}}", func(f *fixture) {
		f.must("POST /environments", `{"name":"dev"}`)
		f.must("POST /environments", `{"name":"empty"}`)
		f.in("dev").must("POST /import", "flags: {g: {}}")
		f.registry.Close()
		_, err := f.db.Open(f.t).Exec("DELETE FROM migrations WHERE number >= 11;" + dropSchema11)
		rig.Must(f.t, err)
		f = start(f.t, f.db, registry.Options{}, "")
		for _, name := range []string{"default", "dev", "empty"} {
			rig.Equal(f.t, "Since in "+name, f.in(name).ledger().Since, f.in(name).revision())
		}
		migrated := f.revision()
		f.must("POST /features/f/kill", "")
		f.must("DELETE /features/f/kill", "")
		rig.Equal(f.t, "after a lift", []any{f.ledger().Since, f.liftsAt(f.revision())}, []any{migrated, "f kill"})
	})
}

// follow has an edge's memory take the document and the ledger, as it does after a fetch.
func (f *fixture) follow(edge *stops.Memory) *stops.Memory {
	return edge.After(stops.Origin{Source: "registry", Ledger: new(f.ledger())}, nil, f.whole(), f.now())
}

func TestEdgesDropTheStopsOfAnEnvironmentThatIsCreatedAgain(t *testing.T) {
	t.Parallel()
	both(t, "flags: {}", func(f *fixture) {
		f.must("POST /environments", `{"name":"dev"}`)
		// The old environment's revisions are ahead of the clock.
		f.pass(day / 2)
		f.in("dev").must("POST /import", "flags: {f: {default: true}, g: {}}")
		f.in("dev").must("POST /features/f/kill", "")
		f.in("dev").must("POST /features/g/kill", "")
		edge := f.in("dev").follow(&stops.Memory{})
		f.pass(-day / 2)
		f.must("DELETE /environments/dev?confirm=dev", "")
		f.must("POST /environments", `{"name":"dev"}`)
		rig.Equal(f.t, "whether Since is past the edge", f.in("dev").ledger().Since > edge.Revision, true)
		f.in("dev").must("POST /import", "flags: {f: {default: true}}")
		rig.Equal(f.t, "the held stops", len(f.in("dev").follow(edge).Held()), 0)
	})
}
