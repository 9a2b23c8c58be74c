package environment

import (
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

const damagedDocument = `{segments: {s: {conditions: [{attribute: a, operator: exists}]}}, plans: {p: {features: [fine]}}, flags: {fine: {},
	f: {variants: [{name: x}], overrides: [{level: user, id: u, value: x}]}, g: {requires: [{flag: f, value: x}], rules: [{conditions: [{operator: in_segment, value: s}]}]}}}`

func withSpec(key, spec string) func(*store.Tx) {
	return func(tx *store.Tx) {
		for _, row := range tx.Document().Flags() {
			if row.Key == key {
				row.Spec = spec
				tx.Document().PutFlag(row)
			}
		}
	}
}

func withOverride(spec string) func(*store.Tx) {
	return func(tx *store.Tx) {
		tx.Document().ReplaceOverrides(nil, []store.Override{{Flag: "f", Level: "user", ID: "v", Spec: spec}})
	}
}

func withPart(kind, name string) func(*store.Tx) {
	return func(tx *store.Tx) { tx.Document().PutPart(store.Part{Kind: kind, Name: name, Spec: `{"future":1}`}) }
}

func TestWhatCannotBeReadIsNamedNeverServedAndRepairedByAnImport(t *testing.T) {
	for name, c := range map[string]struct {
		damage func(*store.Tx)
		named  string
	}{
		"an unknown field":         {withSpec("f", `{"future":1}`), `flag "f"`},
		"no JSON":                  {withSpec("f", `{"owner`), `flag "f"`},
		"null":                     {withSpec("f", `null`), `flag "f"`},
		"an override's field":      {withOverride(`{"level":"user","id":"v","value":true,"future":1}`), `flag "f"`},
		"an override with no JSON": {withOverride(`{"level`), `flag "f"`},
		"a segment":                {withPart("segment", "s"), `segment "s"`},
		"a plan":                   {withPart("plan", "p"), `plan "p"`},
	} {
		for _, repair := range []string{damagedDocument, "flags: {other: {}}"} {
			t.Run(name, func(t *testing.T) {
				withEnvironment(t, damagedDocument, func(f *fixture) {
					f.write(c.damage)
					other := f.replica()
					f.refuses(other.Known().Err(), 503, `environment "default"`, c.named)
					rig.Equal(f.t, "flags in the public document, and stale", []any{len(other.Known().Document.Flags), other.Stale()}, []any{0, true})
					_, err := other.Apply(f.t.Context(), ann, requestOf("kill fine"))
					f.refuses(err, 503, c.named)
					_, err = other.Preview(f.t.Context(), other.Known(), requestOf("import - "+repair).Change)
					rig.Must(f.t, err)

					other.must("import - " + repair)
					rig.Must(f.t, other.Known().Err())
					restarted := f.replica().Known()
					rig.Must(f.t, restarted.Err())
					rig.Equal(f.t, "what is stored", string(restarted.Snapshot.JSON()), string(other.Known().Snapshot.JSON()))
					rig.Equal(f.t, "what the file changes", other.must("import - "+repair).Deltas, []api.Delta{})
				})
			})
		}
	}
}

func TestARepairKeepsAKillNeedsItsApprovalAndLogsTheOldText(t *testing.T) {
	withEnvironment(t, "flags: {f: {default: true}}", func(f *fixture) {
		f.must("kill f")
		f.write(withSpec("f", `{"future":"kept","killSwitch":true,"requiresApproval":true}`))
		// This replica read the flag before the damage, so the file looks to it like no change.
		repair := requestOf("import - flags: {f: {default: true}}")
		_, err := f.Apply(f.t.Context(), ann, repair)
		f.refuses(err, 428)

		asked, err := f.RequestApproval(f.t.Context(), ann, repair, "")
		rig.Must(f.t, err)
		_, err = f.Decide(f.t.Context(), access.Actor{Name: "bob", Role: access.RoleAdmin}, asked.Ref, true, "")
		rig.Must(f.t, err)
		repair.ApprovalRef = asked.Ref
		applied, err := f.Apply(f.t.Context(), ann, repair)
		rig.Must(f.t, err)
		rig.Equal(f.t, "kills kept", applied.KillsKept, []string{"f"})
		rig.Contains(f.t, string(applied.Deltas[0].Before), "kept")
		rig.Equal(f.t, "killed after a restart", f.replica().killed("f"), true)
	})
}
