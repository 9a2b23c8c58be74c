package table_test

import (
	"fmt"
	"net/http/httptest"
	"testing"

	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

// The registry's promises about evaluation are tested here, beside the random documents.
func TestExportThenImportAgreesAndARollbackTurnsNobodyOn(t *testing.T) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		open := func() *registry.Registry {
			opened, err := registry.Open(t.Context(), registry.Options{Database: db.URL, DataDir: db.Dir})
			rig.Must(t, err)
			return opened
		}
		writer, turnedOff := open(), 0
		defer writer.Close()
		_, err := writer.Directory.FirstOwner(t.Context(), rig.OwnerToken)
		rig.Must(t, err)
		server := httptest.NewServer(writer.Server)
		defer server.Close()
		owner := rig.Client{TB: t, URL: server.URL, Token: rig.OwnerToken}
		apply := func(path string, body []byte) []byte {
			owner.Post(rig.Admin+path, string(body)).Expect(t, 200)
			return writer.Environments.Default().Known().Snapshot.JSON()
		}
		for seed := range 50 {
			g := flagtest.NewGenerator(seed)
			document := g.Document()
			apply("/import?liftKills=true", document)
			reader := open()
			exported := reader.Environments.Default().Known().Snapshot.JSON()
			reader.Close()
			apply("/import", []byte("flags: {}"))
			before := compile(t, apply("/import", exported))
			forContexts(t, g, compile(t, document), before, before.Keys(), func(was, is table.Result) { flagtest.Equal(t, fmt.Sprint("seed ", seed), is, was) })

			// A rollback is worked out in memory, so one database is enough for it.
			if db.Postgres != nil {
				continue
			}
			for _, key := range before.Keys() {
				after := compile(t, apply("/features/"+key+"/rollback", nil))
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
		if db.Postgres == nil && turnedOff < 500 {
			t.Errorf("rollbacks turned only %d off", turnedOff)
		}
	})
}

func forContexts(t *testing.T, g flagtest.Generator, a, b *table.Table, keys []string, check func(was, is table.Result)) {
	var inA, inB table.Evaluator
	for range 30 {
		context, now := flagtest.JSON(g.Context()), g.Time()
		bind(t, &inA, a, context, now)
		bind(t, &inB, b, context, now)
		for _, key := range keys {
			check(boundResult(t, &inA, a, key), boundResult(t, &inB, b, key))
		}
	}
}

func boundResult(t *testing.T, e *table.Evaluator, bound *table.Table, key string) table.Result {
	number, found := bound.Find(key, false)
	if !found {
		t.Fatalf("there is no flag %s", key)
	}
	return bound.Results()[e.Evaluate(number)]
}

func TestMain(m *testing.M) { rig.Main(m) }
