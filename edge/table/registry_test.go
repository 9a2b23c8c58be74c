package table_test

import (
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

// The registry's promises about evaluation are tested here, beside the random documents.
func TestExportThenImportAgreesAndARollbackTurnsNobodyOn(t *testing.T) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		open := func() *registry.Service {
			service, err := registry.Open(t.Context(), registry.Options{Database: db.URL, DataDir: db.Dir})
			rig.Must(t, err)
			return service
		}
		service, turnedOff := open(), 0
		defer service.Close()
		apply := func(change registry.Change) []byte {
			applied, err := service.Apply(t.Context(), registry.Operator(), registry.Request{Change: change})
			rig.Must(t, err)
			return applied.State.Snapshot.JSON()
		}
		for seed := range 50 {
			g := flagtest.NewGenerator(seed)
			document := g.Document()
			apply(registry.Change{Action: registry.Import, Body: document})
			reader := open()
			exported := reader.Known().Snapshot.JSON()
			reader.Close()
			apply(registry.Change{Action: registry.Import, Body: []byte("flags: {}")})
			before := compile(t, apply(registry.Change{Action: registry.Import, Body: exported}))
			forContexts(t, g, compile(t, document), before, before.Keys(), func(was, is table.Result) { flagtest.Equal(t, fmt.Sprint("seed ", seed), is, was) })

			for _, key := range before.Keys() {
				after := compile(t, apply(registry.Change{Action: registry.Rollback, Name: key}))
				forContexts(t, g, before, after, []string{key}, func(was, is table.Result) {
					if is.Enabled && (!was.Enabled || is.Source == table.Rule || is.Source == table.Rollout || is.Source == table.Default || is.Source == table.TenantIncluded) {
						t.Fatalf("seed %d: %s went from %s to %s", seed, key, brief(was), brief(is))
					}
					if was.Enabled && !is.Enabled {
						turnedOff++
					}
				})
				before = after
			}
		}
		if turnedOff < 500 {
			t.Errorf("rollbacks turned only %d off", turnedOff)
		}
	})
}

func forContexts(t *testing.T, g flagtest.Generator, a, b *table.Table, keys []string, check func(was, is table.Result)) {
	for range 30 {
		context, now := string(flagtest.JSON(g.Context())), g.Time()
		for _, key := range keys {
			check(evaluate(t, a, key, context, now), evaluate(t, b, key, context, now))
		}
	}
}

func TestMain(m *testing.M) { rig.Main(m) }
