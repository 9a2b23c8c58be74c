package environment

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const damagedDocument = `{segments: {s: {conditions: [{attribute: a, operator: exists}]}}, plans: {p: {features: [fine]}}, flags: {fine: {},
	f: {variants: [{name: x}], default: x, overrides: [{level: user, id: u, value: x}, {level: user, id: no, value: false}]},
	g: {requires: [{flag: f, value: x}], rules: [{conditions: [{operator: not_in_segment, value: s}]}]}}}`

func setSpec(key, spec string) string {
	return fmt.Sprintf("UPDATE flags SET spec = '%s' WHERE flag = '%s'", spec, key)
}

func (f *fixture) unreadable() (names []string) {
	for _, u := range f.Known().Unreadable() {
		names = append(names, u.Kind+" "+u.Name)
	}
	return names
}

// isOn is for a user who has no other attribute.
func (f *fixture) isOn(key, user string) bool {
	f.t.Helper()
	explained, err := f.Known().Explain([]byte(`{"userId":"`+user+`"}`), time.Now(), key)
	rig.Must(f.t, err)
	return explained[0].Result.Enabled
}

func (f *fixture) storedSpec(key string) (spec string) {
	rig.Must(f.t, f.store.Read(f.t.Context(), func(tx *store.Tx) { spec = tx.Document().Flag(key).Spec }))
	return spec
}

func TestWhatCannotBeReadKeepsItsLastVersionTakesKillsAndIsRepairedByAnImport(t *testing.T) {
	const deep = `{"metadata":{"a":[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]}}`
	for name, c := range map[string]struct{ damage, named, edit string }{
		"an unknown field":    {setSpec("f", `{"future":1}`), "flag f", `update f {"owner":"x"}`},
		"an unknown operator": {setSpec("f", `{"variants":[{"name":"x"}],"rules":[{"conditions":[{"attribute":"a","operator":"future"}]}]}`), "flag f", "rollback f"},
		"a missing segment":   {setSpec("g", `{"rules":[{"conditions":[{"operator":"in_segment","value":"gone"}]}]}`), "flag g", "delete g"},
		"too deep":            {setSpec("f", deep), "flag f", `update f {"owner":"x"}`},
		"no JSON":             {setSpec("f", `{"owner`), "flag f", `remove-override f {"level":"user","id":"u"}`},
		"null":                {setSpec("f", `null`), "flag f", `update f {"owner":"x"}`},
		"no text":             {`UPDATE flags SET spec = x'7bff007d', version = 'x' WHERE flag = 'f'`, "flag f", `update f {"owner":"x"}`},
		"a segment":           {`UPDATE parts SET spec = '{"future":1}' WHERE name = 's'`, "segment s", `put-segment s {"conditions":[{"attribute":"b","operator":"exists"}]}`},
		"an invalid segment":  {`UPDATE parts SET spec = '{"conditions":[]}' WHERE name = 's'`, "segment s", `put-segment s {"conditions":[{"attribute":"b","operator":"exists"}]}`},
		"a plan":              {`UPDATE parts SET spec = '[' WHERE name = 'p'`, "plan p", "delete fine"},
	} {
		for _, repair := range []string{damagedDocument, "flags: {other: {}}"} {
			t.Run(name, func(t *testing.T) {
				withEnvironment(t, damagedDocument, func(f *fixture) {
					f.execute(c.damage)
					other := f.replica()
					rig.Equal(f.t, "what is unreadable, and stale", []any{other.unreadable(), other.Stale()}, []any{[]string{c.named}, false})
					other.servesLike(f)
					kind, name, _ := strings.Cut(c.named, " ")
					named := fmt.Sprintf("%s %q", kind, name)
					f.refuses(other.Known().CheckWhole(), 503, `environment "default"`, named)
					// The first has yet to notice.
					for _, replica := range []*fixture{f, other} {
						_, err := replica.Apply(f.t.Context(), ann, requestOf(c.edit))
						f.refuses(err, 409, named, "import")
						rig.Equal(f.t, "what is unreadable", replica.unreadable(), []string{c.named})
					}

					for _, key := range []string{"fine", "f", "g"} {
						other.must("kill " + key)
						f.catchUp()
						f.servesLike(other)
						f.replica().servesLike(other)
						rig.Equal(f.t, "killed: "+key, f.killed(key), true)
					}
					other.must("create new {}")

					_, err := other.Preview(f.t.Context(), other.Known(), requestOf("import - "+repair).Change)
					rig.Must(f.t, err)
					rig.Contains(f.t, fmt.Sprint(other.must("import - "+repair).Warnings), "this replaces the stored "+named)
					f.catchUp()
					for _, replica := range []*fixture{f, other, f.replica()} {
						rig.Must(f.t, replica.Known().CheckWhole())
						replica.servesLike(other)
					}
					rig.Equal(f.t, "f is killed, if it is there", repair != damagedDocument || f.killed("f"), true)
					rig.Equal(f.t, "what the file changes", other.must("import - "+repair).Deltas, []api.Delta{})
				})
			})
		}
	}
}

func TestAKillKeepsTheRestOfARowThatItHasNotRead(t *testing.T) {
	for damaged, want := range map[string]string{
		`{"future":[1, "<"],"killSwitch":false}`: `{"future":[1,"<"],"killSwitch":true}`,
		`{"cut off`:                              `{"cut off`,
	} {
		withEnvironment(t, damagedDocument, func(f *fixture) {
			f.execute(setSpec("f", damaged))
			f.must("kill f")
			rig.Equal(f.t, "the row", f.storedSpec("f"), want)
			restarted := f.replica()
			restarted.servesLike(f)
			rig.Equal(f.t, "killed, and the overrides", []any{restarted.killed("f"), restarted.Known().flags["f"].Overrides.Len()}, []any{true, 2})
			_, err := restarted.Apply(f.t.Context(), ann, requestOf("lift-kill f"))
			f.refuses(err, 409, `flag "f"`)
		})
	}
}

func TestAFlagThatANewerReleaseWroteFollowsItsKillSwitchOrIsOff(t *testing.T) {
	withEnvironment(t, "flags: {f: {default: true}}", func(f *fixture) {
		newer := func(key, spec string) {
			rig.Must(f.t, f.store.Write(f.t.Context(), store.Changes, func(tx *store.Tx) error {
				row := tx.Document().Flag(key)
				row.Key, row.Spec = key, spec
				row.Version++
				tx.Document().PutFlag(row)
				head := tx.Audit().Head()
				head.Revision++
				tx.Audit().Append(head, []api.Entry{{Action: "update", Kind: api.KindFlag, Name: key, After: wire.JSON(spec)}})
				return nil
			}))
			f.catchUp()
			f.replica().servesLike(f)
		}
		for _, killed := range []bool{false, true, false} {
			newer("f", fmt.Sprintf(`{"future":1,"killSwitch":%t}`, killed))
			rig.Equal(f.t, "on", f.isOn("f", "u"), !killed)
		}
		newer("new", `{"future":1,"default":true}`)
		rig.Equal(f.t, "on with no earlier version", f.isOn("new", "u"), false)
		f.must("kill new")
		rig.Equal(f.t, "the row", f.storedSpec("new"), `{"default":true,"future":1,"killSwitch":true}`)
		f.replica().servesLike(f)
	})
}

func TestAnUnreadableOverrideGivesNobodyTheFlag(t *testing.T) {
	const insert = `INSERT INTO overrides (environment, flag, level, id, spec, set_by, set_at) VALUES ('default', 'f', '%s', 'v', '%s', '', 0)`
	for damage, want := range map[string][]bool{
		`UPDATE overrides SET spec = '{"level' WHERE id = 'no'`:                               {true, false, true},
		`UPDATE overrides SET spec = '{"level":"user","id":"v","value":"x"}' WHERE id = 'no'`: {true, false, true},
		`UPDATE overrides SET spec = replace(spec, '"x"', '"y"')`:                             {false, false, true},
		`UPDATE overrides SET level = 'future' WHERE id = 'no'`:                               {false, false, false},
		fmt.Sprintf(insert, "user", `{"level":"user","id":"v","value":true,"future":1}`):      {true, false, false},
		fmt.Sprintf(insert, "future", `{"level":"future","id":"v","value":true}`):             {true, false, true},
	} {
		withEnvironment(t, damagedDocument, func(f *fixture) {
			f.execute(damage)
			other := f.replica()
			rig.Equal(f.t, damage, []bool{other.isOn("f", "u"), other.isOn("f", "no"), other.isOn("f", "v")}, want)
			rig.Contains(f.t, fmt.Sprint(other.Known().Unreadable()), `flag "f"`, "its override for")
			// The first has yet to notice.
			for _, edit := range []string{`set-override f {"level":"user","levelIds":["u","no","v"],"value":true}`, "delete g", "delete f"} {
				if _, err := f.Apply(f.t.Context(), ann, requestOf(edit)); err != nil {
					f.refuses(err, 409, `flag "f"`)
				}
			}
			rig.Equal(f.t, "what is unreadable", f.unreadable(), []string{"flag f"})
			f.must("kill f")
			f.replica().servesLike(f)
			f.must("import - " + damagedDocument)
			rig.Must(f.t, f.replica().Known().CheckWhole())
		})
	}
}

func TestWhatUsesASegmentWithNoReadableVersionIsOff(t *testing.T) {
	withEnvironment(t, damagedDocument, func(f *fixture) {
		f.execute(`INSERT INTO parts (environment, kind, name, spec) VALUES ('default', 'segment', 'new', '{"future":1}')`)
		f.write(func(tx *store.Tx) {
			tx.Document().PutFlag(store.Flag{Key: "h", Spec: `{"default":true,"rules":[{"conditions":[{"operator":"in_segment","value":"new"}],"value":false}]}`})
		})
		other := f.replica()
		rig.Equal(f.t, "what is unreadable", other.unreadable(), []string{"flag h", "segment new"})
		rig.Equal(f.t, "h and g", []bool{other.isOn("h", "u"), other.isOn("g", "u")}, []bool{false, true})
		_, err := other.Apply(f.t.Context(), ann, requestOf(`put-segment new {"conditions":[{"attribute":"b","operator":"exists"}]}`))
		f.refuses(err, 409, "cannot read")
		other.must("import - " + damagedDocument)
		rig.Must(f.t, f.replica().Known().CheckWhole())
	})
}

func TestNoWriteGetsAroundWhatAnUnreadableFlagDependsOn(t *testing.T) {
	const segment = `{conditions: [{attribute: a, operator: exists}]}`
	withEnvironment(t, `{segments: {s: `+segment+`, other: `+segment+`}, flags: {guarded: {}, needed: {requires: [{flag: base, value: true}]}, base: {}, free: {}}}`, func(f *fixture) {
		f.execute(setSpec("guarded", `{"future":1,"sensitive":true,"entitlement":true,"requires":[{"flag":"needed","value":true}],
			"rules":[{"conditions":[{"operator":"in_segment","value":"s"}]}]}`))
		other := f.replica()
		for _, edit := range []string{"delete-segment s", "delete needed", `update base {"default":true}`, `put-plan p {"features":["guarded"]}`} {
			_, err := other.Apply(f.t.Context(), ann, requestOf(edit))
			f.refuses(err, 409, `flag "guarded"`)
			preview, err := other.Preview(f.t.Context(), other.Known(), requestOf(edit).Change)
			rig.Must(f.t, err)
			rig.Contains(f.t, preview.Refusal, `flag "guarded"`)
		}
		for _, edit := range []string{"delete-segment other", `update free {"default":true}`, "rollback needed", "kill base"} {
			other.must(edit)
		}
	})
}

func TestARepairKeepsAKillNeedsItsApprovalAndLogsTheOldText(t *testing.T) {
	const document = "{segments: {s: {conditions: [{attribute: a, operator: exists}]}}, flags: {f: {default: true}}}"
	withEnvironment(t, document, func(f *fixture) {
		f.must("kill f")
		f.execute(setSpec("f", `{"future":"kept","killSwitch":true,"requiresApproval":true}`))
		f.execute(`UPDATE parts SET spec = '{"future":"also"}'`)
		// This replica read the flag before the damage, so the file looks to it like no change.
		repair := requestOf("import - " + document)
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
		rig.Contains(f.t, string(applied.Deltas[0].Before), "also")
		rig.Contains(f.t, string(applied.Deltas[1].Before), "kept")
		rig.Equal(f.t, "killed after a restart", f.replica().killed("f"), true)
	})
}

func TestTidyingNoticesDamageAndItsRepairByHand(t *testing.T) {
	withEnvironment(t, damagedDocument, func(f *fixture) {
		whole := f.storedSpec("f")
		for _, spec := range []string{`{"future":1,"killSwitch":true}`, whole} {
			f.execute(setSpec("f", spec))
			changed := f.Changed()
			rig.Must(f.t, f.Tidy(f.t.Context()))
			<-changed
			rig.Equal(f.t, "unreadable and killed", []bool{len(f.unreadable()) == 1, f.killed("f")}, []bool{spec != whole, spec != whole})
			_, err := flagset.Parse("", f.Known().Snapshot.JSON())
			rig.Must(f.t, err)
		}
	})
}

func TestAnImportRepairsAnOverrideThatItsReplicaHasNotFoundDamaged(t *testing.T) {
	withEnvironment(t, damagedDocument, func(f *fixture) {
		known := f.Known()
		f.must("import - " + damagedDocument)
		rig.Equal(f.t, "whether an import of the same keeps the document", f.Known().Frozen == known.Frozen, true)
		f.execute(`UPDATE overrides SET spec = '{"future":"kept"}' WHERE id = 'u'`)
		rig.Contains(f.t, string(f.must("import - " + damagedDocument).Deltas[0].Before), "kept")
		rig.Must(f.t, f.replica().Known().CheckWhole())
	})
}

func TestAKillGoesAheadWhenTheApprovalThatItNamesCannotBeRead(t *testing.T) {
	withEnvironment(t, "flags: {f: {}}", func(f *fixture) {
		f.write(func(tx *store.Tx) { tx.Approvals().Add(store.Approval{Ref: "ref", Summary: "{"}) })
		kill := requestOf("kill f")
		kill.ApprovalRef = "ref"
		_, err := f.Apply(f.t.Context(), ann, kill)
		rig.Must(f.t, err)
		rig.Equal(f.t, "killed", f.killed("f"), true)
	})
}
