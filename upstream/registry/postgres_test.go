package registry_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

func at(db rig.Database, url string) rig.Database {
	db.URL = url
	return db
}

func execute(t *testing.T, db rig.Database, statements string) {
	t.Helper()
	_, err := db.Open(t).Exec(statements)
	rig.Must(t, err)
}

func TestALaggingStandbyTakesNothingBack(t *testing.T) {
	t.Parallel()
	// A detour gives the registry's URL, and the way to move what it leads to.
	type detour func(*testing.T, *rig.Postgres) (string, func(*rig.Postgres))
	for name, begin := range map[string]detour{
		"an address that moves": func(t *testing.T, primary *rig.Postgres) (string, func(*rig.Postgres)) {
			wire := rig.StartWire(t, primary.Address)
			return rig.PostgresURL(wire.Address), func(to *rig.Postgres) {
				wire.Redirect(to.Address)
				// On the way back, connections to the standby stay open.
				if to != primary {
					wire.Cut()
				}
			}
		},
		"a pooler that moves": func(t *testing.T, primary *rig.Postgres) (string, func(*rig.Postgres)) {
			pooler := rig.StartPgBouncer(t, primary)
			return pooler.URL, pooler.MoveTo
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := rig.NewPostgresDatabase(t)
			url, moveTo := begin(t, db.Postgres)
			r := start(t, at(db, url), registry.Options{})
			edge := r.follow(t)
			standby := db.Postgres.StartLaggingStandby()
			r.Post(dashboardFlag+"/kill", "").Expect(t, 200)
			edge.seesKill(dashboard)

			moveTo(standby)
			rig.Eventually(t, "the edge to be stale", edge.Stale)
			rig.Eventually(t, "the log", func() bool { return strings.Contains(fmt.Sprint(r.logs.All()), "standby") })
			r.Post(rig.Admin+"/features/sso/kill", "").Expect(t, 503)
			r.Get(dashboardFlag).Expect(t, 200, `"killSwitch":true`)
			r.Get("/metrics").Expect(t, 200, "flagedge_registry_writable 0")
			rig.Equal(t, "killed", edge.isKilled(dashboard), true)

			moveTo(db.Postgres)
			back := time.Now()
			rig.Eventually(t, "a write", func() bool { return r.Post(rig.Admin+"/features/sso/kill", "").Status == 200 })
			t.Logf("writes resumed after %v", time.Since(back))
			edge.seesKill("sso")
			rig.Eventually(t, "the edge to be fresh", func() bool { return !edge.Stale() })
			rig.Equal(t, "documents that the edge has served", edge.logs.FilterMessage("serving a new document").Len(), 3)
		})
	}
}

// killAllAtOnce has two replicas make 24 flags and kill them.
func killAllAtOnce(t *testing.T, db rig.Database) {
	replicas := []replica{start(t, db, registry.Options{}), start(t, db, registry.Options{})}
	edge := replicas[1].follow(t)
	var writers sync.WaitGroup
	for i := range 24 {
		writers.Go(func() {
			for _, write := range [][2]string{{"/features", fmt.Sprintf(`{"key":"f%d"}`, i)}, {fmt.Sprintf("/features/f%d/kill", i), ""}} {
				if r, err := replicas[i%2].Try("POST", rig.Admin+write[0], write[1]); err != nil || r.Status >= 300 {
					t.Error(write, err, r.Status, r.Body)
				}
			}
		})
	}
	writers.Wait()
	replicas[0].Post(dashboardFlag+"/kill", "").Expect(t, 200)
	edge.seesKill(dashboard)
	edge.Close()
	replicas[1].Sees(rig.Admin+"/features/feature.new_dashboard/analytics", `"kill_switch"`)
	replicas[1].Get(rig.Admin+"/audit?action=kill").Expect(t, 200, `"total":25`)
	replicas[0].Get(rig.Admin+"/audit/verify").Expect(t, 200, `"ok":true`)
	replicas[0].Get("/metrics").Expect(t, 200, "flagedge_registry_writable 1")
}

func TestBehindPgBouncerInTransactionMode(t *testing.T) {
	t.Parallel()
	db := rig.NewPostgresDatabase(t)
	killAllAtOnce(t, at(db, rig.StartPgBouncer(t, db.Postgres).URL))
}

func TestInASchemaOfItsOwnBehindPgBouncer(t *testing.T) {
	t.Parallel()
	db := rig.NewPostgresDatabase(t)
	inSchema := at(db, rig.StartPgBouncer(t, db.Postgres).URL+"&search_path=flags")
	refusal := refusalToOpen(t, inSchema)
	rig.Contains(t, refusal, `the schema "flags" does not exist`, "CREATE SCHEMA")
	rig.Equal(t, "unavailable in "+refusal, strings.Contains(refusal, "unavailable"), false)

	execute(t, db, "CREATE SCHEMA flags")
	killAllAtOnce(t, inSchema)
	var schemas string
	rig.Must(t, db.Open(t).QueryRow("SELECT string_agg(schemaname, ',') FROM pg_tables WHERE tablename = 'head'").Scan(&schemas))
	rig.Equal(t, "where the tables are", schemas, "flags")
}

func TestWithAStricterDefaultIsolation(t *testing.T) {
	t.Parallel()
	for _, level := range []string{"repeatable read", "serializable"} {
		t.Run(level, func(t *testing.T) {
			t.Parallel()
			db := rig.NewPostgresDatabase(t)
			execute(t, db, "ALTER DATABASE postgres SET default_transaction_isolation = '"+level+"'")
			killAllAtOnce(t, db)
		})
	}
}

func TestWithARoleThatMayNotCreateTables(t *testing.T) {
	t.Parallel()
	db := rig.NewPostgresDatabase(t)
	execute(t, db, "CREATE ROLE app LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
	limited := at(db, strings.Replace(db.URL, "flagedge@", "app@", 1))
	refusal := refusalToOpen(t, limited)
	rig.Contains(t, refusal, "one start as a role that may create tables")

	start(t, db, registry.Options{}).opened.Close()
	execute(t, db, "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app")
	killAllAtOnce(t, limited)
}

func TestAnotherApplicationsMigrationsTableIsNamed(t *testing.T) {
	t.Parallel()
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		for _, columns := range []string{"id INTEGER, name TEXT", "number INTEGER"} {
			execute(t, db, "DROP TABLE IF EXISTS migrations; CREATE TABLE migrations ("+columns+")")
			refusal := refusalToOpen(t, db)
			rig.Contains(t, refusal, `"migrations" belongs to another application`)
			rig.Equal(t, "unavailable in "+refusal, strings.Contains(refusal, "unavailable"), false)
		}
		if db.Postgres != nil {
			execute(t, db, "CREATE SCHEMA flags")
			start(t, at(db, db.URL+"&search_path=flags,public"), registry.Options{}).Post(rig.Admin+"/features", `{"key":"a"}`).Expect(t, 201)
		}
	})
}
