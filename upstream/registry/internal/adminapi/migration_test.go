package adminapi_test

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const dropSchema11 = "DROP TABLE lifts; DROP TABLE ledgers; DROP TABLE stand_in_stops"

// fromSchema8 stores what only an earlier schema could hold, and starts a registry on that.
// Schema 9 changes no table, and the later ones only add tables and indexes.
func (f *fixture) fromSchema8(write func(*store.Tx)) *fixture {
	db, err := store.Open(f.t.Context(), f.db.URL, f.db.Dir)
	rig.Must(f.t, err)
	defer db.Close()
	rig.Must(f.t, db.Write(f.t.Context(), store.Changes, func(tx *store.Tx) error { write(tx); return nil }))
	_, err = f.db.Open(f.t).Exec("DELETE FROM migrations WHERE number >= 9; DROP TABLE differences; DROP TABLE segment_edits; DROP INDEX audit_of_edits;" + dropSchema11)
	rig.Must(f.t, err)
	return start(f.t, f.db, registry.Options{}, "")
}

func nested(depth int, inner string) string {
	return strings.Repeat("[", depth) + inner + strings.Repeat("]", depth)
}

func TestFlagsThatAreNestedTooDeeplyAreRepairedOnce(t *testing.T) {
	t.Parallel()
	const core = `{"n":12345678901234567890.10,"s":"]}\"<","z":null}`
	specs := map[string]string{
		"noted":  `{"killSwitch":true,"metadata":{"permanent":true,"a":` + nested(29, core) + `}}`,
		"varied": `{"variants":[{"name":"v","value":` + nested(27, core+",1,[]") + `},{"name":"w","value":[]}]}`,
		"gone":   `{"metadata":{"a":` + nested(29, "") + `}}`,
		"fits":   `{"metadata":{"a":` + nested(27, core) + `}}`,
	}
	both(t, "flags: {}", func(f *fixture) {
		f.must("POST /environments", `{"name":"dev"}`)
		f.in("dev").must("POST /import", "flags: {noted: {}, gone: {}, fits: {}, varied: {overrides: [{level: user, id: u, value: true}]}}")
		var revision int64
		f = f.fromSchema8(func(tx *store.Tx) {
			tx = tx.In("dev")
			var entries []api.Entry
			for key, spec := range specs {
				row := tx.Document().Flag(key)
				row.Version, row.Spec = 2, spec
				tx.Document().PutFlag(row)
				entries = append(entries, api.Entry{Action: "update", Kind: "flag", Name: key, Version: 2, Before: "{}", After: wire.JSON(spec)})
			}
			tx.Document().DeleteFlag("gone")
			entries = append(entries, api.Entry{Action: "delete", Kind: "flag", Name: "gone", Version: 3, Before: wire.JSON(specs["gone"])})
			revision = tx.Audit().Append(tx.Audit().Head(), entries).Revision
		}).in("dev")

		served, err := flagset.Parse("", []byte(f.must("GET //api/v1/snapshot", "").Body))
		rig.Must(f.t, err)
		rig.Equal(f.t, "whether edges see a new revision", served.Revision > revision, true)
		asText := func(text string) string { return string(wire.Encode(text)) }
		rig.Equal(f.t, "the metadata", string(served.Flags["noted"].Metadata), `{"permanent":true,"a":`+nested(28, asText("["+core+"]"))+`}`)
		rig.Equal(f.t, "the value", served.Flags["varied"].Variants[0].Value, json.RawMessage(nested(27, asText(core)+`,1,"[]"`)))
		rig.Equal(f.t, "the deepest that fits", string(wire.Encode(served.Flags["fits"])), specs["fits"])
		rig.Equal(f.t, "the kill and the override", []any{served.Flags["noted"].KillSwitch, served.Flags["varied"].Overrides.Len()}, []any{true, 1})
		f.must("GET /audit/verify", "", `"ok":true`)
		f.must("GET /audit?actor=database-operator", "", `"total":2`, `"version":3`, "nested too deeply")

		f.refused("POST /features/varied/revert", `{"version":2}`, 422, "nested too deeply")
		f.refused("POST /features/gone/restore", "", 422, "nested too deeply")
		f.must("POST /features/varied/revert", `{"version":1}`)
		f.must("POST /features/varied/revert", `{"version":3}`)
		f.must("POST /import", "flags: {noted: {}}", `"killsKept":["noted"]`)
	})
}

func TestRequestsWithNoBasisOrNoStepAreSettled(t *testing.T) {
	t.Parallel()
	both(t, "flags: {a: {}, b: {}, c: {}, used: {}, ramp: {rollout: {percentage: 10}}}", func(f *fixture) {
		f.must("PATCH /features/c", f.rampTomorrow())
		bob := f.as("bob", "admin", "")
		refs := map[string]string{}
		for _, key := range []string{"a", "b", "c", "used", "ramp"} {
			body := map[bool]string{true: f.rampTomorrow(), false: `{"owner":"x"}`}[key == "ramp"]
			refs[key] = f.ask("PATCH /features/"+key, body, "")
			bob.must("POST /approvals/"+refs[key]+"/approve", "")
		}
		f.must("POST /approvals/"+refs["used"]+"/apply", "")
		f = f.fromSchema8(func(tx *store.Tx) {
			for key, member := range map[string]string{"a": "basis", "used": "basis", "ramp": "nextStep"} {
				summary := tx.Approvals().Find(refs[key]).Summary
				without := regexp.MustCompile(fmt.Sprintf(`,%q:\{.*?\}`, member)).ReplaceAllString(summary, "")
				rig.Equal(f.t, "whether "+key+" had it", without != summary, true)
				tx.Approvals().Update(refs[key], without)
			}
		})
		for key, status := range map[string]string{"a": "outdated", "b": "approved", "c": "approved", "used": "used", "ramp": "approved"} {
			f.must("GET /approvals", "", refs[key])
			f.must("GET /approvals/"+refs[key], "", `"status":"`+status+`"`, `"changes":[{`, `"name":"bob"`)
		}
		f.refused("PATCH /features/a?approvalRef="+refs["a"], `{"owner":"x"}`, 428, "outdated by a change to the registry's release")
		f.pass(2 * day)
		f.refused("POST /approvals/"+refs["ramp"]+"/apply", "", 428, "the schedule of ramp")
		f.must("POST /approvals/"+refs["b"]+"/apply", "")
		f.must("POST /approvals/"+refs["c"]+"/apply", "")
	})
}
